"""The headline kernels on one thread, each over a fixed reference that is timed in turns with it.

Whatever slows the machine slows both. So these figures are the ones to trust on a shared machine.
"""

from functools import partial
from typing import Any

import numba
import numpy as np

import esbench as es
from benchmarks.support.declare import benchmark, private
from benchmarks.support.inputs import FEW_TIMES, PATH
from benchmarks.support.timed import Timed
from benchmarks.support.timing import Job, in_turns

SAMPLES = 3  # in each of asv's rounds
TURNS = 5  # in each sample
POINTS = np.linspace(0, 1, 4096)


@numba.njit("void(float64[::1], float64[::1])", fastmath={"contract"})
def polynomials(points: np.ndarray, values: np.ndarray) -> None:
    """Multiplications and additions in SIMD lanes, as in the kernels."""
    for shift in range(256):
        for i in range(points.size):
            value = float(shift)
            for coefficient in range(12):
                value = value * points[i] + coefficient
            values[i] += value


def reference() -> None:
    polynomials(POINTS, np.zeros(POINTS.size))


class OverReference(Timed):
    params = [[10**6]]
    param_names = ["dim"]
    unit = "references"

    def setup(self, dim: int) -> None:
        self.prepare(dim)

    def ratios(self, job: Job) -> dict[str, Any]:
        """In the form from which asv takes a median and an interval."""
        job()
        samples = []
        for _ in range(SAMPLES):
            ours, theirs = in_turns(job, reference, rounds=TURNS, clock=self.timer).T
            samples.append(float(f"{np.median(ours / theirs):.4g}"))  # asv would print all digits
        return {"samples": samples, "number": 1}

    @benchmark(version=1, rounds=Timed.rounds)
    def track_filter_array(self, dim: int) -> dict[str, Any]:
        return self.ratios(lambda: es.filter_values(self.data.lam, "landweber", FEW_TIMES))

    @benchmark(version=1, rounds=Timed.rounds, params=[[10**4]])
    def track_filter_kernel(self, dim: int) -> dict[str, Any]:
        """The loop alone, into an array that exists."""
        fill_columns = private("fill_columns", "kernels.factors")
        exponential = private("EXPONENTIAL", "kernels.factors")
        gamma = np.zeros((FEW_TIMES.size, dim))
        return self.ratios(partial(fill_columns, exponential, self.data.lam**2, FEW_TIMES, 0, gamma))

    def compression(self) -> Any:
        return private("Layout", "model.sums.spectrum", "model.spectrum")(self.data.lam, 0)

    @benchmark(version=1, rounds=Timed.rounds)
    def track_compress_data(self, dim: int) -> dict[str, Any]:
        """The pass that reduces Y² to weights on the nodes."""
        return self.ratios(partial(self.compression().squares, self.data.y))

    @benchmark(version=1, rounds=Timed.rounds)
    def track_compress_signal(self, dim: int) -> dict[str, Any]:
        """The same for μ² and the counts together."""
        return self.ratios(partial(self.compression().squares_and_counts, self.data.mu))

    @benchmark(version=1, rounds=Timed.rounds)
    def track_residual_path(self, dim: int) -> dict[str, Any]:
        return self.ratios(lambda: es.residual_path(self.data.lam, self.data.y, "landweber", PATH))

    @benchmark(version=1, rounds=Timed.rounds)
    def track_stopping_time(self, dim: int) -> dict[str, Any]:
        return self.ratios(lambda: es.stopping_time(self.data.lam, self.data.y, "landweber", kappa=1.0))

    @benchmark(version=1, rounds=Timed.rounds)
    def track_oracles(self, dim: int) -> dict[str, Any]:
        return self.ratios(lambda: es.oracles(self.data.problem(), "landweber"))

    @benchmark(version=1, rounds=Timed.rounds)
    def track_replicates(self, dim: int) -> dict[str, Any]:
        problem = self.data.problem()
        return self.ratios(lambda: es.simulate(problem, "landweber", 4))
