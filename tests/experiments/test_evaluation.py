"""An efficiency is the same, whichever command gives it."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import esbench as es

CASES = [
    ("gravity", "landweber", "discrepancy", "law"),
    ("phillips", "tikhonov", "auto", "search"),
    ("phillips", "cgls", "morozov:1.1", "search"),
]


def studied(run, command, problem, method, rule):
    top = f'command = "{command}"\nreplicates = 60\nsearch = true\nt0 = 0\n'
    grid = f'[grid]\nproblem = "{problem}"\ndim = 64\nfilter = "{method}"\nrule = "{rule}"'
    Path("study.toml").write_text(top + ('checks = "eq-1.14"\n' if command == "verify" else "") + grid)
    assert run(f"study run study.toml --output {command}").status == 0
    with closing(sqlite3.connect(f"{command}/results.sqlite")) as db:
        return db.execute(
            "SELECT seed, strong_efficiency, weak_efficiency, strong_source FROM results"
        ).fetchone()


@pytest.mark.parametrize(("name", "method", "rule", "source"), CASES)
@pytest.mark.sweep
def test_compare_gate_verify_and_a_study_agree(run, name, method, rule, source):
    seed, *expected = studied(run, "compare", name, method, rule)
    problem = es.Problem.named(name, 64)
    (score,) = (r for r in es.compare(problem, method, rule, 60, seed, search=True).rows if r.rule == rule)
    (row,) = es.gate(rule, problem, method, baseline="b.json", update=True, replicates=60, seed=seed).rows
    found = [(r.strong_efficiency, r.weak_efficiency, r.strong_source) for r in (score, row)]
    if method != "cgls":
        strong, weak = es.verify(problem, method, 60, seed, rule, t0=0, search=True).losses.values()
        found += [(strong.efficiency, weak.efficiency, strong.source)]
        found += [studied(run, "verify", name, method, rule)[1:]]
    assert {figures[2] for figures in (expected, *found)} == {source}
    for figures in found:
        assert list(figures[:2]) == pytest.approx(expected[:2], rel=1e-9)


def test_the_law_overrules_the_mean_which_stays_available():
    problem = es.Problem.named("gravity")
    (score,) = (row for row in es.compare(problem, rules="discrepancy").rows if row.kind != "oracle")
    loss = es.verify(problem, t0=0, checks="eq-1.14").losses["strong"]
    assert score.strong_efficiency == score.strong_low == pytest.approx(2.94e-6, rel=1e-2)
    assert score.strong_simulated > 2 * score.strong_efficiency
    assert (loss.efficiency, loss.simulated_efficiency) == pytest.approx(
        (score.strong_efficiency, score.strong_simulated)
    )


@pytest.mark.parametrize("method", ["cgls", "nesterov"])
def test_an_iteration_is_held_against_its_best_fixed_count(method):
    problem = es.Problem.named("smooth", 100, 0.3)
    risks = [
        es.simulate(problem, method, 30, rule=lambda o, k=k: k**0.5).strong_loss.mean() for k in range(25)
    ]
    rows = {row.rule: row for row in es.compare(problem, method, "discrepancy", 30).rows}
    loss = es.simulate(problem, method, 30).strong_loss.mean()
    assert rows["discrepancy"].strong_efficiency == pytest.approx((min(risks) / loss) ** 0.5)
    assert rows["t_best_strong"].median_t ** 2 == pytest.approx(risks.index(min(risks)))


@pytest.mark.parametrize("methods", ["--filter cgls", "--filter landweber --filter cgls"])
def test_a_named_rule_that_a_method_cannot_serve_is_refused(run, methods):
    assert run(f"compare --dim 50 {methods} --rule lepski --format csv").refused("needs a linear filter")


def test_a_study_refuses_a_rule_that_gets_no_cell(run):
    Path("study.toml").write_text('[grid]\nfilter = "cgls"\nrule = ["auto", "lepski"]')
    assert run("study run study.toml --output out").refused("lepski needs a linear filter")


def test_a_result_that_has_failed_is_false():
    problem = es.Problem.named("smooth", 300)
    assert es.verify(problem, replicates=50)
    assert not es.verify(problem, replicates=50, rule="morozov:3")
    assert not es.worst_case(problem, min_efficiency={"strong": 1.5}, evaluations=20, replicates=20)
    (row,) = es.gate("morozov:3", problem, min_efficiency={"strong": 0.9}, replicates=20).rows
    assert not row
    assert es.rates(es.Scenario(beta=1), 1000, 5, rule="morozov")


def test_a_rule_that_reads_y_only_late_gets_the_modes_and_no_other_is_asked_twice():
    problem = es.Problem.named("smooth", 6000)
    calls = []

    def late(o, reads_from):
        calls.append(None)
        return 3.0 + (0 * o.y[0] if len(calls) > reads_from else 0)

    assert (
        es.simulate(problem, replicates=100, rule=lambda o: late(o, 100), sampler="compressed").sampler
        != "modes"
    )
    assert len(calls) == 100
    assert (
        es.simulate(problem, replicates=100, rule=lambda o: late(o, 190), sampler="compressed").sampler
        == "modes"
    )
