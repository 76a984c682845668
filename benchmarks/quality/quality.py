"""Accuracy against extended precision, efficiencies, and how tight the bounds are."""

from functools import partial

import numpy as np

import esbench as es
from benchmarks.support.declare import benchmark, need
from benchmarks.support.inputs import paper_arrays
from benchmarks.support.tables import Tabulated, once_per_commit
from benchmarks.support.timing import fastest

EQUATIONS = ["phillips", "gravity", "heat", "deriv2", "shaw", "baart", "foxgood"]


class Accuracy:
    params = [["landweber", "tikhonov", "iterated-tikhonov", "showalter"]]
    param_names = ["filter"]
    unit = "relative error"

    @benchmark(version=1)
    def track_residual_path(self, name):
        """The largest error from one iteration to far in the tail."""
        lam, _, _, y = paper_arrays(10**5)
        t = np.sqrt(np.geomspace(1.5, 3e7, 40))
        x2 = lam.astype(np.longdouble) ** 2
        worst = 0.0
        with np.errstate(divide="ignore"):
            rate = {"landweber": -np.log1p(-x2), "iterated-tikhonov": np.log1p(x2)}.get(name, x2)
        for time, value in zip(t.astype(np.longdouble), es.residual_path(lam, y, name, t), strict=True):
            q = 1 / (1 + time**2 * rate) if name == "tikhonov" else np.exp(-(time**2) * rate)
            worst = max(worst, float(abs(value / np.sum((q * y) ** 2) - 1)))
        return worst


class Efficiency:
    params = [["supersmooth", "smooth", "rough"], ["discrepancy", "adaptive-strong", "adaptive-weak"]]
    param_names = ["signal", "rule"]
    unit = "1/efficiency"

    def score(self, signal, rule):
        rows = es.compare(es.Problem.named(signal), rules=rule).rows
        return next(row for row in rows if row.rule == rule)

    @benchmark(version=1)
    def track_strong(self, signal, rule):
        return 1 / self.score(signal, rule).strong_efficiency

    @benchmark(version=1)
    def track_weak(self, signal, rule):
        return 1 / self.score(signal, rule).weak_efficiency


@once_per_commit
def leaderboard(kind):
    """By filter and rule, a row for each problem: 1/efficiency, and how far the rule looked."""
    if kind == "equations":
        levels = {name: es.Problem.named(name, 200).noise_level for name in EQUATIONS}
        problems = [es.Problem.named(name, 200, f * levels[name]) for name in EQUATIONS for f in (10, 1, 0.1)]
        replicates = 2000
    else:
        problems = [es.Problem.named(f"random:{seed}") for seed in range(1000, 1024)]
        replicates = 200
    rows = es.compare(problems, *AutoRules.params[1:], replicates, sampler="compressed").rows
    best = {(row.problem, row.filter): row.median_t**2 for row in rows if row.rule == "t_best_strong"}
    found = {}
    for row in rows:
        reach = row.median_looked_t**2 / (4 * best[row.problem, row.filter] + 10)
        found.setdefault((row.filter, row.rule), []).append((1 / row.strong_efficiency, reach))
    return {key: np.array(values) for key, values in found.items()}


class AutoRules(Tabulated):
    """A small leaderboard: the integral equations at three noise levels, and 24 random problems."""

    params = [["equations", "random"], ["landweber", "tikhonov"], ["auto", "auto-blind"]]
    param_names = ["problems", "filter", "rule"]
    unit = "1/efficiency"

    def setup(self, kind, filter, rule):
        need("stop")

    @benchmark(version=1)
    def track_worst(self, kind, filter, rule):
        return float(leaderboard(kind)[filter, rule][:, 0].max())

    @benchmark(version=1)
    def track_median(self, kind, filter, rule):
        return float(np.median(leaderboard(kind)[filter, rule][:, 0]))

    @benchmark(version=1, unit="ratio")
    def track_last_iteration_over_its_bound(self, kind, filter, rule):
        """The median, of 4 times the best iteration plus 10."""
        return float(np.median(leaderboard(kind)[filter, rule][:, 1]))


class Bounds:
    params = [["prop-2.1:distance", "prop-2.1:oracle", "eq-3.1", "prop-3.1"]]
    param_names = ["check"]
    unit = "observed/bound"

    @benchmark(version=1)
    def track_ratio(self, check):
        return es.verify(es.Problem.named("smooth"), "landweber", checks=check).checks[0].ratio


class WorstCases:
    """What the search for the worst signal finds at D = 1000, and what it costs."""

    params = [["landweber", "tikhonov"], [0.5, 1, 3]]
    param_names = ["filter", "p"]
    timeout = 600

    def setup(self, filter, p):
        need("worst_case")
        self.problem = es.Problem.named("smooth", 1000, 0.01, spectrum=f"polynomial:{p}")

    @benchmark(version=1, unit="1/efficiency")
    def track_auto(self, filter, p):
        return 1 / es.worst_case(self.problem, filter, rule="auto").value

    @benchmark(version=1, unit="1/efficiency")
    def track_auto_blind(self, filter, p):
        return 1 / es.worst_case(self.problem, filter, rule="auto-blind", within="sparse:500").value

    @benchmark(version=1, unit="1/efficiency")
    def track_best_rival(self, filter, p):
        rivals = "adaptive-strong", "ure-weak:8", "risk-hull:0", "likelihood:1.5"
        return 1 / max(es.worst_case(self.problem, filter, rule=rule).value for rule in rivals)

    @benchmark(version=1, unit="ratio")
    def track_bound_over_observed(self, filter, p):
        return 1 / es.worst_case(self.problem, filter, check="prop-3.1").value

    @benchmark(version=1, unit="ratio")
    def track_time_over_verify(self, filter, p):
        search = partial(es.worst_case, self.problem, filter, check="prop-3.1")
        ours, plain = fastest(search, partial(es.verify, self.problem, filter), rounds=2)
        return ours / plain


class HeavyTails:
    """The worst of the integral equations under Student's noise."""

    params = [["auto", "auto:5", "auto-blind", "auto-blind:5"]]
    param_names = ["rule"]
    timeout = 600

    def setup(self, rule):
        need("worst_case")

    @benchmark(version=1, unit="1/efficiency")
    def track_worst(self, rule):
        problems = [es.Problem.named(name) for name in EQUATIONS]
        rows = es.compare(problems, ["landweber", "tikhonov"], rule, 4000, noise="student-t").rows
        return 1 / min(row.strong_efficiency for row in rows if row.rule == rule)
