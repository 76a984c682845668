import mpmath
import numpy as np
import pytest
from scipy import stats

from esbench.kernels import factors, scans, sums
from esbench.kernels.survey import survey
from esbench.model.filters import as_filter
from esbench.model.noise import as_noise, streams
from esbench.model.roots import first_crossing
from esbench.model.sums.curves import Basis, Curve
from esbench.model.sums.spectrum import Layout


def test_exponential_is_within_two_ulp():
    x = np.concatenate([np.geomspace(1e-300, 707, 1500), np.random.default_rng(0).uniform(0, 40, 1500)])
    q, gamma = np.empty((2, 1, x.size))
    factors.fill_factors(factors.EXPONENTIAL, x, np.ones(1), q, gamma)
    with mpmath.workdps(40):
        exact = np.array([[float(mpmath.exp(-v)), float(-mpmath.expm1(-v))] for v in x]).T
    assert (np.abs(np.vstack([q, gamma]) - exact) <= 2 * np.spacing(exact)).all()


@pytest.mark.parametrize("kind", [factors.LANDWEBER, factors.EXPONENTIAL, factors.RATIONAL])
def test_overflowing_times_recover_everything(kind):
    q, gamma = np.empty((2, 1, 40))
    factors.fill_factors(kind, np.geomspace(1e-200, 1, 40), np.array([1e300]), q, gamma)
    assert q.max() < 1e-299 and gamma == pytest.approx(1, rel=1e-15)


def test_node_weights_integrate_polynomials_exactly():
    rng = np.random.default_rng(1)
    lam = np.sort(rng.uniform(0.01, 1, 30_000))[::-1].copy()
    y = rng.standard_normal(30_000)
    layout = Layout(lam, 0)
    squares, counts = layout.squares_and_counts(y)
    np.testing.assert_allclose(layout.squares(y), squares, rtol=1e-11)
    assert layout.nodes.size < 1000
    for degree in range(10):
        assert squares @ layout.nodes**degree == pytest.approx(y**2 @ lam**degree, rel=1e-13)
        assert counts @ layout.nodes**degree == pytest.approx(np.sum(lam**degree), rel=1e-13)


def test_threads_do_not_change_the_node_weights():
    lam = np.arange(1.0, 3_000_000) ** -0.5
    layout = Layout(lam, 0)
    assert len(layout._tasks()) > 1
    shared = layout.squares_and_counts(lam, threads=3)
    assert np.array_equal(shared, layout.squares_and_counts(lam))
    np.testing.assert_allclose(np.sum(shared, axis=1), [lam @ lam, lam.size], rtol=1e-12)


@pytest.mark.parametrize("kind", [factors.LANDWEBER, factors.EXPONENTIAL, factors.RATIONAL])
def test_filter_columns_are_the_factors_on_every_branch(kind):
    rates = np.geomspace(1e3, 1e-9, 20_000)
    rates[15_000] = 50.0  # one fitted mode among the unfitted
    times = np.array([0.0, 0.5, 1.0, 30.0, 1e4, 1e200])
    q, gamma, columns = np.empty((3, times.size, rates.size))
    factors.fill_factors(kind, rates, times, q, gamma)
    factors.fill_columns(kind, rates, times, 0, columns)
    np.testing.assert_allclose(columns, gamma, rtol=1e-15)


@pytest.mark.parametrize("name", ["landweber", "tikhonov", "showalter"])
@pytest.mark.parametrize("shapes", ["qq", "gg qg", "gp gg", "qz gz"])
def test_the_compiled_curve_is_the_sum_over_arrays_of_factors(name, shapes):
    rng = np.random.default_rng(5)
    basis = Basis(as_filter(name).fitted(1.0), Layout(np.arange(1.0, 5000) ** -0.5, 0))
    terms = {shape: rng.uniform(size=(3, basis.lam.size)) for shape in shapes.split()}
    compiled, plain = basis.curve(**terms), Curve(basis, terms)
    t = np.array([0.5, 40.0, 40.0])
    np.testing.assert_allclose(compiled.table(t), plain.table(t), rtol=1e-13)
    np.testing.assert_allclose(compiled(t[:1]), plain(t[:1]), rtol=1e-13)
    (values, errors), (expected, expected_errors) = compiled.with_error(3 * t), plain.with_error(3 * t)
    np.testing.assert_allclose(values, expected, rtol=1e-13)
    assert errors == pytest.approx(expected_errors, rel=1e-3, abs=1e-14 * values.max())


