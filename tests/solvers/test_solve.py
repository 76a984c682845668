import tracemalloc
import warnings

import naive
import numpy as np
import pylops
import pytest
from dense import system
from scipy import ndimage, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, lsqr

import esbench as es
from esbench.problems.fredholm import EQUATIONS
from esbench.solvers.operators.convolution import convolution
from esbench.solvers.operators.operator import Operator

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    "method",
    ["landweber", "tikhonov", "iterated-tikhonov", "iterated-tikhonov:0.9", "showalter", "truncated-svd"],
)
@pytest.mark.parametrize(("shape", "complex_"), [((60, 40), False), ((30, 50), True)])
def test_iterates_equal_the_diagonal_models(method, shape, complex_):
    A, _, y, (U, lam, V) = system(*shape, complex_)
    s = es.solve(A, y, 0.02, method, rule="discrepancy")
    coefficients = U.conj().T @ y
    expected = V @ (es.filter_values(lam, s.method, s.t) * coefficients / lam)
    assert np.linalg.norm(s.x - expected) < 1e-9 * np.linalg.norm(expected)
    at = np.searchsorted(s.counts, s.iterations)
    assert s.stopped and s.reason == "discrepancy" and s.counts[at - 1] == s.iterations - 1
    assert s.residuals2[at] <= shape[0] * 0.02**2 < s.residuals2[at - 1]
    assert s.residuals2[at] == pytest.approx(np.linalg.norm(y - A @ s.x) ** 2)


@pytest.mark.parametrize("complex_", [False, True])
def test_cgls_is_lsqr_over_the_early_iterations(complex_):
    A, _, y, _ = system(complex_=complex_)
    iterates = []
    es.solve(A, y, 0.02, "cgls", callback=lambda count, x, residual2: iterates.append(x))
    assert len(iterates) > 6
    for count, x in enumerate(iterates[:6], 1):
        np.testing.assert_allclose(x, lsqr(A, y, atol=0, btol=0, iter_lim=count)[0], rtol=1e-8)


@pytest.mark.parametrize(
    "wrap",
    [sparse.csr_array, sparse.coo_matrix, aslinearoperator, lambda A: pylops.MatrixMult(A, dtype=A.dtype)],
)
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
@pytest.mark.parametrize("method", ["landweber", "cgls", "tikhonov"])
def test_every_kind_of_operator(wrap, dtype, method):
    A, _, y, _ = system(complex_=np.dtype(dtype).kind == "c", sigma=0.1)
    s = es.solve(wrap(A.astype(dtype)), y.astype(dtype), 0.1, method, rule="discrepancy")
    reference = es.solve(A, y, 0.1, method, rule="discrepancy")
    assert s.x.dtype == dtype and abs(s.iterations - reference.iterations) <= (np.finfo(dtype).bits == 32)
    assert np.linalg.norm(s.x - reference.x) < (
        0.05 if np.finfo(dtype).bits == 32 else 1e-7
    ) * np.linalg.norm(s.x)


def test_complex_data_for_a_real_operator():
    A, _, y, _ = system()
    s = es.solve(pylops.MatrixMult(A), (0.6 + 0.8j) * y, 0.02, method="landweber", rule="discrepancy")
    np.testing.assert_allclose(
        s.x, (0.6 + 0.8j) * es.solve(A, y, 0.02, method="landweber", rule="discrepancy").x, rtol=1e-9
    )


def test_unequal_noise_is_whitened():
    A, x, _, _ = system()
    levels = np.geomspace(0.005, 0.5, 60)
    y = A @ x + 0.9 * levels * np.random.default_rng(0).standard_normal(60)
    np.testing.assert_allclose(
        es.solve(A, y, levels, method="landweber", rule="discrepancy").x,
        es.solve(A / levels[:, None], y / levels, 1.0, method="landweber", rule="discrepancy").x,
        rtol=1e-8,
    )


def test_start_value_limit_and_callback():
    A, x, y, _ = system()
    assert es.solve(A, y, 0.021, x0=x, method="landweber", rule="discrepancy").iterations == 0
    np.testing.assert_allclose(
        es.solve(A, y + A @ x, 0.02, x0=x, method="landweber", rule="discrepancy").x,
        x + es.solve(A, y, 0.02, method="landweber", rule="discrepancy").x,
    )
    with pytest.warns(UserWarning, match="limit of 5"):
        s = es.solve(A, y, 0.02, max_iter=5, method="landweber", rule="discrepancy")
    assert (s.stopped, s.reason, s.iterations, s.residuals2.size) == (False, "max_iter", 5, 6)
    s = es.solve(
        A, y, 0.02, callback=lambda count, x, residual2: count == 3, method="landweber", rule="discrepancy"
    )
    assert (s.stopped, s.reason, s.iterations) == (False, "callback", 3)


