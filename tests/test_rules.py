"""Each rule against a version that computes every estimate in full."""

import math

import naive
import numpy as np
import pytest
import user_code

import esbench as es
from esbench.experiments.montecarlo import Run
from esbench.experiments.sampling import Sampler
from esbench.rules.registry import RULES


class Naive:
    def __init__(self, p, name, y):
        setting = Run(Sampler.checked(p, "gaussian", 0, 1), name, 0.0, None, 1).setting
        self.lam, self.y, self.d2, self.name = p.singular_values, y, p.noise_level**2, name
        self.grid, self.circ, self.engine = setting.grid, setting.t_circ, setting.engine
        self.short = self.grid[self.grid <= self.engine.span.half * (1 + 1e-9)]

    def gamma(self, t):
        return naive.factors(self.lam, self.name, t)[1].astype(float)

    def x(self, t):
        return self.gamma(t) * self.y / self.lam

    def r2(self, t):
        return float(naive.residual2(self.lam, self.y, self.name, t))

    def variance(self, t):
        return self.d2 * np.sum((self.gamma(t) / self.lam) ** 2)

    def weak_estimate(self, t):
        return self.r2(t) + 2 * self.d2 * self.gamma(t).sum()

    def strong_estimate(self, t, damping=1.0):
        g = self.gamma(t)
        return np.sum(damping * (g * g - 2 * g) * (self.y**2 - self.d2) / self.lam**2) + self.variance(t)

    def gap(self, t):
        return self.r2(t) - self.d2 * np.sum((1 - self.gamma(t)) ** 2 + self.gamma(t) ** 2)

    def discrepancy(self, t0=0.0):
        return naive.first_root(lambda t: self.r2(t) - self.y.size * self.d2, t0)

    def discrepancy_circ(self):
        return self.discrepancy(self.circ)

    def two_step_general(self):
        tau = self.discrepancy_circ()
        return min([*self.grid[self.grid < tau], tau], key=self.strong_estimate)

    def two_step(self):
        return tau if (tau := self.discrepancy_circ()) > self.circ else self.two_step_general()

    def balanced(self):
        k = next(k for k, t in enumerate(self.grid) if self.gap(t) <= 0)
        return naive.first_root(lambda t: self.gap(min(t, self.grid[k])), self.grid[max(k - 1, 0)])

    def ure_weak(self):
        return min(self.grid, key=self.weak_estimate)

    def ure_strong(self):
        return min(self.grid, key=self.strong_estimate)

    def gcv(self):
        return min(self.short, key=lambda t: self.r2(t) / np.sum(1 - self.gamma(t)) ** 2)

    def lepski(self):
        grid = self.engine.grid(0.0, self.engine.span.end, 1)
        return next(
            t
            for t in grid
            if all(np.sum((self.x(t) - self.x(s)) ** 2) <= 4 * self.variance(s) for s in grid[grid > t])
        )

    def quasi_optimality(self):
        times = [t for t in self.short if self.gamma(t)[self.lam.argmax()] >= 0.5]
        return min(times, key=lambda t: np.sum((self.x(t * math.sqrt(2)) - self.x(t)) ** 2))

    def l_curve(self):
        points = np.log([[self.r2(t), np.sum(self.x(t) ** 2)] for t in self.short[1:]])

        def curvature(k):
            a, b = points[k] - points[k - 4], points[k + 4] - points[k]
            return (a[1] * b[0] - a[0] * b[1]) / np.prod(np.linalg.norm([a, b, a + b], axis=1))

        return self.short[1 + max(range(4, len(points) - 4), key=curvature)]

    def weak_search(self):
        best = 0
        for k, t in enumerate(self.grid):
            best = k if self.weak_estimate(t) <= self.weak_estimate(self.grid[best]) else best
            quiet = self.gap(t) <= 2 * self.d2 * math.sqrt(2 * np.sum((1 - self.gamma(t)) ** 2))
            if t >= max(math.sqrt(1.5) * self.grid[best], self.circ) and quiet:
                break
        return k, best

    def adaptive_weak(self):
        return self.grid[self.weak_search()[1]]

    def adaptive_strong(self):
        end, cap = self.weak_search()
        damping, stretch = (
            self.gamma(self.grid[min(cap + 8, end)]),
            1 if self.name == "truncated-svd" else math.sqrt(2),
        )
        degrees = [np.sum(self.gamma(t) ** 2) for t in self.grid]
        log_v = np.log([max(self.variance(t), 1e-300) for t in self.grid])
        scores, chosen, rested = [], 0, 0
        for k, t in enumerate(self.grid[: cap + 1]):
            sd = self.d2 * math.sqrt(2 * np.sum((damping * self.gamma(t * stretch) / self.lam**2) ** 2))
            growth = max(log_v[k] - np.interp(max(degrees[k] - 2, 0.5), degrees, log_v), 0)
            scores.append(self.strong_estimate(t, damping) + sd * (1 + math.sqrt(2) * growth))
            toll = math.sqrt(2) * sd * (log_v[k] - log_v[rested]) if rested else 0
            if scores[k] < scores[chosen] and scores[k] + toll < scores[rested]:
                chosen = k
            else:
                rested = chosen
        return self.grid[chosen]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    ("problem", "dim", "name"),
    [
        ("supersmooth", 1500, "landweber"),
        ("smooth", 900, "tikhonov"),
        ("supersmooth", 400, "truncated-svd"),
        ("gravity", 60, "showalter"),
    ],
)
def test_rule_matches_its_naive_version(rule, problem, dim, name):
    p = es.Problem.named(problem, dim=dim)
    expected = [getattr(Naive(p, name, naive.data(p, 3, r)), rule.replace("-", "_"))() for r in range(2)]
    for replicates in (2, 11):  # tables of many replicates are matrix products
        assert es.simulate(p, name, replicates, seed=3, rule=rule).tau[:2] == pytest.approx(
            expected, rel=1e-8
        )


