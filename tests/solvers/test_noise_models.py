"""`solve` on noise that is correlated, counted or dirty, and with a PSF as it was measured."""

import warnings

import numpy as np
import pytest
from scipy import linalg, ndimage, sparse
from scipy.sparse.linalg import aslinearoperator

import esbench as es
from benchmarks.support.systems import coloured, least_loss, observed, sky
from esbench.solvers.krylov.bidiagonal import Bidiagonalisation
from esbench.solvers.noise import power_spectra
from esbench.solvers.operators.prior import smoothing

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SHAPE = (64, 64)
BELL = np.exp(-(np.arange(-12, 13) ** 2) / 4.5)
PSF = np.outer(BELL, BELL)
BLUR = es.convolution(PSF, SHAPE)
MOFFAT = es.convolution((1 + (np.hypot(*np.ogrid[-10:11, -10:11]) / 2.5) ** 2) ** -2.5, SHAPE)
GALAXIES = 100 * sky("galaxies", 3)
STARS = 300 * sky("stars", 4) + 0.2


def blurred(x, A=BLUR):
    return (A @ x.ravel()).reshape(SHAPE)


def noisy(x, level=1.0, seed=0):
    return blurred(x) + level * np.random.default_rng(seed).standard_normal(SHAPE)


def error(found, x):
    return np.linalg.norm(found.x.ravel() - x.ravel())


def efficiency(found, A, x, y, method="cgls", level=1.0, **options):
    with warnings.catch_warnings(action="ignore"):
        return np.sqrt(least_loss(A, x.ravel(), y, level, method=method, **options)) / error(found, x)


def lucy(y):
    x = np.full(y.size, y.mean())
    while True:
        x = x * (BLUR.T @ (y.ravel() / (BLUR @ x)))
        yield x


@pytest.mark.parametrize("colour", [("linear", 0.25), ("linear", 0.5), ("lanczos", 0.5), ("ar", 0.6)])
@pytest.mark.sweep
def test_correlated_noise_with_a_sample_a_level_or_nothing(colour):
    rng = np.random.default_rng(1)
    y = blurred(GALAXIES, MOFFAT) + coloured(*colour, SHAPE, rng)
    known = es.solve(MOFFAT, y, noise=es.CorrelatedNoise(coloured(*colour, (50, 90), rng)))
    assert efficiency(known, MOFFAT, GALAXIES, y) > 0.9 and known.noise_level == pytest.approx(1, rel=0.1)
    for options in {}, {"noise_level": 1.0, "method": "cgls", "rule": "auto"}:
        with pytest.warns(UserWarning, match="correlated.*CorrelatedNoise") as said:
            found = es.solve(MOFFAT, y, **options)
        assert efficiency(found, MOFFAT, GALAXIES, y) > 0.8 and "too large" not in str(said[0].message)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
def test_draws_have_the_covariance_that_was_given(form):
    covariance = 4 * linalg.toeplitz(0.7 ** np.arange(12))
    white = np.random.default_rng(5).standard_normal(12)
    drawn = es.CorrelatedNoise(covariance=form(covariance)).draw(np.ones((3, 4)), 5)
    np.testing.assert_allclose(drawn.ravel(), 1 + linalg.sqrtm(covariance).real @ white, atol=1e-8)


def test_the_spectrum_of_a_sample_is_that_of_its_taps():
    found = power_spectra.of_sample(coloured("ar", 0.6, (100_000,), np.random.default_rng(0)), (64,))
    exact = 1 / np.abs(1 - 0.6 * np.exp(2j * np.pi * np.arange(64) / 64)) ** 2
    np.testing.assert_allclose(found / found.mean(), exact / exact.mean(), rtol=0.15)


@pytest.mark.parametrize("method", ["cgls", "landweber", "tikhonov", "nu-method"])
@pytest.mark.sweep
def test_a_covariance_serves_every_kind_of_method(method):
    A, x, _, level = observed("derivative", 0)
    noise = es.CorrelatedNoise(covariance=level**2 * linalg.toeplitz(0.5 ** np.arange(400)))
    y = noise.draw(A @ x)
    assert efficiency(es.solve(A, y, method=method, noise=noise), A, x, y) > 0.85


def test_a_whitened_blur_is_solved_or_told_of():
    line = np.sign(np.sin(np.arange(400) / 15))
    A = linalg.toeplitz(np.exp(-(np.arange(400.0) ** 2) / 8))
    whitened = np.linalg.solve(np.linalg.cholesky(linalg.toeplitz(0.9 ** np.arange(400))), A)
    y = whitened @ line + 0.05 * np.random.default_rng(0).standard_normal(400)
    assert efficiency(es.solve(whitened, y), whitened, line, y) > 0.85


