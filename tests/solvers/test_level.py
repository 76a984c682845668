"""The one policy for the noise level, on systems of every kind."""

import warnings

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import esbench as es
from benchmarks.support import random_systems as bed
from esbench.solvers.noise.floor import Floor

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PLACES = np.arange(200)
BLUR = np.exp(-(np.subtract.outer(PLACES, PLACES) ** 2) / 18)
BLUR /= np.linalg.norm(BLUR, 2)
WAVE = 1.2 + np.sin(PLACES / 9)
NOISY = BLUR @ WAVE + 0.05 * np.random.default_rng(0).standard_normal(200)
LAM2 = 0.5 ** np.arange(10)


def error(found, x):
    return np.linalg.norm(found.x - x) / np.linalg.norm(x)


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return es.solve(*arguments, **options)


def floor_of(squares, modes=50.0):
    return Floor(LAM2, modes * squares, np.full(10, modes))


@pytest.mark.parametrize("power", [0, 1, 3])
def test_falling_signal_is_no_floor_and_bounds_the_level_from_above(power):
    squares = LAM2 * np.arange(1.0, 11) ** -power
    floor = floor_of(squares)
    assert not floor.is_seen and not floor.refutes(1e-6 * squares[-1]) and floor.refutes(4 * squares[-1])


def test_a_floor_refutes_a_level_on_either_side():
    floor = floor_of(1 + 30 * LAM2**2)
    assert floor.is_seen and floor.variance == pytest.approx(1, rel=0.02)
    assert [floor.refutes(variance) for variance in (0.25, 0.9, 1.1, 4)] == [True, False, False, True]


def test_the_deviance_is_the_least_over_all_paths_of_the_signal():
    """With one group any level below its mean square fits, and a higher one costs the Gamma deviance."""
    floor = Floor(np.ones(1), np.array([40.0]), np.array([40.0]))
    expected = [0, (1 / 3 - 1 + np.log(3)) / (1 / 40 + 0.01)]
    assert floor._deviances(np.array([0.0, 3.0])) == pytest.approx(expected, abs=0.2)


def well_conditioned(size, seed, condition=None):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((size, size))
    x = rng.standard_normal(size)
    if condition:
        left, _, right = np.linalg.svd(A)
        A = left * np.geomspace(1, 1 / condition, size) @ right
    y = A @ x + 1e-4 * rng.standard_normal(size)
    return A, x, y, np.linalg.norm(np.linalg.solve(A, y) - x) / np.linalg.norm(x)


@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
@pytest.mark.parametrize("method", ["cgls", "landweber", "tikhonov"])
def test_without_a_floor_all_is_fitted(method, form):
    A, x, y, direct = well_conditioned(300, 3, 10)
    with pytest.warns(UserWarning, match="cannot be told"):
        found = es.solve(form(A), y, method=method)
    assert error(found, x) < 1.2 * direct and np.isnan(found.noise_level)


def test_without_a_floor_a_nonnegative_solution_fits_all_too():
    A, x, y, direct = well_conditioned(60, 3, 10)
    with pytest.warns(UserWarning, match="cannot be told"):
        found = es.solve(A, y + A @ (np.abs(x) - x), nonnegative=True, rule="auto-blind")
    assert error(found, np.abs(x)) < 1.5 * direct


@pytest.mark.parametrize(("size", "seed"), [(50, 22), (20, 0)])
def test_without_a_floor_a_level_is_believed(size, seed):
    A, x, y, direct = well_conditioned(size, seed)
    assert error(es.solve(A, y, 1e-4, "cgls", rule="auto"), x) < 1.5 * direct


def own_landweber(y):
    x = 0 * y
    while True:
        yield (x := x + BLUR.T @ (y - BLUR @ x))


RUNS = {
    "cgls": lambda level: es.solve(BLUR, NOISY, level, "cgls", rule="auto"),
    "tikhonov": lambda level: es.solve(BLUR, NOISY, level, "tikhonov", rule="auto"),
    "nu-method": lambda level: es.solve(BLUR, NOISY, level, "nu-method", rule="auto"),
    "nonnegative": lambda level: es.solve(BLUR, NOISY, level, nonnegative=True, rule="auto"),
    "own": lambda level: es.stop(own_landweber, BLUR, NOISY, level, rule="auto"),
}


