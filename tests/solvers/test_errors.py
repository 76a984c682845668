"""The errors of x, against the plain formula and against the scatter over many draws."""

import json

import numpy as np
import pytest
from scipy import linalg
from scipy.sparse.linalg import aslinearoperator

import esbench as es
from esbench.solvers.krylov import bidiagonal

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PLACES = np.arange(24)
A = np.exp(-(np.subtract.outer(PLACES, PLACES[::2] + 0.3) ** 2) / 12) / 5
X = 200 + 150 * np.sin(PLACES[::2] / 3)
LEVELS = np.linspace(1, 3, 24)
COLOUR = 4 * linalg.toeplitz(0.6**PLACES)
Y = A @ X + 2 * np.random.default_rng(0).standard_normal(24)
NOISES = {
    "white": ({"noise_level": 2}, 4 * np.eye(24)),
    "levels": ({"noise_level": LEVELS}, np.diag(LEVELS**2)),
    "colour": ({"noise": es.CorrelatedNoise(covariance=COLOUR)}, COLOUR),
    "counts": ({"noise": es.PoissonNoise(0.5)}, np.diag(0.5 * Y)),
}


def at_five(o):
    return 5.0


def slope(solve, y):
    """The matrix of a linear method."""
    return np.transpose([solve(y + step).x - solve(y).x for step in np.eye(y.size)])


@pytest.mark.parametrize(
    ("method", "noise"),
    [
        *((method, "white") for method in ("tikhonov", "showalter", "iterated-tikhonov", "nesterov")),
        *((method, noise) for method in ("landweber:0.5", "nu-method") for noise in NOISES),
    ],
)
@pytest.mark.parametrize("as_given", [np.asarray, aslinearoperator])
def test_a_linear_method_has_the_covariance_of_the_formula(method, noise, as_given):
    options, covariance = NOISES[noise]
    if noise == "levels" and ":" in method:
        method = "landweber:0.1"

    def solve(y, **more):
        return es.solve(as_given(A), y, method=method, rule=at_five, **options, **more)

    matrix = slope(solve, Y)
    expected = matrix @ covariance @ matrix.T
    found = solve(Y, x_covariance=True)
    np.testing.assert_allclose(found.x_covariance, expected, atol=1e-4 * expected.max())
    np.testing.assert_allclose(found.x_error, np.sqrt(np.diag(expected)), rtol=1e-4)
    assert ("exactly" in found.message) == (as_given is np.asarray) and "bias" in found.message
    np.testing.assert_array_equal(found.x, solve(Y).x)


@pytest.mark.parametrize("scale", [1e-170, 1.0, 1e170])
def test_complex_data_with_gaps_a_start_and_any_units(scale):
    B = A * np.exp(1j * np.add.outer(PLACES, PLACES[::2] ** 2))
    kept = PLACES % 5 > 0
    y = np.ma.masked_array(scale * (B @ X), ~kept)
    found = es.solve(B, y, 2 * scale, "tikhonov", rule=at_five, x0=scale * X[::-1], x_error=True)
    matrix = np.linalg.solve(B[kept].conj().T @ B[kept] + np.eye(12) / found.t**2, B[kept].conj().T)
    np.testing.assert_allclose(found.x_error / scale, 2 * np.linalg.norm(matrix, axis=1), rtol=1e-8)


def landweber(A, y):
    x = np.zeros(A.shape[1])
    while True:
        yield (x := x + A.T @ (y - A @ x) / 2)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "cgls", "noise_level": 2},
        {"nonnegative": True, "noise_level": 2},
        {"method": landweber, "noise_level": 2},
        {"noise": "poisson"},
    ],
)
def test_any_method_has_the_scatter_of_new_draws(options):
    rng = np.random.default_rng(1)
    draws = (
        rng.poisson(A @ X, (300, 24)) if "noise" in options else A @ X + 2 * rng.standard_normal((300, 24))
    )
    scatter = np.std([es.solve(A, y, rule=lambda o: 2.0, **options).x for y in draws], axis=0)
    found = es.solve(A, draws[0], rule=lambda o: 2.0, x_error=True, **options)
    assert np.median(found.x_error / scatter) == pytest.approx(1, abs=0.1)


