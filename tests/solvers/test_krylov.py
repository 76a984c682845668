"""Operators without an SVD: nodes and weights against the singular system, and the stops that read them."""

import warnings
from functools import partial

import naive
import numpy as np
import pytest
import user_code
from dense import system
from scipy import signal, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from skimage import data, transform

import esbench as es
from benchmarks.quality.operators import Metered, cgls_path
from benchmarks.support.systems import observed, spread, systems
from esbench.rules.registry import RULES
from esbench.solvers.krylov import bidiagonal
from esbench.solvers.krylov.bidiagonal import Bidiagonalisation
from esbench.solvers.methods import as_method
from esbench.solvers.operators.convolution import convolution
from esbench.solvers.operators.operator import Operator
from esbench.solvers.plan import serves

CGLS_RULES = [rule for rule in RULES if serves(as_method("cgls"), RULES[rule])]
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def distance(x, other):
    return np.linalg.norm(x - other) / np.linalg.norm(other)


@pytest.mark.parametrize("scale", [0.8, 6.0])
@pytest.mark.parametrize("complex_", [False, True])
def test_nodes_and_weights_sum_polynomials_exactly(scale, complex_):
    _, _, y, (U, lam, V) = system(complex_=complex_)
    lam = (lam / lam[0]) ** scale
    A = U * lam @ V.conj().T
    y2 = np.abs(U.conj().T @ y) ** 2
    operator = Operator(A, A.dtype)
    lam = lam / 2**operator.exponent
    run = Bidiagonalisation(operator, y)
    for steps in (1, 5, 30):
        nodes, weights, null = run.reaching(steps=steps).ritz(min(steps, len(run.recurrence))).measure
        assert weights.sum() + null == pytest.approx(np.linalg.norm(y) ** 2, rel=1e-9)
        for power in (2, 4 * steps):
            assert weights @ nodes**power == pytest.approx(y2 @ lam**power, rel=1e-9)


@pytest.mark.parametrize("method", ["showalter", "iterated-tikhonov:0.5", "tikhonov", user_code.showalter])
@pytest.mark.parametrize("complex_", [False, True])
def test_any_smooth_filter_runs_on_an_operator(method, complex_):
    A, _, y, (U, lam, V) = system(200, 300, complex_)
    s = es.solve(aslinearoperator(A), y, 0.02, method, rule="discrepancy")
    gamma = es.filter_values(lam, method, s.t)
    assert distance(s.x, V @ (gamma * (U.conj().T @ y) / lam)) < 1e-7
    assert s.stopped and s.iterations == es.solve(A, y, 0.02, method, rule="discrepancy").iterations


@pytest.mark.parametrize("rule", [*RULES, "lepski:4"])
@pytest.mark.parametrize("method", ["landweber", "showalter"])
@pytest.mark.sweep
def test_every_rule_chooses_on_an_operator_as_on_the_modes(rule, method):
    """On a diagonal operator the probes are exact. Without σ, `solve` needs a wide floor."""
    p = es.Problem.named("supersmooth", 3000 if rule == "auto-blind" else 600, 0.03)
    A = aslinearoperator(sparse.diags_array(p.singular_values))
    y = naive.data(p, 0, 0)
    s = es.solve(A, y, 0.03, method, rule=rule)
    expected = es.simulate(p, method, 1, rule=rule).tau[0] ** 2
    doubling = method == "showalter" and rule in ("two-step", "two-step-general", "adaptive-weak")
    slack = 1.5 if doubling else 1.2 if rule.startswith("auto") else 1.1
    assert s.stopped and expected / slack - 1 <= s.iterations <= expected * slack + 1


def test_a_blind_rule_that_sees_no_floor_warns_though_a_level_is_given():
    p = es.Problem.named("supersmooth", 600, 0.03)
    with pytest.warns(UserWarning, match="cannot be told"):
        es.solve(sparse.diags_array(p.singular_values), naive.data(p, 0, 0), 0.03, rule="auto-blind")


