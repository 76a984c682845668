"""The exact law of τ and the compressed sampler, against other ways to the same numbers."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numba
import numpy as np

import esbench as es
from benchmarks.support.declare import benchmark, need, private
from benchmarks.support.inputs import paper_arrays
from benchmarks.support.timing import fastest, use_threads

THREADS = 2


@numba.njit(nogil=True)
def draw_variables(rng, normals, freedom, replicates):
    out = np.empty(normals + freedom.size)
    for _ in range(replicates):
        for i in range(normals):
            out[i] = rng.standard_normal()
        for i in range(freedom.size):
            out[normals + i] = rng.chisquare(freedom[i])
    return out


def on_threads(work):
    with ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(work, range(THREADS)))


class Ratios:
    """Each is one time over another, so that a rise is a regression. There are D/10 replicates."""

    params = [[10**4, 10**6]]
    param_names = ["dim"]
    unit = "ratio of times"
    timeout = 180

    def setup(self, dim):
        need("stopping_law")
        use_threads(THREADS)
        self.data = paper_arrays(dim)
        self.replicates = dim // 10

    def compressed(self, problem=None, replicates=None):
        es.simulate(
            problem or self.data.problem(), "landweber", replicates or self.replicates, sampler="compressed"
        )

    def risks(self):
        law = es.stopping_law(self.data.problem(), "landweber")
        return law.strong_risk, law.weak_risk

    @benchmark(version=1)
    def track_compressed_over_modes(self, dim):
        """Per replicate; the compressed sampler pays for its set-up, the modes do not."""
        problem = self.data.problem()
        ours, modes = fastest(self.compressed, lambda: es.simulate(problem, "landweber", 256))
        return ours / self.replicates / (modes / 256)

    def _atoms(self):
        with suppress(NotImplementedError):
            experiment = private("FilterExperiment", "experiments.on_filter")
            settings = private("Settings", "experiments.settings")
            return experiment(self.data.problem(), settings(sampler="compressed", threads=1)).atoms
        run = private("Run", "experiments.montecarlo")
        try:
            settings = private("Settings", "experiments.settings")
        except NotImplementedError:  # the first three releases
            sampler = private("Sampler", "experiments.montecarlo")
            compressed = sampler.checked(self.data.problem(), "gaussian", 0, 1, kind="compressed")
            return run(compressed, "landweber", 0.0, None, 1).atoms.layout
        return run(self.data.problem(), settings(sampler="compressed", threads=1)).atoms.layout

    @benchmark(version=1)
    def track_compressed_over_generator_draw(self, dim):
        """Against its normal and χ² variables alone, from a NumPy Generator in Numba."""
        atoms = self._atoms()
        each = self.replicates // THREADS

        def draw(k):
            draw_variables(np.random.Generator(np.random.SFC64(k)), atoms.mean.size, atoms.freedom, each)

        ours, floor = fastest(self.compressed, lambda: on_threads(draw))
        return ours / floor

    @benchmark(version=1)
    def track_compressed_over_own_draw(self, dim):
        """The same from esbench's own kernel."""
        from esbench.kernels.noise import draw_atoms
        from esbench.model.noise import streams

        atoms = self._atoms()

        def draw(k):
            states = streams(k, range(250))
            out = np.empty((3, 250, atoms.nodes.size))
            for _ in range(self.replicates // THREADS // 250):
                draw_atoms(states, atoms.mean, atoms.freedom, self.data.delta, *out)

        ours, floor = fastest(self.compressed, lambda: on_threads(draw))
        return ours / floor

    @benchmark(version=1)
    def track_tenfold_dimension(self, dim):
        """The compressed sampler at 10·D against D, each less the time of its set-up."""
        problems = [es.Problem.named("smooth", d, d**-0.5) for d in (10 * dim, dim)]
        counts = (2 * self.replicates, 1)
        large, large_start, small, small_start = fastest(
            *(lambda p=p, n=n: self.compressed(p, n) for p in problems for n in counts)
        )
        return (large - large_start) / (small - small_start)

    @benchmark(version=1)
    def track_law_over_50_replicates(self, dim):
        """Both risks, set-up included, against replicates on the modes without theirs."""
        problem = self.data.problem()
        law, modes = fastest(self.risks, lambda: es.simulate(problem, "landweber", 50))
        return law / modes
