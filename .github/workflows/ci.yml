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
      - uses: actions/checkout@v5
        with: { fetch-depth: 0 }
      - uses: actions/setup-python@v6
        with: { python-version: "3.11" }
      - name: Restore the compiled kernels
        uses: actions/cache/restore@v5
        with: { path: .numba, key: kernels-tests, restore-keys: kernels-tests- }
      - run: bash .ci/run
      - name: Save the compiled kernels
        if: always()
        uses: actions/cache/save@v5
        with:
          path: .numba
          key: kernels-tests-${{ hashFiles('.numba/**') }}

  # It runs on main too, as a pull request can read only its own caches and those of main.
  gates:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
        with: { fetch-depth: 0 }
      - uses: actions/setup-python@v6
        with: { python-version: "3.11" }
      - name: Restore the compiled kernels
        uses: actions/cache/restore@v5
        with: { path: .numba, key: kernels-gates, restore-keys: kernels-gates- }
      - name: Find the base
        env:
          BEFORE: ${{ github.event.pull_request.base.sha || github.event.before }}
        run: |
          # A push is judged as a whole. The first push, or a forced one, may have no commit before it.
          base=$(git rev-parse --verify --quiet "$BEFORE^{commit}" || git rev-parse HEAD~1)
          echo "BASE=$base" >> "$GITHUB_ENV"
      - name: Statistical gate
        run: |
          set -o pipefail
          git worktree add "$RUNNER_TEMP/base" "$BASE"
          # A base that fails a check, or crashes, must not block the change that mends it.
          "$RUNNER_TEMP/base/scripts/esbench" verify --format json --output "$RUNNER_TEMP/base.json" || true
          baseline=(--baseline "$RUNNER_TEMP/base.json")
          if [ ! -f "$RUNNER_TEMP/base.json" ]; then
            echo "::warning::The base wrote no report, so only the paper's bounds are judged."
            baseline=()
          fi
          scripts/esbench verify "${baseline[@]}" --strict --format markdown | tee -a "$GITHUB_STEP_SUMMARY"
      - name: Speed gate
        if: ${{ !cancelled() }}
        run: scripts/perf-gate "$BASE"
      - name: Save the compiled kernels
        if: always()
        uses: actions/cache/save@v5
        with:
          path: .numba
          key: kernels-gates-${{ hashFiles('.numba/**') }}