@pytest.mark.parametrize("name", ["gauss-1.0%", "gauss-0.1%", "motion-5.0%", "tomography-16", "derivative"])
@pytest.mark.parametrize("step", [1.0, 1.4])
@pytest.mark.slow
def test_landweber_keeps_its_iterates_at_the_cost_of_a_krylov_method(name, step):
    A, _, y, level = observed(name, 0)
    method = es.Landweber(step / Operator(A, y.dtype).norm ** 2 / 4.0 ** Operator(A, y.dtype).exponent)
    counted = Metered(A)
    seen = []
    fast = es.solve(counted, y, level, method, rule="discrepancy")
    plain = es.solve(A, y, level, method, rule="discrepancy", callback=lambda k, *_: seen.append(k))
    assert seen == list(range(1, fast.iterations + 1)) and distance(fast.x, plain.x) < 1e-8
    np.testing.assert_allclose(fast.residuals2, plain.residuals2, rtol=1e-6)
    assert counted.products == fast.products <= min(20 * fast.iterations**0.5 + 100, 1.2 * plain.products)


@pytest.mark.slow
def test_an_operator_that_does_not_repeat_its_rounding_falls_back_on_the_plain_iteration():
    lam = 1 / np.arange(1, 40_001)
    rng = np.random.default_rng(0)
    y = lam**1.5 + 1e-4 * rng.standard_normal(lam.size)

    def shaky(v):
        return lam * v * (1 + 1e-15 * rng.standard_normal())

    s = es.solve(
        LinearOperator((lam.size,) * 2, shaky, shaky, dtype=float), y, 1e-3, rule="discrepancy", t0=60
    )
    assert distance(s.x, es.estimate(lam, y, "landweber", s.t)) < 1e-7


@pytest.mark.parametrize("method", ["landweber", "tikhonov", "showalter"])
@pytest.mark.slow
def test_when_the_steps_give_out(monkeypatch, method):
    A, _, y, level = observed("gauss-0.1%", 0)
    solve = partial(es.solve, A, y, level, method, rule="discrepancy")
    expected = solve()
    monkeypatch.setattr(bidiagonal, "MOST_STEPS", 30)
    if method == "showalter":  # it has no plain form
        with pytest.warns(UserWarning, match="limit"):
            s = solve()
        assert s.reason == "max_iter" and s.residuals2[s.counts == s.iterations] == pytest.approx(
            np.sum((y - A @ s.x) ** 2)
        )
    else:
        assert distance(solve().x, expected.x) < 1e-7


@pytest.mark.slow
def test_cgls_stops_near_its_best_iterate_with_and_without_the_level():
    figures = []
    for name in systems():
        A, x, y, level = observed(name, 100)
        losses = cgls_path(A, y, x, 150)[0]
        runs = es.solve(A, y, level, "cgls", rule="auto"), es.solve(A, y)
        assert [(s.method, s.reason) for s in runs] == [("cgls", "auto"), ("cgls", "auto-blind")]
        assert abs(runs[1].noise_level - level) < 3 * runs[1].noise_level_error
        # The derivative's noise fills only the spectrum's edge. Where the run ends there hangs on rounding.
        assert runs[1].noise_level_error < 0.1 * level or name == "derivative"
        figures += [
            (np.sqrt(losses.min()) / np.linalg.norm(s.x - x), s.products / 2 / losses.argmin()) for s in runs
        ]
    efficiency, cost = np.array(figures).T
    assert efficiency.min() > 0.6 and np.median(efficiency) > 0.97 and np.median(cost) < 4


@pytest.mark.parametrize("rule", CGLS_RULES)
def test_cgls_returns_the_iterate_that_it_names(rule):
    A, x, y, level = observed("gauss-1.0%", 0)
    seen = {}
    s = es.solve(A, y, level, "cgls", rule=rule, callback=lambda count, x, _: seen.update({count: x}))
    assert list(seen) == s.counts[1:].tolist() and np.array_equal(s.x, seen[s.iterations])
    assert distance(s.x, x) < 1.1 * min(distance(iterate, x) for iterate in seen.values())


