"""Reading users' files."""

import gzip
import importlib
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.support.declare import benchmark, private
from benchmarks.support.timing import fastest
from esbench.io.arrays import read_matrix


class Text:
    """Reading a clean file of `size` bytes."""

    params = [[500_000, 10**8], ["column", "short", "matrix"]]
    param_names = ["size", "kind"]
    timeout = 300

    def setup(self, size, kind):
        self.folder = tempfile.TemporaryDirectory()
        self.path = Path(self.folder.name, "table.txt")
        rng = np.random.default_rng(0)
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

    @benchmark(version=1, unit="ratio")
    def track_time_over_loadtxt(self, size, kind):
        ours, theirs = fastest(self.read, partial(np.loadtxt, self.path), rounds=2)
        return ours / theirs

    @benchmark(version=1, unit="ratio")
    def track_memory_over_file(self, size, kind):
        """Beyond the array that is returned."""
        tracemalloc.start()
        array = self.read()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return (peak - array.nbytes) / self.path.stat().st_size


class QuotedRow:
    @benchmark(version=1, unit="ratio")
    def track_memory_over_file(self):
        """With the array that is returned."""
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "row.csv")).write_text(",".join(['"0.123456"'] * 100_000))
            tracemalloc.start()
            read_matrix(str(path))
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            return peak / path.stat().st_size


class Cube:
    """One plane of 4 MiB from a cube of 4 GiB, of which the disk holds only that plane."""

    params = [["hdf5", "fits"]]
    param_names = ["format"]

    def setup(self, kind):
        self.folder = tempfile.TemporaryDirectory()  # first, as `teardown` runs even after a skip
        self.read = private(f"read_{kind}", f"io.{kind}")
        library = importlib.import_module({"hdf5": "h5py", "fits": "astropy.io.fits"}[kind])
        self.path = Path(self.folder.name, "cube")
        plane = np.ones((1024, 1024), ">f4")
        if kind == "hdf5":
            with library.File(self.path, "w") as file:
                file.create_dataset("cube", (1024, *plane.shape), "f4")[-1] = plane
            return
        header = library.PrimaryHDU(plane[None]).header
        header["NAXIS3"] = 1024
        with self.path.open("wb") as stream:
            header.tofile(stream)
            stream.seek(1023 * plane.nbytes, 1)
            stream.write(plane.tobytes() + bytes(-1024 * plane.nbytes % 2880))

    def teardown(self, kind):
        self.folder.cleanup()

    @benchmark(version=1, unit="ratio")
    def track_memory_over_the_plane(self, kind):
        from esbench.io.source import Source

        tracemalloc.start()
        plane = self.read(Source.parse(f"{self.path}[1023]")).values
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert plane.all()
        return peak / plane.nbytes


class GzippedCube:
    """Without the start of the reader's own process, which takes the same time for any file."""

    params = [[12, 120]]
    param_names = ["MiB"]
    timeout = 300

    def setup(self, size):
        private("_opened", "io.fits")  # earlier commits would take hours

    @benchmark(version=1, unit="ratio")
    def track_time_over_astropy(self, size):
        from astropy.io import fits

        from esbench.io.fits import read_fits
        from esbench.io.source import Source

        cube = np.random.default_rng(0).standard_normal((16 * size, 128, 128), "f4")
        with tempfile.TemporaryDirectory() as folder:
            fits.writeto(plain := Path(folder, "cube.fits"), cube)
            (path := Path(folder, "cube.fits.gz")).write_bytes(gzip.compress(plain.read_bytes(), 1))
            ours, theirs = fastest(partial(read_fits, Source(path)), partial(fits.getdata, path), rounds=2)
        return ours / theirs