@pytest.mark.parametrize("seed", range(21))
def test_all_rules_cope_with_awkward_problems(seed):
    result = es.compare(
        naive.awkward_problem(seed),
        [["landweber", "tikhonov", "truncated-svd"][seed // 7], "cgls"],
        replicates=3,
    )
    assert all(np.isfinite([row.strong_efficiency, row.weak_rmse, row.median_t]).all() for row in result.rows)


@pytest.mark.parametrize(
    ("signal", "strong", "weak"), [("supersmooth", 0.95, 0.52), ("smooth", 0.95, 0.63), ("rough", 0.94, 0.79)]
)
def test_efficiencies_on_the_papers_signals(signal, strong, weak):
    p = es.Problem.named(signal)
    rows, o = {row.rule: row for row in es.compare(p).rows}, es.oracles(p, "landweber")
    paper = rows["discrepancy"]
    assert (paper.strong_efficiency, paper.weak_efficiency) == pytest.approx((strong, weak), abs=0.02)
    assert rows["adaptive-strong"].strong_efficiency >= 0.99 and rows["adaptive-weak"].weak_efficiency >= 0.98
    assert rows["adaptive-strong"].median_looked_t ** 2 <= 3 * max(o.t_circ, o.t_best_strong) ** 2
    assert rows["adaptive-weak"].median_looked_t ** 2 <= 3 * max(o.t_circ, o.t_best_weak) ** 2
    assert rows["t_best_strong"].strong_low - 0.005 < 1 < rows["t_best_strong"].strong_high + 0.005


@pytest.mark.parametrize("rule", [name for name, rule in RULES.items() if rule.sequential])
def test_a_sequential_rule_ignores_what_lies_past_the_time_it_reports(rule):
    p = es.Problem.named("smooth", dim=2000)
    row = next(row for row in es.compare(p, user_code.showalter, rule, replicates=3).rows if row.rule == rule)
    horizon = 1.1 * row.median_looked_t

    def changed(t, lam):
        return user_code.showalter(t if t < horizon else t * t / horizon, lam)

    assert es.simulate(p, changed, 3, rule=rule).tau == pytest.approx(
        es.simulate(p, "showalter", 3, rule=rule).tau, rel=1e-8
    )


def test_compare_gives_all_rules_the_same_noise_and_ranks_them():
    p = es.Problem.named("smooth", dim=2000)
    rows = es.compare(p, ["landweber", "cgls"], ["gcv", "discrepancy", user_code.paper], replicates=20).rows
    by_name = {(row.filter, row.rule): row for row in rows}
    assert by_name["landweber", "user_code:paper"].strong_rmse == pytest.approx(
        by_name["landweber", "discrepancy"].strong_rmse
    )
    assert by_name["landweber", "gcv"].weak_rmse ** 2 == pytest.approx(
        es.simulate(p, "landweber", 20, rule="gcv").weak_loss.mean()
    )
    assert ("cgls", "gcv") not in by_name and by_name["cgls", "t_best_strong"].strong_efficiency == 1
    assert [row.strong_rmse for row in rows] == sorted(row.strong_rmse for row in rows)


def test_the_weak_risk_estimate_survives_a_strong_signal():
    p = es.Problem.named("supersmooth", 500, 1e-10, spectrum="polynomial:1")
    row = next(row for row in es.compare(p, "truncated-svd", "ure-weak", 50).rows if row.rule == "ure-weak")
    assert row.weak_efficiency > 0.9


def test_cgls_refuses_rules_that_need_a_filter():
    with pytest.raises(es.InputError, match="needs a linear filter"):
        es.simulate(es.Problem.named("smooth"), "cgls", rule="gcv")
