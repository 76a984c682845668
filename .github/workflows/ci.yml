name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

env:
  NUMBA_CACHE_DIR: ${{ github.workspace }}/.numba

jobs:
  tests:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with: { fetch-depth: 0 }
      - uses: actions/setup-python@v5
        with: { python-version: "3.11" }
      - name: Restore the compiled kernels
        uses: actions/cache/restore@v4
        with: { path: .numba, key: kernels-tests, restore-keys: kernels-tests- }
      - run: bash .ci/run
      - name: Save the compiled kernels
        if: always()
        uses: actions/cache/save@v4
        with:
          path: .numba
          key: kernels-tests-${{ hashFiles('.numba/**') }}

  # It runs on main too, as a pull request can read only its own caches and those of main.
  gates:
    runs-on: ubuntu-latest
    env:
      BASE: ${{ github.event.pull_request.base.sha || 'HEAD~1' }}
    steps:
      - uses: actions/checkout@v4
        with: { fetch-depth: 0 }
      - uses: actions/setup-python@v5
        with: { python-version: "3.11" }
      - name: Restore the compiled kernels
        uses: actions/cache/restore@v4
        with: { path: .numba, key: kernels-gates, restore-keys: kernels-gates- }
      - name: Statistical gate
        run: |
          git worktree add "$RUNNER_TEMP/base" "$BASE"
          # A base that fails a check (status 1) still writes its report, and must not block the change that mends it.
          "$RUNNER_TEMP/base/scripts/esbench" verify --format json --output "$RUNNER_TEMP/base.json" || [ $? -eq 1 ]
          scripts/esbench verify --baseline "$RUNNER_TEMP/base.json" --strict --format markdown >> "$GITHUB_STEP_SUMMARY"
      - name: Speed gate
        if: ${{ !cancelled() }}
        run: scripts/perf-gate "$BASE"
      - name: Save the compiled kernels
        if: always()
        uses: actions/cache/save@v4
        with:
          path: .numba
          key: kernels-gates-${{ hashFiles('.numba/**') }}
