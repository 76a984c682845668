"""The stop for a weighted error, and the warning that names it."""

import warnings

import numpy as np
import pytest

import esbench as es
from benchmarks.support import bright
from benchmarks.support.systems import observed
from esbench.cli import terminal
from esbench.solvers.stops import weighted

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BINS = np.arange(30)
RESPONSE = np.exp(-(np.subtract.outer(BINS, BINS) ** 2) / 2)
RESPONSE /= RESPONSE.sum(axis=0)
SPECTRUM = 1e7 * (1 + BINS / 2) ** -4.5
COUNTS = np.random.default_rng(0).poisson(RESPONSE @ SPECTRUM)


def two_galaxies_and_a_star():
    i, j = np.indices((64, 64))
    x = 2 * np.exp(-np.hypot(i - 40, j - 44) / 3) + 0.4 * np.exp(-np.hypot(i - 14, j - 46) / 2.5)
    x[30, 12] = 400
    blur = es.convolution((1 + np.hypot(*np.ogrid[-15:16, -15:16]) ** 2 / 14) ** -3.0, x.shape)
    y = (blur @ x.ravel()).reshape(x.shape) + 0.02 * np.random.default_rng(0).standard_normal(x.shape)
    return blur, x, y, np.hypot(i - 30, j - 12) > 16


BLUR, SKY, IMAGE, FAR = two_galaxies_and_a_star()


def away_from_the_star(x):
    return np.linalg.norm((x - SKY)[FAR]) / np.linalg.norm(SKY[FAR])


def per_bin(found):
    return np.sqrt(np.mean((found.x / SPECTRUM - 1) ** 2))


@pytest.mark.parametrize("weights", [FAR, 1e-200 * FAR.ravel(), "relative"])
def test_galaxies_beside_a_star(weights):
    assert away_from_the_star(es.solve(BLUR, IMAGE, error_weights=weights).x) < 0.45  # and 9.5 without


@pytest.mark.parametrize("weights", [1 / SPECTRUM, "relative"])
def test_a_falling_spectrum(weights):
    found = es.solve(RESPONSE, COUNTS, noise="poisson", error_weights=weights, max_iter=600)
    assert per_bin(found) < 0.2 and "cut short" in found.message  # the best iterate has 0.171


@pytest.mark.parametrize(
    ("A", "y", "options"),
    [
        (BLUR, IMAGE, {}),
        (BLUR, IMAGE, {"noise_level": 0.02}),
        (BLUR, 1e200 * IMAGE, {"noise_level": 0.02e200, "method": "cgls"}),
        (RESPONSE, COUNTS, {"noise": "poisson", "max_iter": 2000}),
    ],
)
def test_without_weights_they_get_a_warning(A, y, options):
    with pytest.warns(UserWarning, match="few bright entries.*error_weights"):
        es.solve(A, y, **options)


@pytest.mark.parametrize("name", ["gauss-0.1%", "tomography-64"])
def test_an_even_scene_gets_no_warning_and_hardly_another_stop(name):
    A, x, y, level = observed(name, 0)
    runs = (es.solve(A, y, level, "cgls", rule="auto", error_weights=w) for w in (None, np.ones(x.size)))
    plain, even = (np.linalg.norm(found.x - x) for found in runs)
    assert even < 1.1 * plain


@pytest.mark.parametrize("method", ["cgls", "tikhonov", "landweber"])
def test_levels_that_grow_with_a_falling_spectrum_are_no_fault(method):
    found = es.solve(RESPONSE, COUNTS, np.sqrt(COUNTS), method, rule="auto")
    assert np.linalg.norm(found.x - SPECTRUM) < 0.02 * np.linalg.norm(SPECTRUM)


@pytest.mark.parametrize("way", bright.WAYS)
def test_only_the_stop_changes_and_it_is_near_the_best(way):
    case, y, options = bright.observed("line", way, 2000)
    path = {}
    es.solve(case.A, y, **options | {"rule": lambda o: 12}, callback=lambda k, x, _: path.update({k: x}))
    found = es.solve(case.A, y, **options, max_iter=300, error_weights=case.weights)
    errors = {k: np.linalg.norm(case.weights * (x - case.x)) for k, x in path.items()}
    np.testing.assert_allclose(found.x, path[found.iterations], atol=1e-3 * case.x.max())
    assert found.stopped and min(errors.values()) > 0.7 * errors[found.iterations]


