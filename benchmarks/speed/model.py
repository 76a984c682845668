"""Filter arrays, paths, τ and the oracles."""

import numpy as np

import esbench as es
from benchmarks.support.declare import benchmark
from benchmarks.support.inputs import DIMS, FEW_TIMES, FILTERS, PATH
from benchmarks.support.timed import Timed


class FilterArray(Timed):
    params = [DIMS, FILTERS, [1, 2]]
    param_names = ["dim", "filter", "threads"]

    def setup(self, dim: int, filter: str, threads: int) -> None:
        self.prepare(dim, threads)

    @benchmark(version=1)
    def time_filter_array(self, dim: int, filter: str, threads: int) -> None:
        es.filter_values(self.data.lam, filter, FEW_TIMES)


class Sums(Timed):
    params = [DIMS, FILTERS]
    param_names = ["dim", "filter"]

    def setup(self, dim: int, filter: str) -> None:
        self.prepare(dim)

    @benchmark(version=1)
    def time_residual_path(self, dim: int, filter: str) -> None:
        es.residual_path(self.data.lam, self.data.y, filter, PATH)

    @benchmark(version=1, params=[[10**4, 10**6], ["landweber"]])
    def time_residual_tail(self, dim: int, filter: str) -> None:
        es.residual_path(self.data.lam, self.data.y, filter, np.sqrt(np.linspace(1, 300, 100) * dim))

    @benchmark(version=1, params=[[10**4, 10**6], ["landweber"]])
    def time_risk_path(self, dim: int, filter: str) -> None:
        es.risk_path(self.data.problem(), filter, PATH)

    @benchmark(version=1)
    def time_stopping_time(self, dim: int, filter: str) -> None:
        es.stopping_time(self.data.lam, self.data.y, filter, kappa=1.0)

    @benchmark(version=1)
    def time_oracles(self, dim: int, filter: str) -> None:
        es.oracles(self.data.problem(), filter)


class Memory(Timed):
    params = [[10**4, 10**6]]
    param_names = ["dim"]

    def setup(self, dim: int) -> None:
        self.prepare(dim, threads=2)

    @benchmark(version=1)
    def peakmem_filter_array(self, dim: int) -> None:
        es.filter_values(self.data.lam, "landweber", FEW_TIMES)

    @benchmark(version=1)
    def peakmem_residual_path(self, dim: int) -> None:
        es.residual_path(self.data.lam, self.data.y, "landweber", PATH)

    @benchmark(version=1)
    def peakmem_risk_path(self, dim: int) -> None:
        es.risk_path(self.data.problem(), "landweber", PATH)

    @benchmark(version=1)
    def peakmem_stopping_time(self, dim: int) -> None:
        es.stopping_time(self.data.lam, self.data.y, "landweber", kappa=1.0)

    @benchmark(version=1)
    def peakmem_oracles(self, dim: int) -> None:
        es.oracles(self.data.problem(), "landweber")
