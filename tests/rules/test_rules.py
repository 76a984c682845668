"""Each rule against a version that computes every estimate in full."""

import math
import re

import naive
import numpy as np
import pytest
import user_code
from scipy import optimize, stats

import esbench as es
from esbench.experiments.montecarlo import Run
from esbench.experiments.sampling import Sampler
from esbench.model.diagonal import surplus
from esbench.model.noise import as_noise
from esbench.problems.fredholm import EQUATIONS
from esbench.rules.registry import RULES


class Naive:
    def __init__(self, p, name, y, outside2=0.0):
        self.surplus, self.outside2 = surplus(p), outside2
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

    def discrepancy_margin(self, c=4.0):
        return naive.first_root(
            lambda t: self.r2(t) - (self.y.size + c * (2 * self.y.size) ** 0.5) * self.d2, 0
        )

    def morozov(self, c=1.1):
        return naive.first_root(lambda t: self.r2(t) ** 0.5 - c * (self.y.size * self.d2) ** 0.5, 0)

    def smoothed_residual(self, alpha=0.25, c=0.0):
        weights = self.lam ** (2 * alpha)
        level = self.d2 * (weights.sum() + c * (2 * weights @ weights) ** 0.5)
        return naive.first_root(lambda t: weights @ ((1 - self.gamma(t)) * self.y) ** 2 - level, 0)

    def hull(self, t):
        a = self.gamma(t) * (2 - self.gamma(t)) / self.lam**2
        if not a.any():
            return 0.0
        scale, freedom = np.sum(a**3) / np.sum(a**2), np.sum(a**2) ** 3 / np.sum(a**3) ** 2

        def excess(x):  # the mean of a χ² variable above x is ν·P(χ² with ν + 2 > x)
            tail = stats.chi2.sf(x, freedom + 2) - stats.chi2.sf(x, freedom)
            return scale * freedom * tail - self.lam.max() ** -2

        return (
            scale * (optimize.brentq(excess, freedom, 9 * freedom + 999) - freedom)
            if excess(freedom) > 0
            else 0
        )

    def risk_hull(self, a=1.1):
        return min(self.grid, key=lambda t: self.strong_estimate(t) + (1 + a) * self.d2 * self.hull(t))

    def nearest(self, factors, grid):
        return min(grid, key=lambda t: np.sum((self.x(t) - factors * self.y / self.lam) ** 2))

    def likelihood(self, a=1.5):
        shape = (self.lam / self.lam.max()) ** (2 + 2 * a)
        ratio = max(
            (c * shape for c in np.exp2(np.arange(-10, 14 - np.log2(shape.min()), 1 / 4))),
            key=lambda ratio: stats.norm.logpdf(self.y, scale=np.sqrt(self.d2 * (1 + ratio))).sum(),
        )
        return self.nearest(ratio / (1 + ratio), self.grid)

    def two_step_general(self):
        tau = self.discrepancy_circ()
        return min([*self.grid[self.grid < tau], tau], key=self.strong_estimate)

    def two_step(self):
        return tau if (tau := self.discrepancy_circ()) > self.circ else self.two_step_general()

    def balanced(self):
        k = next(k for k, t in enumerate(self.grid) if self.gap(t) <= 0)
        return naive.first_root(lambda t: self.gap(min(t, self.grid[k])), self.grid[max(k - 1, 0)])

    def ure_weak(self, c=1.0):
        return min(self.grid, key=lambda t: self.r2(t) + 2 * c * self.d2 * self.gamma(t).sum())

    def ure_strong(self):
        return min(self.grid, key=self.strong_estimate)

    def gcv(self, c=1.0):
        n = self.y.size + self.surplus
        times = [t for t in (self.grid if self.surplus >= 10 else self.short) if c * self.gamma(t).sum() < n]
        return min(times, key=lambda t: (self.r2(t) + self.outside2) / (n - c * self.gamma(t).sum()) ** 2)

    def lepski(self, c=2.0):
        grid = self.engine.grid(0.0, self.engine.span.end, 1)
        return next(
            t
            for t in grid
            if all(np.sum((self.x(t) - self.x(s)) ** 2) <= c * c * self.variance(s) for s in grid[grid > t])
        )

    def quasi_optimality(self):
        times = [t for t in self.short if self.gamma(t)[self.lam.argmax()] >= 0.5]
        return min(times, key=lambda t: np.sum((self.x(t * math.sqrt(2)) - self.x(t)) ** 2))

    def l_curve(self):
        points = np.log([[self.r2(t) + self.outside2, np.sum(self.x(t) ** 2)] for t in self.short[1:]])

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


WITH_PARAMETERS = [
    "lepski:4",
    "gcv:1.4",
    "ure-weak:2",
    "smoothed-residual:1,2",
    "risk-hull:0",
    "likelihood:0",
]


