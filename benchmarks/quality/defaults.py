"""The plain call of `solve` and `stop`, on seeds and kernels that it was not tuned on."""

import warnings
from functools import partial

import numpy as np

import esbench as es
from benchmarks.support import equations
from benchmarks.support import random_systems as bed
from benchmarks.support.declare import benchmark, need
from benchmarks.support.tables import Tabulated, once_per_commit

SEEDS = range(bed.FIRST_SEED, bed.FIRST_SEED + 400)
CASES = {
    "equations": equations.equation,
    "random": partial(bed.dense, most=300),
    "flat": equations.flat,
    "smoothed": partial(equations.equation, noise=equations.smoothed),
    "falling": partial(equations.equation, noise=equations.falling),
}
BLIND = ", no level"
MOST = 3000  # iterations of the user's CGLS
CALLS = {
    "solve": lambda case, level: es.solve(case.A, case.y, level),
    "stop": lambda case, level: es.stop(equations.cgls(case.A), case.A, case.y, level, max_iter=MOST),
    "stop, no adjoint": lambda case, level: es.stop(
        equations.cgls(case.A), case.A.dot, case.y, level, max_iter=MOST
    ),
}


@once_per_commit
def ratios(problems, call):
    """The errors over that of the best iterate of CGLS. Without σ, only data that have a floor count."""
    cases = list(map(CASES[problems.removesuffix(BLIND)], SEEDS))
    has_level = not problems.endswith(BLIND)
    cases = cases if has_level else list(filter(bed.shows_a_floor, cases))
    errors = [case.error(CALLS[call](case, case.level if has_level else None).x) for case in cases]
    return np.array(errors) / [bed.least_error(case) for case in cases]


class _Plain(Tabulated):
    unit = "in 100 runs"

    def setup(self, *params):
        need("PoissonNoise")
        warnings.simplefilter("ignore")


class PlainCall(_Plain):
    """Flat signals have no floor, so they do not run without the level."""

    params = [[*CASES, *(kind + BLIND for kind in CASES if kind != "flat")], list(CALLS)]
    param_names = ["problems", "call"]

    @benchmark(version=2)
    def track_bad(self, problems, call):
        return 100 * float(np.mean(ratios(problems, call) > bed.BAD))

    @benchmark(version=2)
    def track_over_ten_times(self, problems, call):
        return 100 * float(np.mean(ratios(problems, call) > 10))


class Counts(_Plain):
    @benchmark(version=1)
    def track_bad(self):
        is_bad = []
        for case in map(equations.counted, SEEDS[:200]):
            least = bed.least_error(case._replace(y=case.y.astype(float)))
            is_bad.append(case.error(es.solve(case.A, case.y, noise="poisson").x) > bed.BAD * least)
        return 100 * float(np.mean(is_bad))


@once_per_commit
def harms(kind, weights):
    """The weighted error with the weights over that without. A mask is a fifth to a half of x, in one piece.
    A relative error is that over |x|, or over a tenth of its largest entry."""
    found = []
    for seed in SEEDS[:200]:
        case = CASES[kind](seed)
        rng = np.random.default_rng([seed, 43])
        places = np.linspace(0, 1, case.x.size) - rng.uniform(0, 0.5)
        mask = (places >= 0) & (places < rng.uniform(0.2, 0.5))
        sizes = np.abs(case.x)
        judged, given = (mask, mask) if weights == "mask" else (1 / sizes.clip(sizes.max() / 10), weights)
        runs = (
            es.solve(case.A, case.y, case.level, "cgls", rule="auto", error_weights=w) for w in (given, None)
        )
        weighted, plain = (np.linalg.norm(judged * (run.x - case.x)) for run in runs)
        found.append(weighted / plain)
    return np.array(found)


class HarmOfWeights(_Plain):
    params = [["equations", "random"], ["mask", "relative"]]
    param_names = ["problems", "weights"]

    def setup(self, kind, weights):
        super().setup()
        if not hasattr(es.Solution, "x_error"):
            raise NotImplementedError("this commit takes no weights")

    @benchmark(version=1, unit="ratio")
    def track_worst(self, kind, weights):
        return float(harms(kind, weights).max())

    @benchmark(version=1)
    def track_over_four_times(self, kind, weights):
        return 100 * float(np.mean(harms(kind, weights) > 4))
