"""What both suites share. They keep to esbench's public interface where they can, to run on every commit."""

import os

if environment := os.environ.get("ASV_ENV_DIR"):
    os.environ.setdefault("NUMBA_CACHE_DIR", os.path.join(environment, "numba"))  # outlives a reinstall
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, which a CPU timer counts
