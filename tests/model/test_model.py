"""Every sum and index to a relative 1e-9."""

import math

import mpmath
import naive
import numpy as np
import pytest
import user_code

import esbench as es

CASES = [(seed, [*naive.FILTERS, "iterated-tikhonov:0.05"][seed // 7 % 5]) for seed in range(105)]


def close(actual, expected):
    np.testing.assert_allclose(
        actual, np.asarray(expected, dtype=naive.LONG).astype(float), rtol=1e-9, atol=1e-280
    )


@pytest.mark.parametrize(
    ("name", "signal", "dim", "delta", "expected"),
    [
        ("landweber", "supersmooth", 10**4, 0.01, (102.7710, 26.7658, 41.1857, 28.6532)),
        ("landweber", "smooth", 10**4, 0.01, (102.7710, 212.5050, 311.9106, 243.8962)),
        ("landweber", "rough", 10**4, 0.01, (102.7710, 658.1390, 1073.7154, 1184.8372)),
        ("tikhonov", "smooth", 10**4, 0.01, (143.9632, 661.2045, 1177.1839, 444.4889)),
        ("iterated-tikhonov", "smooth", 10**4, 0.01, (103.5031, 214.0592, 313.7708, 244.9725)),
        ("showalter", "smooth", 10**4, 0.01, (103.1380, 213.2824, 312.8411, 244.4347)),
        ("landweber", "smooth", 10**6, 0.001, (1020.8908, 505.1319, 878.2859, 584.5775)),
    ],
)
def test_reference_values(name, signal, dim, delta, expected):
    o = es.oracles(es.Problem.named(signal, dim=dim, noise_level=delta), name)
    assert np.square([o.t_circ, o.t_star, o.t_weak, o.t_strong]) == pytest.approx(expected, abs=5.1e-5)


@pytest.mark.parametrize("name", naive.FILTERS)
@pytest.mark.slow
def test_against_the_printed_formulas_in_mpmath(name):
    lam = np.concatenate([[1, 1 - 1e-12, 1e-100, 1e-40], np.linspace(0.3, 0.31, 40)])
    p = es.Problem(lam, np.cos(np.arange(lam.size)), 0.1)
    formula = {
        "landweber": lambda t, x: 1 - (1 - x**2) ** (t**2) if t >= 1 else (t * x) ** 2,
        "tikhonov": lambda t, x: 1 / (1 + (t * x) ** -2),
        "iterated-tikhonov": lambda t, x: 1 - (1 + x**2) ** -(t**2),
        "showalter": lambda t, x: 1 - mpmath.exp(-((t * x) ** 2)),
    }[name]
    for t in (1e-5, 0.999999, 1.0, 1.3, 30.0, 1e41, 3e100):
        with mpmath.workdps(330):
            modes = [
                (formula(mpmath.mpf(t), x), x, mu)
                for x, mu in zip(map(mpmath.mpf, lam), p.signal, strict=True)
            ]
            terms = [((1 - g) * mu, 0.1 * g / x, (1 - g) * x * mu, 0.1 * g) for g, x, mu in modes]
            expected = [float(mpmath.fsum(v**2 for v in column)) for column in zip(*terms, strict=True)]
        r = es.risk_path(p, name, t)
        close([r.strong_bias2, r.strong_variance, r.weak_bias2, r.weak_variance], expected)
        close(es.filter_values(lam, name, t), [float(g) for g, _, _ in modes])


@pytest.mark.parametrize(("seed", "name"), [*CASES, *((seed, "truncated-svd") for seed in range(7))])
@pytest.mark.sweep
def test_paths(seed, name):
    p = naive.awkward_problem(seed)
    lam = p.singular_values
    y = naive.data(p, 0, 0)
    t = np.concatenate(
        [
            [0, 0.5, 1, 1.1, 2],
            np.geomspace(1e-3 / lam.max(), 1 / lam.min(), 8),
            np.arange(2, 19, 4) / lam.min(),
        ]
    )
    r = es.risk_path(p, name, t)
    found = [r.strong_bias2, r.strong_variance, r.weak_bias2, r.weak_variance, r.expected_residual2]
    close(np.transpose(found), [naive.risks(p, name, s) for s in t])
    close(es.residual_path(lam, y, name, t), [naive.residual2(lam, y, name, s) for s in t])
    close(es.filter_values(lam, name, t), [naive.factors(lam, name, s)[1] for s in t])
    close(es.estimate(lam, y, name, t[7]), naive.factors(lam, name, t[7])[1] * y / lam)


@pytest.mark.parametrize(("seed", "name"), CASES)
@pytest.mark.sweep
def test_indices(seed, name):
    p = naive.awkward_problem(seed)
    lam = p.singular_values
    delta2 = naive.LONG(p.noise_level) ** 2
    t0 = 0.3 * (seed % 3 == 0) / p.singular_values.max()
    o = es.oracles(p, name, t0=t0)

    def expected_excess(t):
        q, gamma = naive.factors(lam, name, t)
        return naive.risks(p, name, t)[2] - delta2 * np.sum(gamma * (1 + q))

    close(o.t_star, naive.first_root(expected_excess, t0))
    close(o.t_strong, naive.first_root(lambda t: np.subtract(*naive.risks(p, name, t)[:2]), t0))
    close(o.t_weak, naive.first_root(lambda t: np.subtract(*naive.risks(p, name, t)[2:4]), t0))
    if p.dim > 2:
        close(
            o.t_circ, naive.first_root(lambda t: math.sqrt(2 * p.dim) * delta2 - naive.risks(p, name, t)[3])
        )
    else:
        assert o.t_circ is None
    grid = es.risk_path(p, name, np.maximum(np.geomspace(1e-12 / lam.max(), 1e9 / lam.min(), 3000), t0))
    for norm in ("weak", "strong"):
        best = getattr(o, f"t_best_{norm}")
        assert getattr(es.risk_path(p, name, best), f"{norm}_risk") <= getattr(grid, f"{norm}_risk").min() * (
            1 + 1e-9
        )
        if best > t0 and abs(best - 1) > 1e-4:  # Landweber has a kink at 1
            close(best, naive.minimiser(p, name, norm, best))
    y = naive.data(p, 1, 0)
    for kappa in np.sum(y**2) * np.array([1e-30, 0.3, 1 - 1e-7, 2]):
        tau = naive.first_root(lambda t, kappa=kappa: naive.residual2(lam, y, name, t) - kappa, t0)
        close(es.stopping_time(lam, y, name, kappa=kappa, t0=t0), tau)


@pytest.mark.slow
def test_the_far_tail_at_a_million_modes():
    p = es.Problem.named("smooth", dim=10**6, noise_level=0.001)
    lam = p.singular_values
    y = naive.data(p, 0, 0)
    t = np.sqrt([1e3, 1e7, 3e7, 2e8])
    close(es.residual_path(lam, y, "landweber", t), [naive.residual2(lam, y, "landweber", s) for s in t])


def test_the_lower_of_two_distant_minima_is_found():
    p = es.Problem([1, 1e-3, 1e-6], [10, 0, 3e6], 1.0)
    o = es.oracles(p, "showalter")
    t = np.geomspace(0.1, 1e8, 4000)
    risk = es.risk_path(p, "showalter", t).weak_risk
    assert np.sum((risk[1:-1] < risk[:-2] - 1e-12) & (risk[1:-1] < risk[2:])) == 2
    assert o.t_best_weak == pytest.approx(t[risk.argmin()], rel=0.01)


def test_a_minimum_is_found_where_the_slope_underflows_further_left():
    """The risk is −2t²λ₂²μ₂² + t⁴δ²λ₁² plus a constant, to leading order."""
    found = es.oracles(es.Problem([1.0, 1e-60], [0.0, 1.0], 1.0), "showalter")
    assert found.t_best_strong == pytest.approx(1e-60, rel=1e-9, abs=0)


def test_whole_iterations_match_the_recursion():
    p = es.Problem.named("smooth", dim=300)
    lam = p.singular_values
    y = naive.data(p, 0, 0)
    x = 0.0
    residuals = []
    for _ in range(3000):
        residuals.append(np.sum((y - lam * x) ** 2))
        x = x + 0.5 * lam * (y - lam * x)
    method = es.Landweber(step=0.5)
    assert es.stopping_iteration(lam, y, method, 0.03) == np.argmax(np.array(residuals) <= 0.03) > 100
    exactly = es.residual_path(lam, y, method, math.sqrt(50))
    assert [es.stopping_iteration(lam, y, method, exactly * f) for f in (1 + 1e-11, 1, 1 - 1e-11)] == [
        50,
        50,
        51,
    ]
    assert es.stopping_iteration(lam, y, method, 1e9, t0=math.sqrt(7)) == 7


@pytest.mark.parametrize("function", [user_code.showalter, lambda t, x: -math.expm1(-((t * x) ** 2))])
def test_a_users_filter_equals_the_built_in_one(function):
    p = es.Problem.named("smooth", dim=600)
    close(list(vars(es.oracles(p, function)).values()), list(vars(es.oracles(p, "showalter")).values()))


def test_a_filter_with_a_jump_is_not_smoothed_over():
    p = es.Problem.named("rough", dim=50_000)
    t = np.geomspace(2, 200, 25)
    variance = es.risk_path(p, lambda t, lam: 1.0 * (t * lam >= 1), t).weak_variance
    close(variance, [1e-4 * np.sum(s * p.singular_values >= 1) for s in t])


def test_shapes_and_ownership():
    lam = np.array([0.5, 1.0])
    p = es.Problem(lam, [1, 2], 0.1)
    lam[0] = 0.25
    assert p.singular_values.tolist() == [0.5, 1.0] and not p.signal.flags.writeable
    assert es.filter_values(lam, "tikhonov", 1).shape == (2,)
    assert es.filter_values(lam, "tikhonov", [1, 2, 3]).shape == (3, 2)
    assert es.residual_path(lam, lam, "tikhonov", []).shape == (0,)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: es.Problem([1, np.nan], [1, 1], 1), r"singular_values\[1\] is nan"),
        (lambda: es.Problem([1, 0], [1, 1], 1), "must be positive"),
        (lambda: es.Problem([1, -1], [1, 1], 1), "must be positive"),
        (lambda: es.Problem([1, 1e-200], [1, 1], 1), "rescale"),
        (lambda: es.Problem([1, 1], [1, np.inf], 1), r"signal\[1\] is inf"),
        (lambda: es.Problem([1, 1], [1], 1), "lengths differ"),
        (lambda: es.Problem([], [], 1), "at least one"),
        (lambda: es.Problem([1j], [1], 1), "real numbers"),
        (lambda: es.Problem([1], [1], 0), "noise level must be positive"),
        (lambda: es.Problem.named("smoth"), "Did you mean 'smooth'"),
        (lambda: es.Problem.named("smooth", dim=1e16), "at most 1e"),
        (lambda: es.Problem.named("smooth", dim=2.5), "whole number"),
        (lambda: es.Problem.named("smooth", spectrum="exponential:1"), "falls below"),
        (lambda: es.stopping_time([1], [1], "landweber", kappa=0), "kappa must be positive"),
        (lambda: es.residual_path([1], [1], "landweber", [-1]), "time starts at 0"),
        (lambda: es.filter_values([2], es.Landweber(1), 1), "exceeds 1/λ₁²"),
        (lambda: es.filter_values([1], "tikhonov:2", 1), "takes none"),
        (lambda: es.filter_values([1], lambda t, x: t * x, 2), r"must lie in \[0, 1\]"),
        (lambda: es.oracles(es.Problem([1, 1], [1, 1], 1), "tikhonov", t0="circ"), "does not exist"),
        (lambda: es.oracles(es.Problem([1], [9], 1), lambda t, x: min(t, 0.1)), "never reaches"),
        (lambda: es.oracles("smooth", "tikhonov"), "esbench.Problem"),
        (lambda: es.simulate(es.Problem([1], [1], 1), "tikhonov", seed=-1), "seed"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.parametrize("filter", ["landweber", "truncated-svd"])
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, -1.1e25, 1e200])
@pytest.mark.parametrize("place", [0, 3, 4321, 9999])
def test_a_bad_datum_is_named_in_the_callers_order(filter, bad, place):
    lam = np.arange(10_000.0, 0, -1) ** -0.5
    y = np.ones(lam.size)
    y[place] = bad
    with pytest.raises(es.InputError, match=rf"y\[{place}\] is"):
        es.residual_path(lam, y, filter, [])
    y[place] = 1e25
    assert es.residual_path(lam, y, filter, 0.0) == pytest.approx(1e50)


def test_a_sum_that_cancels_within_a_panel():
    p = es.Problem.named("spike", 30_000, spectrum="exponential")
    t = 1 - 2.0**-25
    assert es.risk_path(p, "landweber", t).strong_bias2 == pytest.approx((1 - t * t) ** 2, rel=1e-9, abs=0)