@pytest.mark.parametrize("rule", [*(name for name in RULES if not name.startswith("auto")), *WITH_PARAMETERS])
@pytest.mark.parametrize(
    ("problem", "dim", "name"),
    [
        ("supersmooth", 1500, "landweber"),
        ("smooth", 900, "tikhonov"),
        ("supersmooth", 400, "truncated-svd"),
        ("gravity", 60, "showalter"),
    ],
)
@pytest.mark.sweep
def test_rule_matches_its_naive_version(rule, problem, dim, name):
    p = es.Problem.named(problem, dim=dim)
    outside2 = p.noise_level**2 * as_noise("gaussian").squared_norms(3, range(2), surplus(p))
    method, *numbers = re.split("[:,]", rule.replace("-", "_"))
    expected = [
        getattr(Naive(p, name, naive.data(p, 3, r), outside2[r]), method)(*map(float, numbers))
        for r in range(2)
    ]
    for replicates in (2, 11):  # tables of many replicates are matrix products
        assert es.simulate(p, name, replicates, seed=3, rule=rule).tau[:2] == pytest.approx(
            expected, rel=1e-8
        )


@pytest.mark.parametrize("seed", range(21))
@pytest.mark.sweep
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
@pytest.mark.sweep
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
    rows = es.compare(
        p, ["landweber", "cgls"], ["gcv", "lepski", "discrepancy", user_code.paper], replicates=20
    ).rows
    by_name = {(row.filter, row.rule): row for row in rows}
    assert by_name["landweber", "user_code:paper"].strong_rmse == pytest.approx(
        by_name["landweber", "discrepancy"].strong_rmse
    )
    assert by_name["landweber", "gcv"].weak_rmse ** 2 == pytest.approx(
        es.simulate(p, "landweber", 20, rule="gcv").weak_loss.mean()
    )
    assert ("cgls", "lepski") not in by_name and by_name["cgls", "t_best_strong"].strong_efficiency == 1
    assert [row.strong_rmse for row in rows] == sorted(row.strong_rmse for row in rows)


def test_the_weak_risk_estimate_survives_a_strong_signal():
    p = es.Problem.named("supersmooth", 500, 1e-10, spectrum="polynomial:1")
    row = next(row for row in es.compare(p, "truncated-svd", "ure-weak", 50).rows if row.rule == "ure-weak")
    assert row.weak_efficiency > 0.9


def test_cgls_refuses_rules_that_need_a_filter():
    with pytest.raises(es.InputError, match="needs a linear filter"):
        es.simulate(es.Problem.named("smooth"), "cgls", rule="lepski")


def test_the_hull_is_close_to_its_definition():
    """The mean of η over η ≥ U₀ is λ₁⁻², here by simulation."""
    p, rng = es.Problem.named("smooth", 30, spectrum="polynomial:1"), np.random.default_rng(0)
    rule = Naive(p, "truncated-svd", p.signal)
    eta = (rng.standard_normal((400_000, 10)) ** 2 - 1) @ p.singular_values[:10] ** -2
    ranked = np.sort(eta)[::-1]
    assert rule.hull(math.sqrt(10)) == pytest.approx(
        ranked[np.argmax(np.cumsum(ranked) > eta.size)], rel=0.03
    )


@pytest.mark.parametrize("noise", ["gaussian", "three-point"])
def test_the_noise_outside_the_range_has_its_law_and_its_own_stream(noise):
    law = as_noise(noise)
    norms = law.squared_norms(5, range(4000), 30)
    assert (norms.mean(), norms.var()) == pytest.approx((30, 60), rel=0.08)
    assert law.squared_norms(5, range(7, 9), 30).tolist() == norms[7:9].tolist()
    assert abs(np.corrcoef(norms, [np.sum(law.draw(5, r, 30) ** 2) for r in range(4000)])[0, 1]) < 0.06


def test_gcv_on_a_matrix_problem_is_gcv_on_its_observations():
    A, x = EQUATIONS["heat"](80)
    A, rng = np.vstack([A[:, :30]] * 2), np.random.default_rng(0)
    p, (U, lam, _) = es.Problem.from_matrix(A, x[:30], 1e-3), np.linalg.svd(A, full_matrices=False)
    grid = Naive(p, "tikhonov", p.signal).grid
    gamma, y = es.filter_values(lam, "tikhonov", grid), A @ x[:30] + 1e-3 * rng.standard_normal((3000, 160))
    residuals2 = np.sum(y * y, axis=1, keepdims=True) - (y @ U) ** 2 @ (2 * gamma - gamma**2).T
    expected = grid[(residuals2 / (160 - gamma.sum(axis=1)) ** 2).argmin(axis=1)]
    found = es.simulate(p, "tikhonov", 3000, rule="gcv").tau
    assert stats.ks_2samp(expected, found, method="asymp").pvalue > 1e-4


@pytest.mark.parametrize(
    ("spec", "words"),
    [("lepski:0", "c must be positive"), ("lepski:x", "must be a number"), ("balanced:1", "it takes none")],
)
def test_bad_parameters_are_refused(run, spec, words):
    assert run(f"compare --dim 50 --rule {spec}").refused(spec, words)


def test_a_mean_that_a_handful_carry_has_no_narrow_interval(run):
    outcome = run(
        "compare --problem shaw --problem smooth --dim 60 --rule auto --rule ure-weak --format json"
    )
    few = {(row["problem"], row["rule"]) for row in outcome.json["rows"] if row["strong_low"] == 0}
    assert few == {("shaw", "ure-weak")}
    lines = run(
        "compare --problem shaw --problem smooth --dim 60 --rule auto --rule ure-weak"
    ).out.splitlines()
    assert [line.split()[0] for line in lines if "†" in line] == ["ure-weak", "ure-weak", "†"]