def test_richardson_lucy_is_the_plain_iteration():
    y = np.random.default_rng(0).poisson(blurred(STARS)).astype(float)
    seen = []
    es.solve(BLUR, y, noise="poisson", callback=lambda count, x, _: seen.append(x) or count == 8)
    for found, expected in zip(seen, lucy(y), strict=False):
        np.testing.assert_allclose(found.ravel(), expected, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("noise", [es.PoissonNoise(), es.PoissonNoise(2.5, 30.0, 4.0)])
@pytest.mark.parametrize("rule", [None, "discrepancy"])
@pytest.mark.sweep
def test_counts_stop_near_the_best_iterate(noise, rule):
    y = noise.draw(blurred(STARS), 2)
    with warnings.catch_warnings(action="ignore" if rule else "error"):
        found = es.solve(BLUR, y, noise=noise, rule=rule, max_iter=2000)
    if rule:
        assert found.residuals2[-1] <= found.kappa < found.residuals2[-2]
    else:
        assert efficiency(found, BLUR, STARS, y, "richardson-lucy", None, noise=noise) > 0.85
    assert found.x.min() >= 0 and found.method == "richardson-lucy"


def test_your_own_iteration_on_counts():
    y = np.random.default_rng(0).poisson(blurred(STARS)).astype(float)
    least = min(np.linalg.norm(x - STARS.ravel()) for x, _ in zip(lucy(y), range(200), strict=False))
    assert error(es.stop(lucy, BLUR, y, noise="poisson"), STARS) < 1.15 * least
    with pytest.warns(UserWarning, match="grows with the signal.*poisson"):
        es.stop(lucy, BLUR, y, max_iter=100)
    with pytest.warns(UserWarning, match="roots of the counts"):
        es.solve(BLUR, y, np.sqrt(np.maximum(y, 1)))


def test_counts_take_masks_a_start_columns_and_any_units():
    y = np.random.default_rng(0).poisson(blurred(STARS)).astype(float)
    plain = es.solve(BLUR, y, noise="poisson")
    hidden = np.random.default_rng(1).random(SHAPE) < 0.05
    scaled = es.solve(BLUR, y * 2.0**-70, noise=es.PoissonNoise(2.0**-70))
    np.testing.assert_allclose(scaled.x * 2.0**70, plain.x, rtol=1e-6, atol=1e-9)
    both = es.solve(BLUR, np.stack([y, y], axis=-1), noise="poisson")
    np.testing.assert_array_equal(both.x[..., 1], plain.x)
    masked = es.solve(BLUR, np.ma.masked_array(np.where(hidden, -5, y), hidden), noise="poisson")
    started = es.solve(BLUR, y, noise="poisson", x0=np.full(SHAPE, 3.0))
    assert max(error(masked, STARS), error(started, STARS)) < 1.3 * error(plain, STARS)


@pytest.mark.parametrize("fault", ["column", "hot"])
def test_outliers_are_found_and_left_out(fault):
    x = 50 + GALAXIES
    y = noisy(x)
    wrong = np.zeros(SHAPE, dtype=bool)
    wrong[np.s_[:, 40] if fault == "column" else np.random.default_rng(1).random(SHAPE) < 0.005] = True
    y[wrong] = 0 if fault == "column" else 400
    found = es.solve(BLUR, y, noise="outliers")
    by_hand = es.solve(BLUR, np.ma.masked_array(y, wrong))
    assert found.outliers[wrong].all() and found.outliers.sum() <= wrong.sum() + 3
    assert error(found, x) < 1.1 * error(by_hand, x) and by_hand.outliers is None
    with pytest.warns(UserWarning, match="outliers"):
        es.solve(BLUR, y)


def test_a_code_for_a_missing_value_is_named():
    y = noisy(GALAXIES)
    y[7, 21] = -9999
    with pytest.warns(UserWarning, match=r"y\[7, 21\] = -9999"):
        es.solve(BLUR, y)


def test_a_level_that_the_data_contradict_under_nonnegative():
    with pytest.warns(UserWarning, match="contradict the noise level 0.2"):
        es.solve(BLUR, noisy(GALAXIES), 0.2, nonnegative=True, max_iter=300)


def test_a_residual_along_the_edge_points_to_the_border():
    y = blurred(50 + GALAXIES, es.convolution(PSF[4:, 4:][:17, :17], SHAPE, "periodic"))
    y[:, :2] += 30 * np.random.default_rng(0).standard_normal((64, 2))
    with pytest.warns(UserWarning, match="along an edge.*crop"):
        es.solve(BLUR, y + np.random.default_rng(1).standard_normal(SHAPE))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.sweep
def test_white_noise_gets_no_warning(seed):
    for x in GALAXIES, STARS:
        y = noisy(x, 2.0, seed)
        assert es.solve(BLUR, y).stopped and es.solve(BLUR, y, 2.0, "cgls", rule="auto").stopped


def test_the_tracked_residual_is_that_of_least_squares_on_the_krylov_space():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((30, 20))
    y = rng.standard_normal(30)
    system = es.solvers.methods.as_method("cgls").system(A, y, None, None, None)
    run = Bidiagonalisation(system.operator, system.y, tracks=True)
    steps = len(run.reaching(4))
    basis = A @ np.transpose([np.linalg.matrix_power(A.T @ A, k) @ A.T @ y for k in range(steps)])
    expected = system.y - basis @ np.linalg.lstsq(basis, system.y, rcond=None)[0]
    np.testing.assert_allclose(run.residual, expected, atol=1e-7)


def test_the_smoothing_is_symmetric_and_scales_each_cosine():
    S = np.array([smoothing((24,), 1.0)(unit) for unit in np.eye(24)])
    wave = np.cos(np.pi * 16 * (np.arange(24) + 0.5) / 24)
    np.testing.assert_allclose(S, S.T, atol=1e-14)
    np.testing.assert_allclose(S @ wave, wave / 5**0.5, atol=1e-14)


def test_the_smooth_prior_helps_a_smooth_scene():
    x = 30 * ndimage.gaussian_filter(np.random.default_rng(3).standard_normal(SHAPE), 5)
    y = noisy(x, 0.5)
    found = es.solve(BLUR, y, prior="smooth")
    assert error(found, x) < 0.9 * error(es.solve(BLUR, y), x) and "prior has the order" in found.message


@pytest.mark.parametrize(
    ("psf", "words"), [(1000 * PSF + 100, "pedestal of 100"), (PSF[4:, 4:], r"\[-2, -2\] pixels off")]
)
def test_faults_of_a_psf_are_told_and_mended(run, psf, words):
    with pytest.warns(UserWarning, match=words):
        es.convolution(psf, SHAPE)
    for name, values in {"y": noisy(GALAXIES), "faulty": psf, "padded": np.pad(PSF, 24)}.items():
        np.save(name, values)
    flag = "--centre-psf" if "off" in words else "--subtract-pedestal"
    assert flag in run("solve --psf faulty.npy --data y.npy").err
    for line in f"faulty.npy {flag}", "padded.npy":
        outcome = run(f"solve --data y.npy --output x.npy --psf {line}")
        assert (outcome.status, outcome.err) == (0, "")
        np.testing.assert_allclose(np.load("x.npy"), es.solve(BLUR, noisy(GALAXIES)).x, atol=1e-3)


def test_the_command_takes_each_noise_and_the_prior(run):
    y = es.PoissonNoise(2, 10).draw(blurred(STARS))
    dark = np.random.default_rng(0).normal(0, 5, (40, 30))
    for name, values in {"y": y, "psf": PSF, "dark": dark}.items():
        np.save(name, values)
    for flags, options in {
        "--noise poisson:2,10 --plot x.png": {"noise": es.PoissonNoise(2, 10)},
        "--noise dark.npy": {"noise": es.CorrelatedNoise(dark)},
        "--noise outliers --prior smooth": {"noise": "outliers", "prior": "smooth"},
    }.items():
        assert run(f"solve --psf psf.npy --data y.npy --output x.npy {flags}").status == 0
        with warnings.catch_warnings(action="ignore"):
            np.testing.assert_allclose(np.load("x.npy"), es.solve(BLUR, y, **options).x, atol=1e-6)
    assert run("solve --psf psf.npy --data y.npy --noise pink").refused("none of white, poisson")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"noise": 0.1}, "goes in noise_level"),
        ({"noise": "poisson"}, "counts are not negative"),
        ({"noise": "poisson", "noise_level": 1.0}, "Omit the noise level"),
        ({"noise": es.PoissonNoise(read_noise=1), "method": "tikhonov"}, "a method that iterates"),
        ({"noise": es.CorrelatedNoise(np.arange(50.0))}, "same axes"),
        ({"noise": es.CorrelatedNoise(covariance=np.eye(3))}, "4096 entries"),
        ({"prior": "sparse"}, "smooth"),
        ({"prior": "smooth", "nonnegative": True}, "does not go with"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(es.InputError, match=words):
        es.solve(BLUR, noisy(GALAXIES), **options)


def test_coloured_noise_in_the_diagonal_model(run):
    p = es.Problem.named("smooth", 500)
    lam = p.singular_values
    found = es.simulate(p, "tikhonov", 3, rule=lambda o: 4.0, noise="coloured:1")
    for r, loss in enumerate(found.strong_loss):
        white = np.random.Generator(np.random.SFC64(np.random.SeedSequence(0, spawn_key=(r,))))
        y = lam * p.signal + p.noise_level * np.sqrt(lam / lam.mean()) * white.standard_normal(500)
        assert loss == pytest.approx(np.sum((es.estimate(lam, y, "tikhonov", 4.0) - p.signal) ** 2))
    best = es.compare(p, "tikhonov", "auto", 2000, noise="coloured:1").rows
    assert next(r for r in best if r.rule == "t_best_strong").strong_efficiency == pytest.approx(1, abs=0.01)
    assert run("verify --noise coloured:1").refused("(1.8)")
