name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tests:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with: { fetch-depth: 0 }
      - uses: actions/setup-python@v5
        with: { python-version: "3.11" }
      - run: bash .ci/run

  gates:
    if: github.event_name == 'pull_request'
    runs-on: ubuntu-latest
    env:
      BASE: ${{ github.event.pull_request.base.sha }}
      NUMBA_CACHE_DIR: ${{ github.workspace }}/.numba
    steps:
      - uses: actions/checkout@v4
        with: { fetch-depth: 0 }
      - uses: actions/setup-python@v5
        with: { python-version: "3.11" }
      - name: Keep the compiled kernels
        uses: actions/cache@v4
        with:
          path: .numba
          key: numba-${{ runner.os }}-${{ github.run_id }}
          restore-keys: numba-${{ runner.os }}-
      - name: Statistical gate
        run: |
          git worktree add "$RUNNER_TEMP/base" "$BASE"
          # A base that fails a check (status 1) still writes its report, and must not block the change that mends it.
          "$RUNNER_TEMP/base/scripts/esbench" verify --format json --output "$RUNNER_TEMP/base.json" || [ $? -eq 1 ]
          scripts/esbench verify --baseline "$RUNNER_TEMP/base.json" --strict --format markdown >> "$GITHUB_STEP_SUMMARY"
      - name: Speed gate
        if: ${{ !cancelled() }}
        run: scripts/perf-gate "$BASE"
