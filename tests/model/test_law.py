"""The exact law of τ against closed forms, a series in mpmath, the uncompressed sums and simulation."""

import itertools
import math

import mpmath
import naive
import numpy as np
import pytest
import user_code
from PIL import Image
from scipy import integrate, stats

import esbench as es
from esbench.model.sums.spectrum import DIRECT

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def exactly(value):
    return pytest.approx(value, rel=1e-8, abs=0)


def means(law):
    return law.mean_iterations, law.strong_risk, law.weak_risk


def ruben(weights, signal2, level):
    """Both tails of Σ w(a + ε)² as a mixture of central χ² laws (Ruben, 1962)."""
    with mpmath.workdps(130):
        w, b = ([mpmath.mpf(float(x)) for x in values] for values in (weights, signal2))
        least = min(w)
        modes = range(len(w))
        ratios = [1 - least / v for v in w]
        x = mpmath.mpf(level) / least / 2
        shape = mpmath.mpf(len(w)) / 2
        c = mpmath.exp(-sum(b) / 2) * mpmath.sqrt(mpmath.fprod(least / v for v in w))
        below = mpmath.gammainc(shape, 0, x, regularized=True)
        step = mpmath.exp(shape * mpmath.log(x) - x - mpmath.loggamma(shape + 1))
        once = [0] * len(w)
        twice = [0] * len(w)
        total = 0
        k = 0
        while below > mpmath.mpf(10) ** -120:
            total = total + c * below
            below = below - step
            k = k + 1
            step *= x / (shape + k)
            once = [ratios[j] * once[j] + c for j in modes]
            twice = [ratios[j] * twice[j] + once[j] for j in modes]
            c = sum(ratios[j] * once[j] + b[j] * (1 - ratios[j]) * twice[j] for j in modes) / (2 * k)
        return float(total), float(1 - total)


@pytest.mark.parametrize(
    ("signal", "expected"),
    [
        ("supersmooth", (27.297468, 0.96584532, 0.034574543)),
        ("smooth", (212.63616, 42.705356, 0.18224699)),
        ("rough", (658.20878, 558.05031, 0.41819650)),
    ],
)
def test_the_papers_signals(signal, expected):
    law = es.stopping_law(es.Problem.named(signal), "landweber")
    assert means(law) == pytest.approx(expected, rel=3e-8)
    if signal == "smooth":
        assert law.sf(np.sqrt([200, 230, 260])) == exactly([0.99892706197, 2.8347646805e-4, 3.2241496029e-15])


@pytest.mark.parametrize("name", naive.FILTERS)
@pytest.mark.parametrize(("dim", "kappa"), [(1, 1e-150), (1, 430), (2, 3), (5, 1e-35), (5, 300), (40, 1e-2)])
def test_tails_against_a_series(name, dim, kappa):
    lam = np.linspace(0.5, 0.2, dim)
    t = 1.3
    p = es.Problem(lam, np.cos(np.arange(dim)), 1.0)
    q = naive.factors(lam, name, t)[0]
    kappa *= float(q.max()) ** 2
    law = es.stopping_law(p, name, kappa=kappa)
    expected = ruben(q**2, (lam * p.signal) ** 2, kappa)
    assert min(expected) > 1e-100 and (law.cdf(t), law.sf(t)) == exactly(expected)


@pytest.mark.parametrize(("dim", "signal"), [(1, 3.0), (3, 0.0), (50, 2.0), (3000, 0.5), (10**5, 0.3)])
def test_equal_singular_values_give_a_noncentral_chi_square(dim, signal):
    law = es.stopping_law(es.Problem(np.full(dim, 0.5), np.full(dim, 2 * signal), 1.0), "showalter")
    shift = dim * signal**2
    x, x2 = (stats.ncx2(n, shift) if shift else stats.chi2(n) for n in (dim, dim + 2))
    levels = np.maximum([*x.ppf([1e-30, 1e-3, 0.5]), *x.isf([0.3, 1e-8, 1e-60])], dim)
    t = np.sqrt(2 * np.log(levels / dim))  # R² = exp(−t²/2)·X
    assert law.cdf(t) == exactly(x.cdf(levels)) and law.sf(t) == exactly(x.sf(levels))

    def mean(function, law):
        edges = np.unique(np.maximum([law.ppf(1e-16), *law.ppf([0.01, 0.5, 0.99]), law.isf(1e-18)], dim))
        pieces = itertools.pairwise(edges)
        return sum(integrate.quad(lambda v: function(v) * law.pdf(v), *ab, epsrel=1e-11)[0] for ab in pieces)

    # The estimate is Y shrunk by 1 − √(κ/X), and E g(X)⟨Y, a⟩ = ‖a‖² E g(X₊₂).
    weak = mean(lambda v: (v**0.5 - dim**0.5) ** 2, x) + shift * (
        1 - 2 * mean(lambda v: 1 - (dim / v) ** 0.5, x2)
    )
    assert means(law) == exactly((mean(lambda v: 2 * math.log(v / dim), x), 4 * weak, weak))