@pytest.mark.parametrize("rule", CGLS_RULES)
def test_cgls_takes_the_same_rules_in_compare(rule):
    p = es.Problem.named("smooth", 3000, 0.02)
    A = sparse.diags_array(p.singular_values)
    found = es.simulate(p, "cgls", 6, rule=rule)
    counts = [es.solve(A, naive.data(p, 0, r), 0.02, "cgls", rule=rule).iterations for r in range(6)]
    assert np.abs(found.tau**2 - counts).mean() < 1.2
    row = next(row for row in es.compare(p, "cgls", rule, 20).rows if row.rule == rule)
    assert row.strong_efficiency > (0.99 if rule.startswith("auto") else 0.7)


@pytest.mark.parametrize("name", ["gauss-1.0%", "defocus-5.0%", "tomography-16", "tomography-64"])
@pytest.mark.parametrize("options", [{"noise_level": "auto"}, {"rule": "gcv"}, {"method": "tikhonov"}])
@pytest.mark.sweep
def test_the_level_is_estimated_for_square_wide_and_tall_operators(name, options):
    A, _, y, level = observed(name, 1)
    with warnings.catch_warnings(action="ignore"):  # the discrepancy principle may stall on an estimate
        s = es.solve(A, y, **options)
    assert (
        abs(s.noise_level - level) < 3 * s.noise_level_error < 0.2 * level
        and s.kappa == y.size * s.noise_level**2
    )


@pytest.mark.parametrize("method", ["cgls", "landweber"])
@pytest.mark.parametrize("middle", [1.0, 0.8, 0.6])
def test_a_well_conditioned_operator_cannot_tell_the_level(method, middle):
    A = sparse.diags_array(
        [(1 - middle) / 2, middle, (1 - middle) / 2], offsets=[-1, 0, 1], shape=(1500, 1500)
    )
    y = A @ np.random.default_rng(0).standard_normal(1500)
    with pytest.warns(UserWarning, match="cannot be told"):
        s = es.solve(A, y, method=method)
    assert np.isnan(s.noise_level) and distance(A @ s.x, y) < 1e-3
    with pytest.raises(es.InputError, match="well conditioned"):
        es.solve(aslinearoperator(A), y, "auto")


@pytest.mark.parametrize("method", ["cgls", "landweber"])
def test_auto_does_without_a_level_that_is_too_small(method):
    A, x, y, level = observed("gauss-1.0%", 0)
    with pytest.warns(UserWarning, match="contradict the noise level.*too small"):
        s = es.solve(A, y, 0.4 * level, method, rule="auto")
    assert distance(s.x, x) < 1.02 * distance(es.solve(A, y, level, method, rule="auto").x, x)


@pytest.mark.parametrize(("kind", "size"), [("defocus", 3), ("gauss", 2), ("motion", 9)])
@pytest.mark.sweep
def test_a_crop_of_a_photograph_contradicts_its_model(kind, size):
    psf = spread(kind, size)
    scene = transform.resize(data.camera(), (256, 256))
    x, clean = (v[70:134, 90:154].ravel() for v in (scene, signal.convolve(scene, psf / psf.sum(), "same")))
    A = convolution(psf, (64, 64))
    y = clean + 4e-4 * np.random.default_rng(0).standard_normal(4096)
    with pytest.warns(UserWarning, match="contradict"):
        assert distance(es.solve(A, y, 4e-4, "cgls", kappa=4096 * 1e-6).x, x) > distance(y, x)
    with pytest.warns(UserWarning, match="contradict"):
        assert distance(es.solve(A, y, 4e-4, "cgls", rule="auto").x, x) < distance(y, x)
    with warnings.catch_warnings(action="ignore"):
        assert distance(es.solve(A, y).x, x) < distance(y, x)


@pytest.mark.parametrize("given", [True, False])
def test_a_nonnegative_solution_halves_the_error_of_few_angles(given):
    A = systems()["tomography-16"][0]
    x = transform.resize(data.shepp_logan_phantom(), (56, 56)).ravel()
    level = 0.06
    y = A @ x + level * np.random.default_rng(0).standard_normal(A.shape[0])
    s = es.solve(A, y, level if given else None, nonnegative=True)
    assert (s.method, s.reason) == ("projected-gradients", "auto" if given else "auto-blind")
    assert s.x.min() == 0 and distance(s.x, x) < 0.6 * distance(es.solve(A, y).x, x)
    assert s.noise_level == pytest.approx(level, rel=0.15)
    shifted = es.solve(A, y, level, nonnegative=True, x0=np.full(x.size, 0.1))
    assert shifted.x.min() == 0 and distance(shifted.x, s.x) < 0.05