@pytest.mark.parametrize("factor", [0.2, 0.5])
@pytest.mark.parametrize("method", RUNS)
def test_a_wide_floor_raises_a_level_for_every_method(method, factor):
    with pytest.warns(UserWarning, match="contradict the noise level.*too small.*rests on theirs"):
        found = RUNS[method](factor * 0.05)
    assert error(found, WAVE) < 1.2 * error(RUNS[method](0.05), WAVE)
    assert "mostly noise" not in found.message


@pytest.mark.parametrize("factor", [2, 5])
@pytest.mark.parametrize("method", RUNS)
def test_a_level_is_never_lowered_and_the_warning_names_that_of_the_data(method, factor):
    with pytest.warns(UserWarning, match=r"noise of level 0\.0[45].*too large.*stopped too soon"):
        found = RUNS[method](factor * 0.05)
    assert found.noise_level == factor * 0.05
    assert found.iterations <= RUNS[method](0.05).iterations


def test_a_rule_that_does_not_adapt_keeps_its_level_and_says_which_way_it_errs():
    for level, words in (0.25, "stopped too soon"), (0.01, "mostly noise"):
        with pytest.warns(UserWarning, match=f"contradict the noise level.*{words}"):
            es.solve(BLUR, NOISY, level, nonnegative=True, max_iter=500, rule="ure-weak")


@pytest.mark.parametrize("worth", [20.0, 0.05])
def test_counts_that_scatter_too_much_or_too_little_name_the_gain(worth):
    x = 2000 * WAVE
    y = es.PoissonNoise(worth).draw(BLUR @ x)
    with pytest.warns(UserWarning, match="contradict the gain 1") as said:
        found = es.solve(BLUR, y, noise="poisson")
    assert float(str(said[0].message).split("worth ")[1].split()[0]) == pytest.approx(worth, rel=0.4)
    assert error(found, x) < 1.3 * error(es.solve(BLUR, y, noise=es.PoissonNoise(worth)), x)


@pytest.mark.slow
def test_the_other_forms_of_auto_keep_up_with_the_diagonal_one():
    """On the exact SVD, Landweber's `auto` is the diagonal form."""
    ratios = []
    for case in (bed.dense(seed, 60) for seed in range(60)):
        twin = case.error(quietly(case.A, case.y, case.level, rule="auto").x)
        operator = aslinearoperator(case.A)
        forms = (
            quietly(operator, case.y, case.level, method, rule="auto") for method in ("cgls", "tikhonov")
        )
        ratios.append([case.error(found.x) / twin for found in forms])
    assert np.all(np.median(ratios, axis=0) < 1.15) and np.mean(np.array(ratios) > bed.BAD) < 0.04


@pytest.mark.slow
def test_random_systems_are_solved_or_warned_of():
    """The best iterate of CGLS may be a lucky one that hangs on rounding. The diagonal form is steady."""
    silent = 0
    for case in (bed.dense(seed, 60) for seed in range(100)):
        found = quietly(case.A, case.y)
        known = quietly(case.A, case.y, case.level, rule="auto")
        silent += case.error(found.x) > bed.BAD * case.error(known.x) and ". " not in found.message
    assert silent <= 3


@pytest.mark.parametrize("rule", ["ure-weak", "gcv", "auto", "auto-blind"])
def test_rounding_does_not_choose_the_stop(examples, rule):
    A, y = (np.loadtxt(examples / name, delimiter=",") for name in ("matrix.csv", "data.csv"))
    first, *others = (quietly(A, y * (1 + k * 1e-15), 0.02, "cgls", rule=rule) for k in range(8))
    misfits = [found.residuals2[found.iterations] for found in (first, *others)]
    assert max(misfits) < 1.02 * min(misfits)
    # Where x is one mode of amplified noise, a step that is half taken fits as well as a whole one.
    assert all(error(found, first.x) < 0.05 or "mostly noise" in found.message for found in others)
