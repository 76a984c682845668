import multiprocessing
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import naive
import numpy as np
import pytest
import user_code

import esbench as es


def table(simulation):
    return np.array([simulation.tau, simulation.strong_loss, simulation.weak_loss])


@pytest.mark.parametrize("seed", range(35))
@pytest.mark.sweep
def test_replicates_match_the_naive_twin(seed):
    p = naive.awkward_problem(seed)
    name = [*naive.FILTERS, "truncated-svd"][seed // 7]
    kappa = p.dim * p.noise_level**2 * (1e-6 if seed % 4 == 0 else 1)  # the small one ends in the far tail
    found = es.simulate(p, name, replicates=3, seed=seed, kappa=kappa)
    for r, (tau, strong, weak) in enumerate(table(found).T):
        y = naive.data(p, seed, r)
        exact = naive.first_root(lambda t, y=y: naive.residual2(p.singular_values, y, name, t) - kappa)
        assert tau == pytest.approx(exact, rel=1e-9, abs=0)
        assert (strong, weak) == pytest.approx(naive.losses(p, y, name, tau), rel=1e-9, abs=0)


@pytest.mark.parametrize("method", ["landweber", "cgls"])
def test_bit_identical_on_any_number_of_threads(method):
    p = es.Problem.named("rough", dim=5000)
    first, *others = (table(es.simulate(p, method, 300, seed=4, threads=n)) for n in (1, 2, 5))
    assert all(np.array_equal(first, other) for other in others)
    assert np.array_equal(first[:, :7], table(es.simulate(p, method, 7, seed=4)))
    assert not np.array_equal(first, table(es.simulate(p, method, 300, seed=5)))


def _taus(p):
    return es.simulate(p, "tikhonov", 300, threads=2).tau


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_concurrent_callers_and_forks():
    expected = _taus(es.Problem.named("smooth"))
    shared = es.Problem.named("smooth")
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(_taus, [shared] * 4))
    with multiprocessing.get_context("fork").Pool(2) as pool:
        results += pool.map_async(_taus, [shared] * 2).get(timeout=120)
    assert all(np.array_equal(result, expected) for result in results)


def test_memory_does_not_grow_with_replicates_times_modes():
    p = es.Problem.named("rough", dim=100_000)
    es.simulate(p, "landweber", 2)
    tracemalloc.start()
    es.simulate(p, "landweber", 1000, threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * p.dim * 8 / 25


@pytest.mark.parametrize("method", ["landweber", "tikhonov", "truncated-svd", "cgls"])
def test_a_rule_sees_the_same_data_under_every_method_and_no_signal(method):
    p = naive.awkward_problem(3)
    seen = []
    es.simulate(p, method, 3, seed=8, rule=lambda o: seen.append(o) or 1.0)
    for r, observation in enumerate(seen):
        np.testing.assert_allclose(observation.y, naive.data(p, 8, r), rtol=1e-11)
        assert observation.residual2(0) == pytest.approx(np.sum(observation.y**2))
    public = {name for name in dir(seen[0]) if not name.startswith("_")}
    assert len(seen) == 3 and public == {"y", "singular_values", "noise_level", "kappa", "t0", "residual2"}


def test_a_rules_residual_is_exact_in_the_tail():
    p = es.Problem.named("smooth", dim=5000)
    t = np.array([3.0, 700.0])

    def rule(o):
        expected = [float(naive.residual2(o.singular_values, o.y, "landweber", s)) for s in t]
        np.testing.assert_allclose(o.residual2(t), expected, rtol=1e-9)
        return user_code.paper(o)

    np.testing.assert_allclose(
        table(es.simulate(p, "landweber", 4, rule=rule)), table(es.simulate(p, "landweber", 4)), rtol=1e-9
    )


@pytest.mark.parametrize("answer", [-1.0, np.nan, np.inf, None, "3", [1, 2]])
def test_a_bad_answer_names_the_rule_and_the_replicate(answer):
    answers = iter([1.0, 1.0, answer])

    def mine(o):
        return next(answers)

    with pytest.raises(es.InputError, match=r"rule test_simulate:mine, on replicate 2, returned"):
        es.simulate(es.Problem.named("smooth", dim=50), "landweber", 5, rule=mine)


def test_a_raising_rule_is_named():
    with pytest.raises(es.InputError, match="user_code:broken, on replicate 0, raised RuntimeError"):
        es.simulate(es.Problem.named("smooth", dim=50), "landweber", 5, rule=user_code.broken)


def whole_iterations(t, lam):
    return user_code.showalter(np.sqrt(np.floor(t * t)), lam)


@pytest.mark.parametrize("dim", [100, 3000])
def test_a_users_filter_is_interpolated_only_where_it_is_smooth(dim):
    p = es.Problem.named("smooth", dim, 0.1)
    calls = []

    def counted(t, lam):
        calls.append(t)
        return user_code.showalter(t, lam)

    np.testing.assert_allclose(
        table(es.simulate(p, counted, 4000)), table(es.simulate(p, "showalter", 4000)), rtol=1e-10
    )
    assert len(calls) < 4000
    jumps = es.simulate(p, whole_iterations, 200).tau ** 2
    np.testing.assert_allclose(jumps, es.simulate(p, "showalter", 200).iterations, rtol=1e-10)
