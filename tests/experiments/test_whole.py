"""Stops at whole iterations."""

import naive
import numpy as np
import pytest
from EarlyStopping import ConjugateGradients, Landweber, SimulationData, TruncatedSVD
from scipy import sparse

import esbench as es


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["phillips", "gravity"])
@pytest.mark.parametrize("method", ["landweber", "cgls", "truncated-svd"])
def test_the_stops_and_losses_are_earlystoppingpys(name, method):
    """All n modes are kept, so that κ = nδ² and the noise are the peer's."""
    A, _, x = getattr(SimulationData, name)(100)
    left, lam, right = np.linalg.svd(A)
    p = es.Problem(lam, right @ np.ravel(x), 0.1)
    ours = es.simulate(p, method, 12, whole=True)
    peers = {
        "landweber": lambda y: Landweber(A, y, learning_rate=lam[0] ** -2),
        "cgls": lambda y: ConjugateGradients(A, y),
        "truncated-svd": lambda y: TruncatedSVD(sparse.dia_matrix(np.diag(lam)), left.T @ y, diagonal=True),
    }
    # Later the peer is slow, or rounding decides.
    early = np.flatnonzero(ours.iterations <= {"landweber": 3000, "cgls": 8, "truncated-svd": 99}[method])
    assert early.size >= 7
    for replicate in early:
        peer = peers[method](left @ naive.data(p, 0, replicate))
        stop = peer.get_discrepancy_stop(100 * 0.1**2, int(ours.iterations[replicate]) + 1)
        error = peer.get_estimate(stop) - (p.signal if method == "truncated-svd" else np.ravel(x))
        assert ours.iterations[replicate] == stop
        assert ours.strong_loss[replicate] == pytest.approx(
            error @ error, rel=1e-3 if method == "cgls" else 1e-7
        )


@pytest.mark.parametrize("method", ["landweber", "truncated-svd", "cgls"])
def test_rules_and_oracles_stop_there(method):
    p = es.Problem.named("supersmooth", 200)
    result = es.compare(p, method, replicates=5, whole=True)
    counts = np.array([row.median_t**2 for row in result.rows])
    assert counts == pytest.approx(counts.round(), rel=1e-12)
    assert all(row.strong_exact is None for row in result.rows)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("method", ["landweber", "truncated-svd"])
def test_the_yardstick_is_the_best_whole_iteration(seed, method):
    rng = np.random.default_rng(seed)
    p = es.Problem(rng.uniform(0.2, 1, 30), rng.standard_normal(30), 0.3)
    rows = {row.rule: row for row in es.compare(p, method, "discrepancy", 2, whole=True).rows}
    best = np.argmin([naive.risks(p, method, count**0.5)[:2].sum() for count in range(200)])
    assert rows["t_best_strong"].median_t ** 2 == pytest.approx(best)


def test_a_rule_that_selects_does_so_among_whole_iterations():
    p = es.Problem([1.0, 0.8, 0.5], [1.0, 0.4, 0.1], 0.3)
    counts = es.simulate(p, "showalter", 40, rule="ure-weak", whole=True).iterations
    gamma = es.filter_values(p.singular_values, "showalter", np.sqrt(np.arange(12)))
    for replicate in np.flatnonzero(counts < 11):
        risks = (1 - gamma) ** 2 @ naive.data(p, 0, replicate) ** 2 + 2 * 0.3**2 * gamma.sum(axis=1)
        assert counts[replicate] == risks.argmin()
    assert len(set(counts)) > 3


@pytest.mark.parametrize(
    ("name", "width"), [("phillips", 12), ("deriv2", 1), ("gravity", None), ("heat", None)]
)
def test_the_catalogues_scale_against_hansens(name, width):
    factor = 100 / width if width else 1.0
    theirs = np.sum(getattr(SimulationData, name)(100)[2] ** 2)
    assert np.sum(es.Problem.named(name, 100).signal ** 2) == pytest.approx(factor * theirs, rel=1e-3)
