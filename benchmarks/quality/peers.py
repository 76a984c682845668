"""Time against D, for esbench and for NumPy, each on one thread."""

import esbench as es
from benchmarks.support.baselines import NumPy
from benchmarks.support.declare import benchmark
from benchmarks.support.inputs import DIMS, FEW_TIMES, PATH, paper_arrays
from benchmarks.support.timing import use_threads


class AgainstNumPy:
    """NumPy has its rates precomputed, and works in place. esbench starts from the arrays each time."""

    params = [DIMS, ["esbench", "NumPy"]]
    param_names = ["dim", "library"]
    rounds = 3
    repeat = (1, 3, 1.0)
    min_run_count = 1
    warmup_time = 0.02
    timeout = 300

    def setup(self, dim: int, library: str) -> None:
        self.timer = use_threads(1)
        self.data = paper_arrays(dim)
        self.numpy = NumPy(self.data.lam, self.data.mu, self.data.delta)

    @benchmark(version=1)
    def time_filter_array(self, dim: int, library: str) -> object:
        if library == "NumPy":
            return self.numpy.filter_array(FEW_TIMES)
        return es.filter_values(self.data.lam, "landweber", FEW_TIMES)

    @benchmark(version=1)
    def time_residual_path(self, dim: int, library: str) -> object:
        if library == "NumPy":
            return self.numpy.residual_path(self.data.y, PATH)
        return es.residual_path(self.data.lam, self.data.y, "landweber", PATH)

    @benchmark(version=1)
    def time_stopping_time(self, dim: int, library: str) -> object:
        if library == "NumPy":
            return self.numpy.stopping_time(self.data.y)
        return es.stopping_time(self.data.lam, self.data.y, "landweber", kappa=1.0)

    @benchmark(version=1)
    def time_oracles(self, dim: int, library: str) -> object:
        if library == "NumPy":
            return self.numpy.oracles()
        return es.oracles(self.data.problem(), "landweber")
