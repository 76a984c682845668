"""The exact law of τ, and the compressed sampler."""

import esbench as es
from benchmarks.support.declare import benchmark, need
from benchmarks.support.inputs import RULES
from benchmarks.support.timed import Timed

LATE = {10**4: 15.0, 10**6: 24.0}  # times that τ rarely exceeds


class Law(Timed):
    params = [[10**4, 10**6]]
    param_names = ["dim"]

    def setup(self, dim: int) -> None:
        need("stopping_law")
        self.prepare(dim)

    @benchmark(version=1)
    def time_risks(self, dim: int) -> tuple[float, float]:
        law = es.stopping_law(self.data.problem(), "landweber")
        return law.strong_risk, law.weak_risk

    @benchmark(version=1)
    def time_tail(self, dim: int) -> None:
        es.stopping_law(self.data.problem(), "landweber").sf(LATE[dim])

    @benchmark(version=1)
    def time_compressed(self, dim: int) -> None:
        es.simulate(self.data.problem(), "landweber", 10**4, sampler="compressed")

    @benchmark(version=1, params=[[10**6]])
    def time_compressed_all_rules(self, dim: int) -> None:
        es.compare(self.data.problem(), rules=RULES, replicates=1000, sampler="compressed")


class Memory(Timed):
    params = [[10**4, 10**6]]
    param_names = ["dim"]

    def setup(self, dim: int) -> None:
        need("stopping_law")
        self.prepare(dim, threads=2)

    @benchmark(version=1)
    def peakmem_verify_compressed(self, dim: int) -> None:
        es.verify(self.data.problem(), "landweber", dim, sampler="compressed")


class SmallProblem(Timed):
    """D = 100, where a replicate is mostly the work after its draw."""

    def setup(self) -> None:
        self.prepare(100)

    @benchmark(version=1)
    def time_discrepancy(self) -> None:
        es.simulate(self.data.problem(), "landweber", 20_000)

    @benchmark(version=1)
    def time_all_rules(self) -> None:
        es.compare(self.data.problem(), rules=RULES, replicates=2000)
