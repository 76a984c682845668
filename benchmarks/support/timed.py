"""How the benchmarks of time and memory are sampled."""

from contextlib import suppress

import numba

import esbench as es
from benchmarks.support.declare import need
from benchmarks.support.inputs import RULES, paper_arrays
from benchmarks.support.timing import use_threads

# asv forks each benchmark from a process that has imported this file, so this is done only once.
numba.njit(lambda: 0)()
for name in es.__all__:
    getattr(es, name)


class Timed:
    """Few samples in each of many rounds, which asv spreads over the whole run.

    Samples in a row share the machine's state. Many of them would make a busy spell look like a change.
    """

    rounds = 5
    repeat = 2
    warmup_time = 0.02  # at least one call, which loads the kernels
    timeout = 180

    def prepare(self, dim: int, threads: int = 1) -> None:
        self.timer = use_threads(threads)
        self.data = paper_arrays(dim)

    def setup_cache(self) -> None:
        """Compile in a process of its own, so that the compiler is in no peak of memory."""
        data = paper_arrays(10**4)
        es.filter_values(data.lam, "landweber", [1.0])
        es.residual_path(data.lam, data.y, "landweber", [1.0])
        es.stopping_time(data.lam, data.y, "landweber", kappa=1.0)
        es.verify(data.problem(), "landweber", 20)
        es.compare(data.problem(), rules=RULES, replicates=20)
        with suppress(NotImplementedError):
            need("stopping_law")
            es.verify(data.problem(), "landweber", 20, sampler="compressed")

    setup_cache.timeout = 600  # type: ignore[attr-defined]
