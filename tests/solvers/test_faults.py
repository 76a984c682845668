"""Faults of the data that come together, and those that a noise model must not hide."""

import re
import warnings

import numpy as np
import pytest
from scipy import fft
from scipy.sparse.linalg import aslinearoperator

import esbench as es
from benchmarks.support import random_systems as bed

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PLACES = np.arange(60)
RESPONSE = np.exp(-(np.subtract.outer(PLACES, PLACES) ** 2) / 12.5)
RESPONSE /= RESPONSE.sum(axis=0)


def solved(case, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return es.solve(case.A, case.y, case.level, "cgls", **{"rule": "auto"} | options)


@pytest.mark.parametrize(
    "faults",
    [("colour", "outliers"), ("colour", "level"), ("outliers", "level"), ("outliers", "border")],
)
@pytest.mark.slow
def test_two_faults_are_both_named(faults):
    assert bed.named(solved(bed.faulty(7, faults)).message) >= set(faults)


@pytest.mark.slow
@pytest.mark.parametrize("other", ["colour", "outliers"])
def test_a_level_so_large_that_it_mimics_colour_gets_the_level_of_the_data(other):
    case = bed.faulty(3, (other, "level"))
    suggested = re.search(r"its level is near ([\d.]+);", solved(case).message)
    assert float(suggested[1]) == pytest.approx(case.level / 5, rel=0.2)


@pytest.mark.parametrize("place", [(20, 30), (0, 17)])
def test_a_hot_pixel_does_not_switch_off_the_allowance_for_colour(place):
    case = bed.faulty(1, ("colour",))
    y = case.y.copy()
    y[place] += 15 * case.level
    with pytest.warns(UserWarning, match=rf"y\[{place[0]}, {place[1]}\].*allows for an estimate"):
        found = es.solve(case.A, y)
    assert case.error(found.x) < 1.1 * case.error(solved(case).x) and found.outliers is None


def test_what_is_set_aside_stays_in_the_solution():
    case = bed.faulty(1, ("outliers",))
    found = solved(case)
    plain = solved(case, rule=lambda o: found.t)
    assert "has outliers" in found.message and np.array_equal(found.x, plain.x)


@pytest.mark.parametrize("noise", [es.PoissonNoise(0.01), es.CorrelatedNoise(covariance=1e-4 * np.eye(200))])
def test_an_outlier_is_named_under_a_noise_model(noise):
    A = es.convolution(np.hanning(15), (200,))
    y = noise.draw(A @ (1.5 + np.sin(np.arange(200) / 9)))
    y[77] += 5
    with pytest.warns(UserWarning, match=r"outliers; the worst is y\[77\]"):
        es.solve(A, y, noise=noise)


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_a_hit_on_neighbours_is_left_out_whole(width):
    A = es.convolution(np.exp(-(np.arange(-7, 8) ** 2) / 8), (200,))
    x = np.exp(-(((np.arange(200) - 60) / 16) ** 2)) + 0.1
    wrong = np.isin(np.arange(200), 70 + np.arange(width))
    y = A @ x + 0.003 * np.random.default_rng(width).standard_normal(200) + 0.15 * wrong
    assert np.array_equal(es.solve(A, y, 0.003, "cgls", noise="outliers").outliers, wrong)


def test_a_wide_patch_of_outliers_is_told():
    case = bed.faulty(1)
    y = case.y.copy()
    y[20:26, 20:26] = 50
    with pytest.warns(UserWarning, match="wide patch"):
        es.solve(case.A, y, noise="outliers")


@pytest.mark.parametrize("seed", range(3))
def test_coils_in_k_space_with_white_noise_get_no_warning(seed):
    """The weak modes lie in the middle of the image, where the object is."""
    rows, columns = np.mgrid[-1:1:48j, -1:1:48j]
    x = 1.0 * (np.hypot(rows, columns / 0.8) < 0.7) - 0.6 * (np.hypot(rows - 0.2, columns) < 0.3)
    maps = 1 / (columns + 1j * rows - 1.5 * np.exp(2j * np.pi * np.arange(8) / 8)[:, None, None])
    maps /= np.linalg.norm(maps, axis=0)

    def forward(image):
        return fft.fft2(maps * image, norm="ortho")

    def adjoint(data):
        return np.sum(maps.conj() * fft.ifft2(data, norm="ortho"), axis=0)

    noise = np.random.default_rng(seed).standard_normal((2, *maps.shape)) * 0.01 / 2**0.5
    unseen = np.broadcast_to((np.arange(48) % 4 > 0)[:, None], maps.shape)
    y = np.ma.masked_array(forward(x) + noise[0] + 1j * noise[1], unseen)
    assert es.solve((forward, adjoint), y, 0.01, "cgls", rule="auto").x.shape == x.shape


@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
def test_counts_in_single_precision_reach_every_bin(form):
    A = RESPONSE * np.geomspace(1e-5, 1, 60)
    y = np.random.default_rng(0).poisson(RESPONSE @ np.full(60, 1000.0))
    options = {"noise": "poisson", "rule": lambda o: 5}
    double, single = (es.solve(form(A.astype(kind)), y.astype(kind), **options) for kind in ("f8", "f4"))
    np.testing.assert_allclose(single.x, double.x, rtol=1e-3)


def test_entries_that_richardson_lucy_cannot_move_are_told():
    y = np.random.default_rng(0).poisson(RESPONSE @ np.full(60, 1000.0))
    with pytest.warns(UserWarning, match="20 entries of x stay 0.*x0"):
        es.solve(RESPONSE, y, noise="poisson", x0=1.0 * (PLACES < 40), max_iter=50)
    faint = aslinearoperator((RESPONSE * np.geomspace(1e-8, 1, 60)).astype("f4"))
    with pytest.warns(UserWarning, match="stay 0.*double precision"):
        es.solve(faint, y.astype("f4"), noise="poisson", max_iter=50)


@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
@pytest.mark.parametrize("method", ["landweber", "richardson-lucy"])
def test_a_users_rule_sees_the_deviance_as_the_built_in_one_does(method, form):
    def by_hand(o):
        times = np.sqrt(np.arange(1.0, 300))
        return times[np.argmax(o.residual2(times) <= o.kappa)]

    y = np.random.default_rng(1).poisson(RESPONSE @ (400.0 * (PLACES % 20 < 8) + 20))
    options = {"method": method, "noise": "poisson"}
    own, built_in = (es.solve(form(RESPONSE), y, rule=rule, **options) for rule in (by_hand, "discrepancy"))
    assert own.iterations == built_in.iterations > 1


def test_a_transposed_background_is_refused():
    sky = np.tile(np.linspace(1, 100, 40), (24, 1))
    with pytest.raises(es.InputError, match=r"\(40, 24\), but the data \(24, 40\)"):
        es.solve(es.convolution(np.ones((3, 3)), sky.shape), sky, noise=es.PoissonNoise(background=sky.T))


def test_refusals_name_their_true_cause():
    with pytest.raises(es.InputError, match="smooth prior does not go with truncated-svd"):
        es.solve(RESPONSE, np.ones(60), 0.05, "truncated-svd", prior="smooth")
    with pytest.raises(es.InputError, match="cannot estimate it first; or take one of auto-blind"):
        es.stop(lambda y: [y], RESPONSE, np.ones(60), "auto", rule="auto")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("rows", [2, 3, 5, 90])
def test_data_without_noise(rows):
    A = np.ones((rows, 1), "f4")
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        assert np.isfinite(es.solve(A, np.eye(1, rows, dtype="f4")[0], 0.1, "cgls", noise="outliers").x).all()
        for x in 0, 2:
            found = es.solve(A, x * A[:, 0], 0.005, nonnegative=True, rule="auto")
            assert found.x == pytest.approx(x, abs=0.02)
