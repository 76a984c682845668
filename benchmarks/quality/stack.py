"""Counts at the size of a microscope's stack, against SciPy's convolution and scikit-image's iteration."""

import subprocess
import sys
import tempfile
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy import ndimage, signal

import esbench as es
from benchmarks.support.declare import benchmark, need
from benchmarks.support.process import peak_memory
from benchmarks.support.timing import fastest

SHAPE = (64, 256, 256)
ITERATIONS = 12


def stack():
    """The PSF and the counts, both in single precision."""
    rng = np.random.default_rng(0)
    z, i, j = np.ogrid[-15:16, -12:13, -12:13]
    psf = np.exp(-((z / 4) ** 2 + (i / 2) ** 2 + (j / 2) ** 2) / 2)
    beads = 3000.0 * (rng.random(SHAPE) < 0.002)
    counts = rng.poisson(ndimage.gaussian_filter(beads, (4, 2, 2)) + 2)
    return (psf / psf.sum()).astype(np.float32), counts.astype(np.float32)


def ours(psf, counts):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the run ends at max_iter on purpose
        found = es.solve(es.convolution(psf, SHAPE), counts, noise="poisson", max_iter=ITERATIONS)
    assert found.counts[-1] == ITERATIONS


def theirs(psf, counts):
    from skimage.restoration import richardson_lucy

    richardson_lucy(counts, psf, ITERATIONS, clip=False)


class Stack:
    timeout = 600
    unit = "ratio"

    def setup(self):
        need("PoissonNoise")
        if not find_spec("skimage"):
            raise NotImplementedError("scikit-image is not installed")
        self.psf, self.counts = stack()

    @benchmark(version=1)
    def track_product_over_fftconvolve(self):
        """The slower of the product and its adjoint."""
        A = es.convolution(self.psf, SHAPE)
        flat = self.counts.ravel()
        scipys, *times = fastest(
            lambda: signal.fftconvolve(self.counts, self.psf, "same"),
            lambda: A.matvec(flat),
            lambda: A.rmatvec(flat),
        )
        return max(times) / scipys

    @benchmark(version=1)
    def track_run_over_scikit_image(self):
        """With the three folds, and all that comes before and after the iterations."""
        times = fastest(lambda: ours(self.psf, self.counts), lambda: theirs(self.psf, self.counts), rounds=2)
        return times[0] / times[1]

    @benchmark(version=1)
    def track_run_over_that_in_double_precision(self):
        double = self.counts.astype(float)
        times = fastest(lambda: ours(self.psf, self.counts), lambda: ours(self.psf, double), rounds=1)
        return times[0] / times[1]

    @benchmark(version=1)
    def track_memory_over_scikit_image(self):
        """The peaks of two new processes."""
        root = str(Path(__file__).resolve().parents[2])
        with tempfile.TemporaryDirectory() as folder:
            np.savez(file := Path(folder, "stack.npz"), self.psf, self.counts)
            code = f"import sys; sys.path.append({root!r}); import {__name__} as s; s.report(*sys.argv[1:])"
            peaks = [
                float(subprocess.check_output([sys.executable, "-P", "-c", code, side, file]))
                for side in ("ours", "theirs")
            ]
        return peaks[0] / peaks[1]


def report(side, file):
    {"ours": ours, "theirs": theirs}[side](*np.load(file).values())
    print(peak_memory())