def test_probes_for_an_image_with_a_prior_and_an_estimated_level():
    blur = es.convolution(np.outer(np.hanning(7), np.hanning(7)), (20, 30))
    clean = (blur @ np.outer(np.hanning(20), np.hanning(30)).ravel()).reshape(20, 30)
    y = clean + 0.02 * np.random.default_rng(0).standard_normal(clean.shape)
    options = {"method": "landweber", "prior": "smooth"}
    few, many = (es.solve(blur, y, **options, x_error=True, error_probes=count) for count in (5, 100))
    assert few.x_error.shape == (20, 30) and few.products < many.products and "100 more runs" in many.message
    rng = np.random.default_rng(1)
    again = [y + many.noise_level * rng.standard_normal(y.shape) for _ in range(20)]
    scatter = np.std(
        [es.solve(blur, data, 0.02, **options, rule=lambda o: many.t).x for data in again], 0, ddof=1
    )
    assert np.median(many.x_error / scatter) == pytest.approx(1, abs=0.2)


def test_the_errors_rest_on_the_level_that_the_stop_has_heeded():
    blur = es.convolution(np.hanning(15), (400,))
    y = blur @ np.sin(np.arange(400) / 20) + 0.05 * np.random.default_rng(0).standard_normal(400)
    wrong = es.solve(blur, y, 0.005, "cgls", rule="auto", x_error=True)
    right = es.solve(blur, y, 0.05, "cgls", rule=lambda o: wrong.t, x_error=True)
    assert np.median(wrong.x_error / right.x_error) == pytest.approx(1, abs=0.1)


def test_without_a_level_the_errors_are_nan():
    with pytest.warns(UserWarning, match="errors of x are NaN"):
        found = es.solve(np.eye(12) + 0.01, X, x_covariance=True)
    assert np.isnan(found.x_error).all() and np.isnan(found.x_covariance).all()


def test_errors_that_are_out_of_reach_do_not_cost_the_solution(monkeypatch):
    """These data lie on one mode, so they need one step of the Krylov basis. Noise needs more."""
    monkeypatch.setattr(bidiagonal, "MOST_STEPS", 3)
    blur = es.convolution([1, 2, 1], (200,))
    with pytest.warns(UserWarning, match="NaN, as a run on noise alone cannot reach"):
        found = es.solve(blur, np.ones(200), 0.01, "showalter", rule=lambda o: 100.0, x_error=True)
    assert found.x == pytest.approx(1) and np.isnan(found.x_error).all()


def test_each_right_hand_side_has_its_errors():
    both = es.solve(A, np.c_[Y, 3 * Y], np.c_[LEVELS, 3 * LEVELS], x_covariance=True)
    assert both.x_covariance.shape == (12, 12, 2)
    np.testing.assert_allclose(both.x_error[:, 1], 3 * es.solve(A, Y, LEVELS, x_error=True).x_error)
    assert es.solve(A, Y, 2).x_error is None


@pytest.mark.parametrize(
    ("options", "words"),
    [({"error_probes": 8}, "goes with x_error"), ({"x_error": True, "error_probes": 0}, "number of probes")],
)
def test_probes_that_make_no_sense(options, words):
    with pytest.raises(es.InputError, match=words):
        es.solve(A, Y, 2, **options)


def test_a_large_covariance_is_refused_before_the_run():
    with pytest.raises(es.InputError, match="3,000 entries"):
        es.solve(es.convolution([1, 2, 1], (3000,)), np.ones(3000), x_covariance=True, progress=pytest.fail)


def test_the_command_writes_and_draws_the_errors(run):
    np.save("A.npy", A)
    np.save("y.npy", Y)
    start = "solve --matrix A.npy --data y.npy --noise-level 2"
    outcome = run(f"{start} --errors e.csv --covariance c.npy --format json --plot p.png")
    found = es.solve(A, Y, 2, x_covariance=True)
    np.testing.assert_allclose(np.loadtxt("e.csv"), found.x_error)
    np.testing.assert_allclose(np.load("c.npy"), found.x_covariance)
    assert "leave out the bias" in json.loads(outcome.out)["message"] and not outcome.err
    assert len(found.plot().axes[1].collections) == 1
    assert run(f"{start} --errors e.png").refused("8 bits")
    assert run(f"{start} --covariance c.png").refused("8 bits")
    assert run(f"{start} --errors x.npy --output x.npy").refused("both name")


def test_the_errors_of_a_cropped_image_have_its_shape(run):
    np.save("p.npy", np.ones((3, 3)))
    np.save("y.npy", np.random.default_rng(0).random((3, 4, 2)))
    flags = "--noise-level 0.1 --channels --border crop --errors e.npy --covariance c.npy --plot p.png"
    assert run(f"solve --psf p.npy --data y.npy {flags}").status == 0
    np.testing.assert_allclose(np.einsum("iic->ic", np.load("c.npy")), np.load("e.npy").reshape(12, 2) ** 2)
