"""The errors of x that `solve` gives, and its stop for a weighted error, on scenes it was not tuned on."""

import warnings
from dataclasses import fields

import numpy as np

import esbench as es
from benchmarks.support import bright
from benchmarks.support.declare import benchmark
from benchmarks.support.random_systems import FIRST_SEED
from benchmarks.support.systems import phantom, projections, scene, skies, spread, systems
from benchmarks.support.tables import Tabulated, once_per_commit

MOST = 1500  # iterations of a method that takes them one by one
SEEDS = {"star": 6, "line": 10, "falling": 30}
WAYS = bright.WAYS | {"tikhonov": {"method": "tikhonov"}}


def solved(A, y, **options):
    is_direct = options.get("method") in ("landweber", "tikhonov")
    with warnings.catch_warnings(action="ignore"):
        return es.solve(A, y, **{"max_iter": 20 * MOST if is_direct else MOST} | options)


def drawn(way, clean, level, seed):
    """The data, and the options for them. Counts have that level on average."""
    if way == "counts":
        noise = es.PoissonNoise(level**2 / clean.mean())
        return noise.draw(clean.clip(0), seed), WAYS[way] | {"noise": noise}
    y = clean + level * np.random.default_rng([seed, 38]).standard_normal(clean.size)
    return y, WAYS[way] | {"noise_level": level}


class _WithErrors(Tabulated):
    unit = "ratio"

    def setup(self, *params):
        if "x_error" not in (field.name for field in fields(es.Solution)):
            raise NotImplementedError("this commit gives no errors of x")


def small_systems():
    """The operator, x, and the noise level as a share of the data's root mean square."""
    falling = bright.falling(np.random.default_rng(FIRST_SEED))
    yield es.convolution(spread("gauss", 1.4), (32, 32)), scene(32, FIRST_SEED).ravel(), 0.02
    yield projections(24, 30), phantom(24).ravel() + 0.05, 0.03
    yield es.convolution(np.hanning(21), (300,)), scene(300, FIRST_SEED + 1)[100], 0.01
    yield falling.A, np.sqrt(falling.x), 0.01


class ErrorBars(_WithErrors):
    params = [list(WAYS)]
    param_names = ["method"]

    @benchmark(version=1)
    def track_factor_off_the_scatter(self, way):
        """The median ratio over the entries, or its inverse, on the worst system."""
        ratios = []
        for A, x, share in small_systems():
            clean = A @ x
            level = share * np.sqrt(np.mean(clean**2))
            y, options = drawn(way, clean, level, 0)
            found = solved(A, y, rule="auto", x_error=True, max_iter=200, **options)
            options["rule"] = lambda o, t=found.t: t
            draws = [solved(A, drawn(way, clean, level, seed)[0], **options).x for seed in range(1, 201)]
            scatter = np.std(draws, axis=0, ddof=1)
            ratios.append(np.median(found.x_error[scatter > 0] / scatter[scatter > 0]))
        return float(np.exp(np.abs(np.log(ratios)).max()))


def least_error(case, y, options):
    """On the method's path."""
    errors = []

    def measure(count, x, residual2):
        errors.append(np.linalg.norm(case.weights * (x - case.x)))

    last = {"max_iter": MOST} if case.x.size > 100 else {}
    solved(case.A, y, **options | last | {"rule": lambda o: 1e4, "callback": measure})
    return min(errors)


@once_per_commit
def weighted_table(kind):
    """For each run, in the scene's own weights: the efficiency with those weights, with "relative" and with
    none; and whether the last had the warning."""
    rows = []
    for way in bright.WAYS:
        for seed in range(FIRST_SEED, FIRST_SEED + SEEDS[kind]):
            case, y, options = bright.observed(kind, way, seed)
            runs = [solved(case.A, y, error_weights=w, **options) for w in (case.weights, "relative", None)]
            errors = np.array([np.linalg.norm(case.weights * (found.x - case.x)) for found in runs])
            least = min(least_error(case, y, options), *errors)
            rows.append([*(least / errors), "error_weights" in runs[-1].message])
    return np.array(rows)


class Weighted(_WithErrors):
    """The weights are a mask that leaves out the star or the lines, and 1/x for a falling spectrum."""

    params = [list(bright.KINDS), ["the weights", "relative", "nothing"]]
    param_names = ["scene", "given"]

    def _efficiencies(self, kind, given):
        return weighted_table(kind)[:, self.params[1].index(given)]

    @benchmark(version=1)
    def track_inverse_of_the_median(self, kind, given):
        return 1 / float(np.median(self._efficiencies(kind, given)))

    @benchmark(version=1)
    def track_inverse_of_the_worst(self, kind, given):
        return 1 / float(self._efficiencies(kind, given).min())

    @benchmark(version=1)
    def track_share_under_seven_tenths(self, kind, given):
        return float(np.mean(self._efficiencies(kind, given) < 0.7))


def warned(problems, seeds):
    said = []
    for A, x, share in problems:
        clean = A @ x
        for way in bright.WAYS:
            for seed in range(seeds):
                y, options = drawn(way, clean, share * np.sqrt(np.mean(clean**2)), seed)
                said.append("error_weights" in solved(A, y, rule="auto", max_iter=300, **options).message)
    return 100 * float(np.mean(said))


class BrightWarning(_WithErrors):
    unit = "in 100 runs"

    @benchmark(version=1)
    def track_missing_where_it_is_due(self):
        """The stop without weights has an efficiency under 0.3."""
        rows = np.concatenate([weighted_table(kind) for kind in bright.KINDS])
        return 100 * float(1 - rows[rows[:, 2] < 0.3, 3].mean())

    @benchmark(version=1)
    def track_on_photographs_and_tomographies(self):
        kinds = ("gauss", "motion", "defocus", "tomography")
        return warned([system for name, system in systems().items() if name.startswith(kinds)], 4)

    @benchmark(version=1)
    def track_on_fields_of_stars_and_galaxies(self):
        return warned(skies(FIRST_SEED).values(), 2)