@pytest.mark.parametrize(
    "rule", ["discrepancy-circ", "balanced", "two-step", "two-step-general", "adaptive-weak"]
)
@pytest.mark.parametrize("method", ["landweber", "tikhonov", "iterated-tikhonov"])
def test_rules_without_an_svd_agree_with_the_diagonal_model(rule, method):
    """On a diagonal operator random signs give the traces exactly."""
    p = es.Problem.named("supersmooth", dim=1500, noise_level=0.03)
    s = es.solve(
        aslinearoperator(sparse.diags_array(p.singular_values)), naive.data(p, 0, 0), 0.03, method, rule=rule
    )
    # Tikhonov's method only visits counts that double.
    factor = 1.5 if method == "tikhonov" and rule not in ("balanced", "discrepancy-circ") else 1.08
    expected = es.simulate(p, method, 1, rule=rule).tau[0] ** 2
    assert s.stopped and s.reason == rule and expected / factor <= s.iterations <= expected * factor + 1


def test_t_circ_by_random_traces_is_seeded_and_close():
    A, _, y, (_, lam, _) = system(300, 300, scale=1.0)
    exact = es.oracles(es.Problem(lam, lam, 1), "landweber").t_circ ** 2
    counts = [
        es.solve(aslinearoperator(A), y, 0.02, t0="circ", kappa=1e6, seed=seed).iterations
        for seed in (0, 0, 1)
    ]
    assert counts[0] == counts[1] != counts[2] and counts == pytest.approx([exact] * 3, rel=0.25)


def test_a_rule_that_chooses_beforehand_needs_no_svd():
    p = es.Problem.named("supersmooth", dim=300)
    A = np.diag(p.singular_values)
    y = naive.data(p, 0, 0)
    assert es.solve(A, y, 0.01, rule="adaptive-strong").iterations == round(
        es.simulate(p, "landweber", 1, rule="adaptive-strong").tau[0] ** 2
    )
    assert es.solve(aslinearoperator(A), y, 0.01, rule="adaptive-strong").iterations == (
        es.solve(A, y, 0.01, rule="adaptive-strong").iterations
    )


@pytest.mark.parametrize("method", ["landweber", "cgls", "tikhonov", "showalter"])
@pytest.mark.parametrize("name", ["shaw", "gravity", "phillips", "baart", "foxgood"])
@pytest.mark.parametrize("understated", [0.5, 0.95])
@pytest.mark.sweep
def test_a_residual_that_levels_off_ends_soon_and_sensibly(method, name, understated):
    A, x = EQUATIONS[name](200)
    sigma = 0.01 * np.sqrt(np.mean((A @ x) ** 2))
    noise = np.random.default_rng(0).standard_normal(200)
    with pytest.warns(UserWarning, match="levelled off"):
        s = es.solve(
            A, A @ x + 1.05 * sigma * noise / noise.std(), understated * sigma, method, rule="discrepancy"
        )
    assert (s.stopped, s.reason) == (False, "stalled") and s.residuals2.size < 50_000
    assert np.linalg.norm(s.x - x) < {"baart": 0.36, "shaw": 0.22}.get(name, 0.1) * np.linalg.norm(x)


@pytest.mark.parametrize("method", ["landweber", "cgls"])
def test_a_wrong_model_stalls(method):
    A, x, y, _ = system(200, 30)
    with pytest.warns(UserWarning, match="levelled off"):
        s = es.solve(A, y + 0.05 * np.cos(np.arange(200)), 0.02, method, rule="discrepancy")
    assert np.linalg.norm(s.x - x) < 0.25 * np.linalg.norm(x)


@pytest.mark.parametrize("method", ["landweber", "cgls"])
def test_unlucky_noise_is_not_fitted(method):
    A, x = EQUATIONS["foxgood"](200)
    noise = np.random.default_rng(0).standard_normal(200)
    y = A @ x + 0.004 * 1.03 * noise / noise.std()
    with pytest.warns(UserWarning, match="levelled off"):
        assert np.linalg.norm(es.solve(A, y, 0.004, method, rule="discrepancy").x - x) < 0.1 * np.linalg.norm(
            x
        )
    assert es.solve(A, y, 0.004, rule="adaptive-weak").stopped


def test_a_plateau_before_a_weak_mode_is_no_stall():
    lam = np.array([1, 1, 0.01, *[1e-9] * 97])
    assert es.solve(np.diag(lam), lam * 100, 0.01, method="landweber", rule="discrepancy").stopped


