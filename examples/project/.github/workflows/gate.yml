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
      NUMBA_CACHE_DIR: ${{ github.workspace }}/.numba
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with: { python-version: "3.11" }
      - run: pip install -r requirements.txt
      - uses: actions/cache/restore@v5
        with: { path: .numba, key: kernels, restore-keys: kernels- }
      - run: esbench gate
      - uses: actions/cache/save@v5
        if: always() # also after the gate has failed
        with:
          path: .numba
          key: kernels-${{ hashFiles('.numba/**') }}