def test_progress_counts_the_products_of_all_columns():
    A, _, y, _ = observed("gauss-1.0%", 0)
    counted = Metered(A)
    seen = []
    s = es.solve(counted, np.column_stack([y, 2 * y]), progress=seen.append)
    assert seen == sorted(set(seen)) and seen[-1] == s.products == counted.products
    assert s.parts[1].noise_level == 2 * s.parts[0].noise_level


@pytest.mark.parametrize("rule", ["auto", "auto-blind", "gcv", "lepski", "adaptive-weak", "morozov"])
@pytest.mark.parametrize("method", ["landweber", "tikhonov", "cgls"])
@pytest.mark.sweep
def test_limits_and_start_times_hold_for_every_kind_of_stop(rule, method):
    if method == "cgls" and rule not in CGLS_RULES:
        rule = "ure-weak"
    p = es.Problem.named("supersmooth", 200, 0.02)
    A = aslinearoperator(np.diag(p.singular_values))
    y = naive.data(p, 0, 0)
    level = 0.02
    for limit in (0, 2):
        with pytest.warns(UserWarning, match="limit"):
            s = es.solve(A, y, level, method, rule=rule, max_iter=limit)
        assert (s.reason, s.iterations) == ("max_iter", limit)
    with warnings.catch_warnings(action="ignore"):
        late = es.solve(A, y, level, method, rule=rule).t * 1.5
        assert es.solve(A, y, level, method, rule=rule, t0=late).t >= late * (1 - 1e-9)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_tiny_and_degenerate_systems(seed):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal(rng.integers(1, 7, 2))
    A[-1] *= seed % 3 > 0 or len(A) == 1
    y = rng.standard_normal(len(A)) * (seed != 4)
    warnings.simplefilter("ignore", UserWarning)
    for rule in RULES:
        for method in ("landweber", "showalter", *(["cgls"] if rule in CGLS_RULES else [])):
            for given in (A, aslinearoperator(A)):
                s = es.solve(given, y, None if RULES[rule].blind else 0.3, method, rule=rule, max_iter=300)
                assert np.linalg.norm(y - A @ s.x) <= np.linalg.norm(y) * (1 + 1e-9), (rule, method)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rule": "discrepancy"}, "needs the noise level"),
        ({"kappa": 1.0}, "no effect"),
        ({"nonnegative": True, "method": "cgls"}, "Omit the method"),
        ({"nonnegative": True, "rule": "balanced"}, "takes auto, auto-blind, discrepancy,"),
        ({"nonnegative": True, "y": np.ones(3) * 1j}, "real"),
        ({"rule": "gcv:0"}, "positive"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(es.InputError, match=words):
        es.solve(**{"A": np.eye(3), "y": np.ones(3)} | options)


@pytest.mark.slow
def test_the_command_needs_no_noise_level(run, examples):
    files = f"solve --psf {examples}/psf.txt --data {examples}/blurred.png --format json"
    for flags, method in (("", "cgls"), ("--noise-level auto", "cgls"), ("--nonnegative", "projected")):
        found = run(f"{files} {flags}").json
        assert found["method"].startswith(method) and found["stopped"] and found["products"] > 0
        assert found["noise_level"] == pytest.approx(0.0051, rel=0.03)


def test_exact_data_of_a_small_system_are_fitted():
    A = np.vander([1.0, 2.0, 3.0])
    with pytest.warns(UserWarning, match="cannot be told"):
        assert es.solve(A, A @ [1.0, -2.0, 3.0]).x == pytest.approx([1, -2, 3])


def test_steps_that_are_lost_in_rounding():
    lam = np.exp(-np.arange(40.0))
    warnings.simplefilter("ignore", UserWarning)
    s = es.solve(aslinearoperator(np.diag(1 / np.arange(1.0, 41))), lam, 1e-13, "cgls", rule="auto")
    assert distance(s.x, lam * np.arange(1, 41)) < 1e-9
