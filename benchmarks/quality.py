"""Not speed: accuracy against extended precision, efficiencies, and how tight the bounds are."""

from functools import partial

import numpy as np

import esbench as es

from .common import FILTERS, fastest, need, paper_arrays


class Accuracy:
    params, param_names, unit = [FILTERS], ["filter"], "relative error"

    def track_residual_path(self, name):
        """The largest error from one iteration to far in the tail."""
        lam, _, _, y = paper_arrays(10**5)
        t = np.sqrt(np.geomspace(1.5, 3e7, 40))
        x2, worst = lam.astype(np.longdouble) ** 2, 0.0
        with np.errstate(divide="ignore"):
            rate = {"landweber": -np.log1p(-x2), "iterated-tikhonov": np.log1p(x2)}.get(name, x2)
        for time, value in zip(t.astype(np.longdouble), es.residual_path(lam, y, name, t), strict=True):
            q = 1 / (1 + time**2 * rate) if name == "tikhonov" else np.exp(-(time**2) * rate)
            worst = max(worst, float(abs(value / np.sum((q * y) ** 2) - 1)))
        return worst


class Efficiency:
    params = [["supersmooth", "smooth", "rough"], ["discrepancy", "adaptive-strong", "adaptive-weak"]]
    param_names, unit = ["signal", "rule"], "1/efficiency"  # asv takes a rise for a regression

    def setup(self, signal, rule):
        need("compare")
        self.row = next(
            row for row in es.compare(es.Problem.named(signal), rules=rule).rows if row.rule == rule
        )

    def track_strong(self, signal, rule):
        return 1 / self.row.strong_efficiency

    def track_weak(self, signal, rule):
        return 1 / self.row.weak_efficiency


class AutoRules:
    """A small leaderboard: the integral equations at three noise levels, and 24 random problems."""

    params = [["equations", "random"], ["landweber", "tikhonov"], ["auto", "auto-blind"]]
    param_names, timeout = ["problems", "filter", "rule"], 600

    def setup_cache(self):
        if "stop" not in dir(es):
            return None
        names, found = ["phillips", "gravity", "heat", "deriv2", "shaw", "baart", "foxgood"], {}
        levels = {name: es.Problem.named(name, 200).noise_level for name in names}
        sets = {
            "equations": (
                [es.Problem.named(n, 200, f * levels[n]) for n in names for f in (10, 1, 0.1)],
                2000,
            ),
            "random": ([es.Problem.named(f"random:{seed}") for seed in range(1000, 1024)], 200),
        }
        for name, (problems, replicates) in sets.items():
            rows = es.compare(problems, *self.params[1:], replicates, sampler="compressed").rows
            best = {(r.problem, r.filter): r.median_t**2 for r in rows if r.rule == "t_best_strong"}
            for r in rows:
                reach = r.median_looked_t**2 / (4 * best[r.problem, r.filter] + 10)
                found.setdefault((name, r.filter, r.rule), []).append((1 / r.strong_efficiency, reach))
        return {key: np.array(values) for key, values in found.items()}

    def setup(self, found, *key):
        need("stop")

    def track_worst(self, found, *key):
        return float(found[key][:, 0].max())

    def track_median(self, found, *key):
        return float(np.median(found[key][:, 0]))

    def track_last_iteration_over_its_bound(self, found, *key):
        """The median, of 4 times the best iteration plus 10."""
        return float(np.median(found[key][:, 1]))

    track_worst.unit = track_median.unit = "1/efficiency"
    track_last_iteration_over_its_bound.unit = "ratio"


class Bounds:
    params, param_names, unit = (
        [["prop-2.1:distance", "prop-2.1:oracle", "eq-3.1", "prop-3.1"]],
        ["check"],
        "observed/bound",
    )

    def setup(self, check):
        need("verify")

    def track_ratio(self, check):
        return es.verify(es.Problem.named("smooth"), "landweber", checks=check).checks[0].ratio


class WorstCases:
    """What the search for the worst signal finds at D = 1000, and what it costs."""

    params, param_names, timeout = [["landweber", "tikhonov"], [0.5, 1, 3]], ["filter", "p"], 600

    def setup(self, filter, p):
        need("worst_case")
        self.problem = es.Problem.named("smooth", 1000, 0.01, spectrum=f"polynomial:{p}")

    def track_auto(self, filter, p):
        return 1 / es.worst_case(self.problem, filter, rule="auto").value

    def track_auto_blind(self, filter, p):
        return 1 / es.worst_case(self.problem, filter, rule="auto-blind", within="sparse:500").value

    def track_best_rival(self, filter, p):
        rivals = "adaptive-strong", "ure-weak:8", "risk-hull:0", "likelihood:1.5"
        return 1 / max(es.worst_case(self.problem, filter, rule=rule).value for rule in rivals)

    def track_bound_over_observed(self, filter, p):
        return 1 / es.worst_case(self.problem, filter, check="prop-3.1").value

    def track_time_over_verify(self, filter, p):
        search = partial(es.worst_case, self.problem, filter, check="prop-3.1")
        ours, plain = fastest(search, partial(es.verify, self.problem, filter), rounds=2)
        return ours / plain

    track_auto.unit = track_auto_blind.unit = track_best_rival.unit = "1/efficiency"
    track_bound_over_observed.unit = track_time_over_verify.unit = "ratio"


class HeavyTails:
    """The worst of the integral equations under Student's noise."""

    params, param_names, timeout = [["auto", "auto:5", "auto-blind", "auto-blind:5"]], ["rule"], 600

    def setup(self, rule):
        need("worst_case")

    def track_worst(self, rule):
        names = ["phillips", "gravity", "heat", "deriv2", "shaw", "baart", "foxgood"]
        problems = [es.Problem.named(name) for name in names]
        rows = es.compare(problems, ["landweber", "tikhonov"], rule, 4000, noise="student-t").rows
        return 1 / min(row.strong_efficiency for row in rows if row.rule == rule)

    track_worst.unit = "1/efficiency"
