"""A user's rule is simulated as it would run on the modes, or it is refused."""

import itertools
import random
import threading
import weakref

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import esbench as es
from esbench._base.threads import one_blas_thread
from esbench.rules.registry import RULES
from scripts.lib import rough_rules

SMOOTH = es.Problem.named("smooth")


@es.rule
def brake(d):
    t = d.first_crossing(0.9 * d.kappa)
    return np.where((d.y2 / d.counts)[:, d.lam < 0.02].max(axis=1) > 22 * d.noise_level**2, t / 10, t)


def brake_on_modes(o):
    t = es.stopping_time(o.singular_values, o.y, "landweber", 0.9 * o.kappa)
    return t / 10 if (o.y[o.singular_values < 0.02] ** 2).max() > 22 * o.noise_level**2 else t


@es.rule
def peak(d):
    t = d.first_crossing(d.kappa)
    return np.where((d.y2 * (1 - d.filter(t)) ** 2).max(axis=1) > 25 * d.noise_level**2, 3 * t, t)


def peak_on_modes(o):
    t = es.stopping_time(o.singular_values, o.y, "landweber", o.kappa)
    residuals = o.y**2 * (1 - o.singular_values**2) ** (2 * t * t)
    return 3 * t if residuals.max() > 25 * o.noise_level**2 else t


def bic(size):
    def rule(d):
        score = d.residual2() + np.log(size(d)) * d.noise_level**2 * (d.gamma @ d.counts)
        return d.times[score.argmin(axis=1)]

    return es.rule(rule)


@pytest.mark.parametrize(
    ("rule", "twin"),
    [(brake, brake_on_modes), (peak, peak_on_modes), (bic(lambda d: len(d.lam)), bic(lambda d: d.dim))],
)
def test_what_nodes_average_away_runs_on_the_modes(rule, twin):
    ours, theirs = (es.simulate(SMOOTH, rule=each, replicates=200) for each in (rule, twin))
    assert ours.tau == pytest.approx(theirs.tau, rel=1e-6) and "ran on the modes" in ours.note


@pytest.mark.sweep
@pytest.mark.parametrize("seed", range(len(rough_rules.STATISTICS)))
def test_a_random_rough_rule_has_the_risk_of_its_twin(seed):
    assert rough_rules.off_by(seed, dims=(5000,))[1] < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1052, 1055, 1312, 2245])
def test_a_brake_that_only_the_signal_sets_off_is_seen(seed):
    assert rough_rules.off_by(seed)[1] < 0.01


def test_a_formula_is_held_to_modes_that_fit():
    @es.rule
    def last_loud_mode(d):
        return 1 / np.where(d.y2 > 3 * np.log(d.dim) * d.noise_level**2, d.lam, d.lam_max).min(axis=1)

    with pytest.raises(es.InputError, match="other nodes"):
        es.simulate(es.Problem.named("sobolev", 10**12, 1e-6), rule=last_loud_mode, replicates=64)


@pytest.mark.sweep
@pytest.mark.parametrize("name", ["gcv", "ure-strong", "quasi-optimality", "risk-hull"])
@pytest.mark.parametrize("dim", [10**5, 10**12])
def test_a_smooth_rule_stays_on_the_nodes(name, dim):
    problem = es.Problem.named("sobolev:1", dim, 1e-5)
    copy = es.rule(RULES[name].function)
    assert "on the modes" not in es.simulate(problem, rule=copy, replicates=8, sampler="compressed").note


@pytest.mark.parametrize("filter", ["landweber", "cgls"])
def test_a_threshold_may_not_depend_on_chance(filter):
    coin = random.Random(0)
    dice = es.rule(threshold=True)(lambda d: d.kappa * coin.choice([1, 1, 1.1]))
    with pytest.raises(es.InputError, match="another level at each call"):
        es.simulate(SMOOTH, filter, 2, rule=dice)
    with pytest.raises(es.InputError, match="another level at each call"):
        es.stopping_law(SMOOTH, rule=dice)


def test_a_level_of_nan_is_refused():
    with pytest.raises(es.InputError, match="NaN"):
        es.simulate(SMOOTH, rule=es.rule(lambda d: d.first_crossing(np.nan)), replicates=2)


def test_once_keeps_no_result_of_a_lambda():
    results = weakref.WeakValueDictionary()
    alive = []
    numbers = itertools.count()

    @es.rule
    def rule(d):
        results[next(numbers)] = level = d.once(lambda d: np.array([d.kappa]))
        alive.append(len(results))
        return d.first_crossing(level[0])

    es.simulate(SMOOTH, rule=rule, replicates=3000, sampler="compressed", threads=1)
    assert len(alive) > 10 and max(alive) == 1


def test_overlapping_calls_give_blas_its_threads_back():
    """The call that starts first also ends first."""

    def threads():
        return min(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    has_started, may_end = threading.Event(), threading.Event()

    def second():
        with one_blas_thread():
            has_started.set()
            may_end.wait()

    before = threads()
    with one_blas_thread():
        (thread := threading.Thread(target=second)).start()
        has_started.wait()
        during = threads()
    may_end.set()
    thread.join()
    assert (during, threads()) == (1, before)
