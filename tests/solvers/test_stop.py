"""`stop` on iterations that are not esbench's."""

import itertools

import numpy as np
import pylops
import pytest
from dense import system
from pylops.optimization.cls_basic import CGLS
from skimage import data, transform

import esbench as es
from benchmarks.support.systems import observed

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:Radon transform")
A, X, Y, _ = system(200, 120, scale=1.0)


def landweber(y):
    x = np.zeros(120)
    while True:
        x += A.T @ (np.ma.filled(y, 0.0) - A @ x)  # in place, as solvers do
        yield x


def errors(iterates, x, count):
    return [np.linalg.norm(iterate - x) for iterate in itertools.islice(iterates, count)]


@pytest.mark.parametrize("level", [0.02, None])
def test_for_a_linear_iteration_the_twin_gives_a_probe_of_the_trace(level):
    s = es.stop(landweber, A, Y, level, rule="ure-weak" if level else "gcv")
    signs = np.random.default_rng([0, 1]).choice([1.0, -1.0], 200)
    pairs = itertools.islice(zip(landweber(Y), landweber(signs), strict=True), s.counts[-1])
    residuals2, fitted = np.array([(np.sum((Y - A @ x) ** 2), signs @ A @ z) for x, z in pairs]).T
    risks = residuals2 + 2 * level**2 * fitted if level else residuals2 / (200 - fitted) ** 2
    assert s.stopped and s.iterations == risks.argmin() + 1 and s.products == 2 * s.counts[-1]
    np.testing.assert_allclose(s.residuals2[1:], residuals2)
    assert np.sum((Y - A @ s.x) ** 2) == pytest.approx(residuals2[s.iterations - 1])
    assert abs(s.noise_level - 0.02) <= 3 * s.noise_level_error


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.slow
def test_scikit_images_sart(given):
    x = transform.resize(data.shepp_logan_phantom(), (48, 48))
    angles = np.arange(0, 180, 4.0)
    y = transform.radon(x, angles) + 0.4 * np.random.default_rng(0).standard_normal((48, 45))

    def sart(sinogram):
        image = None
        while True:
            yield (image := transform.iradon_sart(sinogram, angles, image=image, clip=(0, 1)))

    s = es.stop(sart, lambda image: transform.radon(image, angles), y, 0.4 if given else None)
    path = errors(sart(y), x, 40)
    assert s.x.shape == x.shape and np.linalg.norm(s.x - x) < 1.05 * min(path) < path[-1]


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize("name", ["gauss-1.0%", "defocus-0.2%"])
@pytest.mark.slow
def test_a_pylops_solver(name, given):
    blur, x, y, level = observed(name, 0)
    operator = pylops.aslinearoperator(blur)

    def iterate(data):
        solver = CGLS(operator)
        estimate = solver.setup(data, niter=10**4)
        while True:
            yield (estimate := solver.step(estimate))

    s = es.stop(iterate, operator, y, level if given else None)
    assert np.linalg.norm(s.x - x) < 1.1 * min(errors(iterate(y), x, 120))


def test_tiny_noise_takes_a_closer_twin():
    y = A @ X + 1e-5 * np.random.default_rng(0).standard_normal(200)

    def thresholds(y):  # not linear, so the twin's distance matters
        U, lam, V = np.linalg.svd(A, full_matrices=False)
        return (V.T @ (np.sign(U.T @ y) * np.maximum(abs(U.T @ y) - 0.7**k, 0) / lam) for k in range(99))

    assert es.stop(thresholds, A, y).noise_level == pytest.approx(1e-5, rel=0.3)


def test_the_ends_of_a_run():
    best = es.stop(landweber, A, Y, 0.02).iterations
    assert es.stop(lambda y: itertools.islice(landweber(y), best + 3), A, Y, 0.02).iterations == best
    assert es.stop(landweber, A, Y, 0.02, max_iter=best + 3).stopped
    for iterate, options in ((lambda y: itertools.islice(landweber(y), 9), {}), (landweber, {"max_iter": 9})):
        with pytest.warns(UserWarning, match="limit of 9"):
            assert es.stop(iterate, A, Y, 0.02, **options).reason == "max_iter"
    assert es.stop(landweber, A, Y, callback=lambda count, x, residual2: count == 4).reason == "callback"
    expected = es.solve(A, Y, 0.02, "landweber:1", rule="discrepancy").iterations
    assert es.stop(landweber, A, Y, 0.02, rule="discrepancy").iterations == expected


def test_units_levels_and_masks():
    best = es.stop(landweber, A, Y, 0.02).iterations
    assert es.stop(landweber, A, 1e-200 * Y, np.full(200, 2e-202)).iterations == best
    masked = np.ma.masked_array(np.where(np.arange(200) == 7, np.nan, Y), np.arange(200) == 7)
    assert es.stop(landweber, A, masked, 0.02).kappa == pytest.approx(199 * 0.02**2)


SHARED = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("iterate", "options", "words"),
    [
        (lambda y: A.T @ y, {}, "must yield"),
        (lambda y: [], {}, "at least one x"),
        (lambda y: [np.ones(7)], {}, "120 columns"),
        (lambda y: [np.full(120, np.inf)], {}, "diverges"),
        (lambda y: [10 * SHARED.standard_normal(120)], {}, "deterministic"),
        (landweber, {"rule": "balanced"}, "takes auto, auto-blind, discrepancy,"),
        (landweber, {"rule": "ure-weak"}, "needs the noise level"),
        (landweber(Y), {}, "must be a function"),
    ],
)
def test_refusals(iterate, options, words):
    with pytest.raises(es.InputError, match=words):
        es.stop(iterate, A, Y, **options)
