"""Reading users' text files."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

from esbench.io.arrays import read_matrix

from .common import fastest


class Text:
    """Reading a clean file of `size` bytes."""

    params, param_names, timeout = [[500_000, 10**8], ["column", "short", "matrix"]], ["size", "kind"], 300

    def setup(self, size, kind):
        self.folder = tempfile.TemporaryDirectory()
        self.path, rng = Path(self.folder.name, "table.txt"), np.random.default_rng(0)
        block = {
            "column": rng.standard_normal(80),
            "short": rng.integers(100, 999, 500),
            "matrix": rng.standard_normal((2, 40)),
        }[kind]
        np.savetxt(self.path, block, "%d" if kind == "short" else "%.18e")
        self.path.write_text(self.path.read_text() * (size // 2000))
        self.read = partial(read_matrix, str(self.path))

    def teardown(self, size, kind):
        self.folder.cleanup()

    def track_time_over_loadtxt(self, size, kind):
        ours, theirs = fastest(self.read, partial(np.loadtxt, self.path), rounds=2)
        return ours / theirs

    track_time_over_loadtxt.unit = "ratio"

    def track_memory_over_file(self, size, kind):
        """Beyond the array that is returned."""
        tracemalloc.start()
        array = self.read()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return (peak - array.nbytes) / self.path.stat().st_size

    track_memory_over_file.unit = "ratio"