def test_the_far_tail_carries_the_risk_of_a_severely_ill_posed_problem():
    # With probability 1e-23 the noise on the second mode exceeds √κ, and the excess is then fitted.
    law = es.stopping_law(es.Problem([1.0, 1e-30], [50.0, 0.0], 1.0), "showalter", kappa=100.0)
    with mpmath.workdps(40):
        excess2 = 2 * (101 * mpmath.ncdf(-10) - 10 * mpmath.npdf(10))
    assert law.strong_risk == exactly(1e60 * float(excess2)) and law.sf(1e10) == exactly(
        2 * stats.norm.sf(10)
    )


@pytest.mark.parametrize("seed", range(28))
@pytest.mark.sweep
def test_awkward_problems_against_all_modes_and_simulation(seed):
    p = naive.awkward_problem(seed)
    name = naive.FILTERS[seed // 7]
    options = {
        "kappa": p.dim * p.noise_level**2 * [1, 0.7, 1.1, 1e-3][seed % 4],
        "t0": (seed % 3 == 0) * 0.7 / p.singular_values.max(),
    }
    law, direct = (es.stopping_law(p, name, **options) for _ in range(2))
    direct._engine.levels = range(DIRECT, DIRECT + 1)
    t = law.ppf([1e-90, 1e-9, 0.2, 0.7, 1 - 1e-12])
    assert means(law) == exactly(means(direct))
    for upper in (False, True):  # where the law is too steep for 1e-8, the error that it states must hold
        ours, error = law._tail(t, upper)
        theirs, their_error = direct._tail(t, upper)
        assert (np.abs(ours - theirs) <= np.maximum(error + their_error, 1e-10) * theirs).all()
    found = es.simulate(p, name, 2000, seed, **options)
    assert np.mean(found.tau <= t[2] * (1 + 1e-9)) == pytest.approx(1 - ours[2], abs=0.05)
    error = found.weak_loss.std() / 2000**0.5
    assert found.weak_loss.mean() == pytest.approx(law.weak_risk, abs=5 * error + 0.01 * p.noise_level**2)


def test_a_tail_that_compression_hides_is_not_taken_for_nothing():
    p = es.Problem.named("smooth", 3000, 2e-10, spectrum="polynomial:0.05")
    law, direct = (es.stopping_law(p, "landweber", kappa=1e-20) for _ in range(2))
    direct._engine.levels = range(DIRECT, DIRECT + 1)
    t = direct.ppf([1e-30, 0.1, 0.9])
    assert law.ppf([1e-30, 0.1, 0.9]) == exactly(t)
    assert law._tail(t, False)[0] == pytest.approx([1e-30, 0.1, 0.9], rel=1e-2, abs=0)


@pytest.mark.parametrize("name", naive.FILTERS)
@pytest.mark.sweep
def test_all_three_means_against_simulation(name):
    p = es.Problem.named("supersmooth", 60, 0.3)
    law = es.stopping_law(p, name, t0=1.5)
    found = es.simulate(p, name, 400_000, t0=1.5)
    assert np.mean(found.tau == 1.5) == pytest.approx(law.cdf(1.5), abs=3e-3)
    for exact, values in zip(means(law), (found.tau**2, found.strong_loss, found.weak_loss), strict=True):
        assert abs(values.mean() - exact) < 4.5 * values.std() / values.size**0.5 < 0.01 * exact


def test_quantiles_the_atom_and_shapes():
    p = es.Problem.named("supersmooth")
    law = es.stopping_law(p, "landweber", t0=5.0)
    atom = law.cdf(5.0)
    assert 0.2 < atom < 0.5 and law.ppf([0, atom / 2, 1]).tolist() == [5, 5, math.inf]
    assert law.cdf([-1, 4.999, math.inf]).tolist() == [0, 0, 1] and law.sf([4.999, math.inf]).tolist() == [
        1,
        0,
    ]
    assert law.cdf(np.full((2, 3), 6.0)).shape == (2, 3) and law.ppf([]).shape == law.sf([]).shape == (0,)
    assert isinstance(atom, float) and isinstance(law.ppf(0.9), float)
    free = es.stopping_law(p, "landweber")
    q = np.array([1e-100, 1e-7, 0.5, 0.9])
    assert free.cdf(free.ppf(q)) == exactly(q) and free.sf(free.ppf(1 - 2.0**-40)) == exactly(2.0**-40)
    assert es.stopping_law(p, "landweber", "circ").t0 == es.oracles(p, "landweber").t_circ


@pytest.mark.parametrize("problem", ["supersmooth", "zero", "heat"])
def test_a_users_filter(problem):
    p = es.Problem.named(problem, 200)
    mine, ours = (es.stopping_law(p, name) for name in (user_code.showalter, "showalter"))
    t = ours.ppf([0.6, 1 - 1e-9])
    assert means(mine) == exactly(means(ours)) and mine.sf(t) == exactly(ours.sf(t))


def test_a_users_filter_with_a_kink():
    p = es.Problem([0.9, 0.5, 0.1], [2.0, 1.0, 1.0], 0.7)
    mine = es.stopping_law(p, lambda t, lam: (t * lam) ** 2 if t < 1 else 1 - (1 - lam**2) ** (t * t))
    assert means(mine) == exactly(means(es.stopping_law(p, "landweber")))


def test_it_says_where_it_loses_accuracy():
    steep = es.stopping_law(es.Problem([0.5], [2.0], 1e-9), "showalter", kappa=0.25)
    median = math.sqrt(4 * math.log(2))
    assert steep.ppf(0.5) == exactly(median) and steep.strong_risk == exactly(1) and steep.cdf(1.0) == 0
    with pytest.warns(UserWarning, match="good only to a relative .* rounding"):
        assert steep.cdf(median) == pytest.approx(0.5, abs=1e-5)
    with pytest.raises(es.InputError, match="cannot be computed"):
        es.stopping_law(es.Problem([0.5], [2.0], 1e-16), "showalter", kappa=0.25).cdf(median)
    whole = es.stopping_law(
        es.Problem.named("smooth", 200), lambda t, lam: -np.expm1(-np.floor(t * t) * lam**2)
    )
    with pytest.raises(es.InputError, match="jumps in t"):
        _ = whole.strong_risk


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda p: es.stopping_law(p, "truncated-svd"), "not smooth"),
        (lambda p: es.stopping_law(p, "cgls"), "not a linear filter"),
        (lambda p: es.stopping_law(p, lambda t, x: 1 - np.exp(-t * x) * np.cos(t * x) ** 2), "must rise"),
        (lambda p: es.stopping_law(p, "tikhonov", kappa=0), "positive"),
        (lambda p: es.stopping_law(p, "tikhonov").ppf(1.5), "between 0 and 1"),
        (lambda p: es.stopping_law(p, "tikhonov").cdf(np.nan), "NaN"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(es.InputError, match=words):
        call(es.Problem.named("smooth", 100))


@pytest.mark.parametrize(("problem", "dim"), [("smooth", 2000), ("baart", 30)])
@pytest.mark.slow
def test_the_command_finds_the_best_kappa_and_draws(run, problem, dim):
    content = run(f"law --problem {problem} --dim {dim} --format json --plot law.png").json
    p = es.Problem.named(problem, dim)
    assert content["given"]["weak_risk"] == exactly(es.stopping_law(p, "landweber").weak_risk)
    for norm, best in content["best"].items():
        kappas = best["kappa"] * np.array([1, 0.3, 0.9, 0.999, 1.001, 1.1, 3])
        risks = [getattr(es.stopping_law(p, "landweber", kappa=kappa), f"{norm}_risk") for kappa in kappas]
        assert best[f"{norm}_risk"] == exactly(risks[0]) and risks[0] == min(risks)
    assert Image.open("law.png").width > 800


def test_without_a_signal_it_is_best_to_stop_at_once(run):
    assert "no κ does better than stopping at iteration 0" in " ".join(
        run("law --problem zero --dim 1").out.split()
    )