@pytest.mark.parametrize("seed", range(6))
def test_no_stall_on_the_papers_problems(seed):
    p = es.Problem.named(["supersmooth", "smooth", "rough"][seed % 3])
    y = naive.data(p, seed, 0)
    s = es.solve(sparse.diags_array(p.singular_values), y, 0.01, method="landweber", rule="discrepancy")
    assert s.iterations == es.stopping_iteration(p.singular_values, y, "landweber", 1.0)


@pytest.mark.parametrize(
    ("shape", "wrap"), [((400, 100), np.asarray), ((400, 100), aslinearoperator), ((400, 400), np.asarray)]
)
def test_automatic_noise_level(shape, wrap):
    A, _, y, _ = system(*shape)
    with warnings.catch_warnings(action="ignore"):
        s = es.solve(wrap(A), y, "auto", "cgls")
    assert abs(s.noise_level - 0.02) < 3 * s.noise_level_error < 0.005


def test_memory_does_not_grow_with_the_iterations():
    A = sparse.diags_array(np.geomspace(1, 1e-3, 20_000))
    peaks = []
    for count in (20, 400):
        tracemalloc.start()
        with pytest.warns(UserWarning, match="limit"):
            es.solve(A, A @ np.ones(20_000), 1e-9, max_iter=count, method="landweber", rule="discrepancy")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 20_000 * 8


@pytest.mark.parametrize("size", [(3, 5), (4, 2)])
def test_convolution_and_its_adjoint(size):
    rng = np.random.default_rng(0)
    psf, image, other = rng.uniform(size=size), *rng.standard_normal((2, 9, 11))
    blur = convolution(psf, image.shape)
    np.testing.assert_allclose(
        blur @ image.ravel(), ndimage.convolve(image, psf / psf.sum(), mode="reflect").ravel(), atol=1e-13
    )
    assert other.ravel() @ (blur @ image.ravel()) == pytest.approx(
        image.ravel() @ blur.rmatvec(other.ravel())
    )


EYE = np.eye(3)
ONES = np.ones(3)
SHEAR = np.triu(np.ones((3, 3)))


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((LinearOperator((3, 3), SHEAR.dot, SHEAR.dot), ONES, 1), {}, "dot test"),
        ((LinearOperator((3, 3), SHEAR.dot), ONES, 1), {}, "no adjoint"),
        ((aslinearoperator(EYE), ONES, 1, "truncated-svd"), {}, "singular system"),
        ((aslinearoperator(EYE), ONES, "auto"), {}, "cannot be estimated"),
        ((np.eye(100), np.cos(np.arange(100)), "auto"), {}, "well conditioned"),
        ((EYE, np.ones(4), 1), {}, "3 entries"),
        ((EYE, [1, np.nan, 1], 1), {}, r"y\[1\] is nan"),
        ((EYE * np.nan, ONES, 1), {}, "finite"),
        ((0 * EYE, ONES, 1), {}, "is zero"),
        ((EYE, ONES, [1, 0, 1]), {}, "must be positive"),
        ((EYE, ONES, 1, "landweber:2"), {}, "diverges"),
        ((EYE, ONES, 1, "cgls"), {"rule": "balanced"}, "linear method"),
        ((EYE, ONES, 1), {"rule": "balance"}, "Did you mean"),
        ((EQUATIONS["shaw"](300)[0], np.ones(300), 1), {"t0": "circ"}, "out of reach"),
    ],
)
def test_refusals(arguments, options, words):
    with pytest.raises(es.InputError, match=words):
        es.solve(*arguments, **options)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("size", range(1, 12))
def test_the_limit_step_is_refused_however_the_norm_rounds(size, dtype):
    with pytest.raises(es.InputError, match="diverges"):
        es.solve(np.eye(size, dtype=dtype), np.ones(size, dtype), 1e-3, "landweber:2")


def test_a_step_that_the_estimated_norm_lets_through_is_caught_in_the_run():
    A = sparse.diags_array(np.linspace(1, 0.01, 20_000))
    y = np.eye(1, 20_000)[0]
    estimate = Operator(A.tocsr(), np.dtype(float)).norm
    assert estimate < 1 - 1e-5
    with pytest.raises(es.InputError, match=r"residual rose .* diverges"):
        es.solve(A, y, 1e-4, es.Landweber(2 / estimate), rule="discrepancy")


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_long_safe_step_runs_down_to_rounding(dtype):
    A = np.random.default_rng(0).standard_normal((30, 10)).astype(dtype)
    step = 1.99 / np.linalg.norm(A.astype(float), 2) ** 2
    with pytest.warns(UserWarning):
        found = es.solve(
            A, A @ np.ones(10, dtype), 1e-30, es.Landweber(step), max_iter=6000, rule="discrepancy"
        )
    assert found.x == pytest.approx(1, abs=1e-3)