@pytest.mark.parametrize("size", [1, 2, 37])
@pytest.mark.parametrize("odd", [np.nan, np.inf, -np.inf, 0.0, 1.0, 0.5, 1.5])
def test_the_survey_sees_an_odd_entry_in_any_place(size, odd):
    for place in range(size):
        values = np.linspace(0.9, 0.1, size)
        values[place] = odd
        copy = np.empty(size)
        expected = ((values >= 0) & (values <= 1)).all(), (values[1:] <= values[:-1]).all()
        assert survey(values, 0.0, 1.0, copy) == survey(values, 0.0, 1.0, np.empty(0)) == expected
        np.testing.assert_array_equal(copy, values)


def test_square_excess_survives_cancellation():
    y = np.random.default_rng(2).standard_normal(2000)
    with mpmath.workdps(60):
        exact = mpmath.fsum(mpmath.mpf(v) ** 2 for v in y)
        assert sums.square_excess(y, float(exact)) == pytest.approx(
            float(exact - float(exact)), rel=1e-9, abs=0
        )


def test_root_search_finds_far_roots_plateaus_and_none():
    roots = np.array([1e-120, 1e-3, 2.0, 1e140, np.inf])
    np.testing.assert_allclose(
        first_crossing(lambda t: np.minimum(roots - np.minimum(t, 1e300), 1), np.zeros(5), 1.0),
        roots,
        rtol=2e-12,
    )
    assert first_crossing(lambda t: np.maximum(3 - t, 0), np.zeros(1), 50.0) == pytest.approx(3, rel=1e-12)
    assert first_crossing(lambda t: 3 - t, np.array([5.0]), 1.0) == 5


def test_gaussian_stream_is_numpys():
    stream = np.random.Generator(np.random.SFC64(np.random.SeedSequence(2**70, spawn_key=(9,))))
    np.testing.assert_allclose(
        as_noise("gaussian").draw(2**70, 9, 500_000), stream.standard_normal(500_000), atol=1e-12
    )


def test_other_laws():
    three = as_noise("three-point").draw(0, 0, 400_000)
    assert [np.mean(three**k) for k in (1, 2, 3, 4)] == pytest.approx([0, 1, 0, 3], abs=0.03)
    student = as_noise("student-t:6").draw(0, 0, 100_000)
    assert stats.kstest(student, stats.t(6, scale=(4 / 6) ** 0.5).cdf).pvalue > 0.01


def test_running_extremes_carry_over_blocks():
    e, mean, inverse2, star2, q = np.random.default_rng(3).standard_normal((5, 500))
    totals = np.zeros(11)
    for part in (slice(0, 123), slice(123, 500)):
        scans.running_extremes(e[part], mean[part], inverse2[part], star2[part], q[part], totals)
    d = q**2 - star2
    b = -mean * (e + mean / 4)
    v = 1 - (mean + e) ** 2
    head, rest, chi, drift = (
        np.cumsum([0, *z]) for z in (b, star2 * v, star2 * (e**2 - 1), inverse2 * (e**2 - 2))
    )
    expected = [d @ b, head[-1] - head.min(), head[-1] - head.max(), -d @ v, rest[-1], rest.max()]
    np.testing.assert_allclose(
        totals, [*expected, chi[-1], chi.max(), chi.min(), drift[-1], drift.max()], atol=1e-10
    )


@pytest.mark.parametrize("seed", [0, 7, 2**32, 2**128 - 1, 2**128, 3**200])
def test_streams_are_seeded_as_numpys(seed):
    keys = range(9_999_997, 10**7)
    expected = [
        np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(r,))).state["state"]["state"] for r in keys
    ]
    assert np.array_equal(streams(seed, keys), expected)


@pytest.mark.parametrize("shape", [(1, 1, 1), (9, 3, 5), (8, 37, 16), (14, 64, 43)])
def test_matrix_product(shape):
    rng = np.random.default_rng(4)
    w, table, out = (rng.standard_normal(sides) for sides in (shape[:2], shape[1:], shape[::2]))
    expected = out + w @ table
    sums.add_product(w, table, out)
    np.testing.assert_allclose(out, expected, atol=1e-12)