def test_a_sketch_keeps_distances():
    rng = np.random.default_rng(0)
    values = 1 + rng.random(100_003)
    short = weighted._sketch(values, rng.choice([1.0, -1.0], values.size))
    assert short.size <= 2**14 and np.linalg.norm(short) == pytest.approx(np.linalg.norm(values), rel=0.03)


@pytest.mark.parametrize("steps", [3, 60])
def test_your_own_iteration_which_may_end(steps):
    def forward(x):
        return (BLUR @ x.ravel()).reshape(x.shape)

    def iterate(y):
        x = 0 * y
        for _ in range(steps):
            yield (x := x + BLUR.rmatvec((y - forward(x)).ravel()).reshape(y.shape))

    with warnings.catch_warnings(action="ignore"):  # it ends before the star is fitted
        found = es.stop(iterate, forward, IMAGE, 0.02, error_weights=FAR, x_error=True, error_probes=2)
    assert found.stopped == (steps == 60) and found.x_error.shape == SKY.shape
    assert away_from_the_star(found.x) < (0.3 if found.stopped else 0.5)


def test_limits_start_times_and_callbacks_hold():
    for limit in (0, 1, 2):
        with pytest.warns(UserWarning, match="limit"):
            found = es.solve(BLUR, IMAGE, 0.02, "landweber", max_iter=limit, error_weights=FAR)
        assert (found.iterations, found.reason) == (limit, "max_iter")
    options = {"noise": "poisson", "error_weights": "relative", "max_iter": 2000}
    assert es.solve(RESPONSE, COUNTS, t0=10, **options).iterations >= 100
    found = es.solve(RESPONSE, COUNTS, callback=lambda k, *_: k == 7, **options)
    assert (found.iterations, found.reason) == (7, "callback")


def test_a_path_that_converges_ends():
    y = 5 + np.random.default_rng(0).standard_normal(20)
    found = es.solve(np.eye(20), y, 1.0, error_weights=np.arange(20))
    assert found.stopped and found.x == pytest.approx(y)


def test_without_a_level_the_weights_are_not_heeded_aloud():
    A, y = np.eye(12) + 0.01, 200 + 150 * np.sin(np.arange(0, 24, 2) / 3)
    with pytest.warns(UserWarning, match="weights cannot be heeded"):
        es.solve(A, y, error_weights="relative")


def test_weights_are_held_against_the_iterates_of_a_plain_function():
    def halves(y):
        return ((1 - 0.5**k) * y for k in range(1, 99))

    with pytest.raises(es.InputError, match=r"shape \(6, 4\)"):
        es.stop(halves, lambda x: x, np.ones((4, 6)), 0.1, error_weights=np.ones((6, 4)))


def test_each_right_hand_side_may_have_its_weights():
    y = np.c_[COUNTS, COUNTS]
    both = es.solve(RESPONSE, y, noise="poisson", error_weights=np.c_[1 / SPECTRUM, BINS > 25], max_iter=600)
    alone = es.solve(RESPONSE, COUNTS, noise="poisson", error_weights=BINS > 25, max_iter=600)
    assert both.parts[0].iterations != both.parts[1].iterations == alone.iterations


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"error_weights": "relativ"}, "relative"),
        ({"error_weights": np.ones((6, 4))}, r"shape \(6, 4\)"),
        ({"error_weights": np.ones(23)}, "24 entries"),
        ({"error_weights": np.zeros(24)}, "all 0"),
        ({"error_weights": -np.ones(24)}, "negative"),
        ({"error_weights": np.full(24, np.inf)}, "finite"),
        ({"error_weights": 1j * np.ones(24)}, "real"),
        ({"error_weights": "relative", "rule": "gcv"}, "Take auto"),
    ],
)
def test_weights_that_make_no_sense(options, words):
    with pytest.raises(es.InputError, match=words):
        es.solve(es.convolution(np.ones((3, 3)), (4, 6)), np.ones(24), progress=pytest.fail, **options)


def test_the_command_takes_a_mask_and_tells_its_progress(run, monkeypatch):
    monkeypatch.setattr(terminal, "_FIRST_LINE", 0)
    np.save("p.npy", (1 + np.hypot(*np.ogrid[-15:16, -15:16]) ** 2 / 14) ** -3.0)
    np.save("y.npy", IMAGE)
    np.save("far.npy", FAR)
    start = "solve --psf p.npy --data y.npy --noise-level 0.02 --border crop --output x.npy --error-weights"
    outcome = run(f"{start} far.npy")
    assert away_from_the_star(np.load("x.npy")) < 0.4 and "best so far" in outcome.err
    assert run(f"{start} relativ").refused("'relative' or a file")
