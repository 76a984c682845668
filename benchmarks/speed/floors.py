"""The headline jobs on two threads, each over the least that its memory traffic costs on this machine."""

from threading import Thread
from typing import Any

import numpy as np

import esbench as es
from benchmarks.support.baselines import NumPy
from benchmarks.support.declare import benchmark
from benchmarks.support.inputs import FEW_TIMES, PATH
from benchmarks.support.timed import Timed
from benchmarks.support.timing import Job, fastest

SAMPLES = 3  # in each of asv's rounds
CALLS = 6  # in a row, so that each job finds the cache as it left it


def fill_new_array(size: int) -> None:
    first, second = np.empty((2, size // 2))
    helper = Thread(target=second.fill, args=(1.0,))
    helper.start()
    first.fill(1.0)
    helper.join()


class OverFloor(Timed):
    params = [[10**6]]
    param_names = ["dim"]
    unit = "floors"

    def setup(self, dim: int) -> None:
        self.prepare(dim, threads=2)

    def ratios(self, job: Job, floor: Job) -> dict[str, Any]:
        """In the form from which asv takes a median and an interval."""
        job()
        samples = [fastest(job, rounds=CALLS) / fastest(floor, rounds=CALLS) for _ in range(SAMPLES)]
        return {"samples": [float(f"{sample[0]:.4g}") for sample in samples], "number": 1}

    def read(self) -> None:
        self.data.lam.sum()
        self.data.y.sum()

    @benchmark(version=1, rounds=Timed.rounds)
    def track_filter_array(self, dim: int) -> dict[str, Any]:
        return self.ratios(
            lambda: es.filter_values(self.data.lam, "landweber", FEW_TIMES),
            lambda: fill_new_array(FEW_TIMES.size * dim),
        )

    @benchmark(version=1, rounds=Timed.rounds)
    def track_stopping_time(self, dim: int) -> dict[str, Any]:
        return self.ratios(lambda: es.stopping_time(self.data.lam, self.data.y, "landweber", 1.0), self.read)

    @benchmark(version=1, rounds=Timed.rounds)
    def track_residual_path(self, dim: int) -> dict[str, Any]:
        return self.ratios(lambda: es.residual_path(self.data.lam, self.data.y, "landweber", PATH), self.read)

    @benchmark(version=1, rounds=Timed.rounds)
    def track_oracles(self, dim: int) -> dict[str, Any]:
        return self.ratios(lambda: es.oracles(self.data.problem(), "landweber"), self.read)

    @benchmark(version=1, rounds=Timed.rounds, params=[[10**4]], unit="times NumPy's")
    def track_few_oracles(self, dim: int) -> dict[str, Any]:
        """So few modes fit in the cache. The yardstick is NumPy, with its rates precomputed."""
        numpy = NumPy(self.data.lam, self.data.mu, self.data.delta)
        return self.ratios(lambda: es.oracles(self.data.problem(), "landweber"), numpy.oracles)
