name: Gate

on:
  pull_request:
  push:
    branches: [main] # a pull request can read only its own caches and those of main

permissions:
  contents: read

jobs:
  gate:
    runs-on: ubuntu-latest
    env:
      ESBENCH: ${{ vars.ESBENCH }}
      NUMBA_CACHE_DIR: ${{ github.workspace }}/.numba
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with: { python-version: "3.11" }
      - run: pip install "${ESBENCH:?set the repository variable ESBENCH to a git URL}"
      - uses: actions/cache/restore@v4
        with: { path: .numba, key: kernels, restore-keys: kernels- }
      - run: esbench gate
      - uses: actions/cache/save@v4
        if: always() # also after the gate has failed
        with:
          path: .numba
          key: kernels-${{ hashFiles('.numba/**') }}
