"""Ways in which a worse rule could slip through the gate."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import esbench as es
from scripts.lib.gate_power import caught_outside

SMALL = {"problems": "smooth", "dim": 300, "replicates": 200}
RULE = "import esbench as es\n@es.rule(threshold=True)\ndef stop(d):\n    return {} * d.kappa\n"


def configure(lines):
    Path("pyproject.toml").write_text(f"[tool.esbench.gate]\n{lines}\n", encoding="utf-8")


def words(outcome):
    return " ".join(outcome.out.split())


def tall(rounding=0.0, size=1.0):
    rng = np.random.default_rng(0)
    i = np.arange(1, 31.0)
    matrix = np.linalg.qr(rng.standard_normal((42, 30)))[0] * np.exp(-i / 2)
    return es.Problem.from_matrix(matrix + rounding * rng.standard_normal(matrix.shape), size * i**-2, 1e-3)


def looking(factor):
    @es.rule
    def rule(d):
        t = d.first_crossing(d.kappa)
        return t, t * factor**0.5

    return rule


def test_the_search_moves_the_noise_outside_the_range():
    @es.rule
    def plug_in(d):
        score = d.residual2() + 16 * (d.outside2 / d.surplus)[:, None] * (d.gamma @ d.counts)
        return d.times[score.argmin(axis=1)]

    (row,) = es.gate(plug_in, [tall()], "tikhonov", min_efficiency={"strong": 0.9}).rows
    assert not row and row.strong_efficiency < 0.015 and "outside the range" in row.checks[0].reason


@pytest.mark.slow
@pytest.mark.parametrize("is_loud", [True, False])
def test_triggers_outside_the_range_are_caught(is_loud):
    assert sum(caught_outside(seed, is_loud) for seed in range(4)) >= 3


@pytest.mark.parametrize("folder", [".", "src"])
def test_the_projects_own_file_is_judged_and_named(run, monkeypatch, folder):
    own = Path(folder, "guarded.py")
    for path, factor in {Path("site/guarded.py"): 1, own: 3}.items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(RULE.format(factor))
    monkeypatch.syspath_prepend("site")
    monkeypatch.delitem(sys.modules, "guarded", raising=False)
    configure('rule = "guarded:stop"\nproblem = "smooth"\nmin-efficiency = { strong = 0.8 }')
    outcome = run("gate")
    assert outcome.status == 1 and f"from {own}," in outcome.out


def test_a_baseline_knows_its_problems_by_their_numbers(tmp_path):
    def gate(problem, **options):
        return es.gate("discrepancy", {"mine": problem}, "tikhonov", baseline=tmp_path / "b.json", **options)

    gate(tall(), update=True)
    assert gate(tall(rounding=1e-15))
    with pytest.raises(es.InputError, match="of another problem in mine, tikhonov"):
        gate(tall(size=0.99))


def test_a_demand_on_the_worst_signal_is_not_ignored(run):
    configure('rule = "discrepancy"\nproblem = "smooth"\nmin-efficiency = { worst = { strong = 0.99 } }')
    assert run("gate").refused("worst signal", "--worst")


def test_a_saved_problem_keeps_its_demand_when_a_flag_names_it(run):
    Path("cases").mkdir()
    run("worst --dim 50 --rule discrepancy --evaluations 20 --save cases/hard.json")
    configure(
        'rule = "discrepancy"\nproblem = ["cases/hard.json", "smooth"]\n'
        'min-efficiency = { strong = 1e-9, "hard.json" = { strong = 0.99 } }'
    )
    assert run("gate --problem cases/hard.json").status == 1
    assert "The demands on hard.json did not run" in words(run("gate --problem smooth"))


def test_an_update_shows_the_old_and_the_new_figures(run):
    line = "--problem smooth --baseline b.json --update"
    before = run(f"gate discrepancy {line} --format json").json["rows"][0]["strong_efficiency"]
    shutil.copy("b.json", "c.json")
    (change,) = es.gate("morozov:1.5", "smooth", baseline="c.json", update=True).changes
    assert change.old["strong"] == pytest.approx(before, abs=1e-3) and change.new["strong"] < 0.6
    assert f"{change.old['strong']:.3f} → {change.new['strong']:.3f}" in run(f"gate morozov:1.5 {line}").out


def test_a_rule_that_computes_further_fails_its_baseline(tmp_path):
    options = SMALL | {"baseline": tmp_path / "b.json"}
    es.gate(looking(2), update=True, **options)
    assert all(es.gate(looking(factor), seed=seed, **options) for factor in (1, 2) for seed in (0, 1))
    for rule in (looking(4), looking(200), es.rule(lambda d: d.first_crossing(d.kappa))):
        (row,) = es.gate(rule, **options).rows
        assert [check.id for check in row.checks if check.status == "fail"] == ["baseline:looked"]


def test_max_looked_is_a_multiple_of_the_best_stop(run):
    (row,) = es.gate(looking(100), max_looked=10, **SMALL).rows
    assert not row and row.checks[0].observed == pytest.approx(
        100 * (row.median_t / row.best_t) ** 2, rel=0.02
    )
    assert es.gate(looking(3), max_looked=10, **SMALL)
    assert "times as far as the best stop" in words(run("gate discrepancy --problem smooth --max-looked 0.1"))
    assert run("gate user_code:ure --problem smooth --dim 300 --max-looked 9").refused("`t, looked`")


def test_the_gate_tells_that_a_rule_ran_on_the_modes():
    cut = es.rule(lambda d: 30 * d.y2[:, d.lam < 0.017].sum(axis=1))
    result = es.gate(cut, "smooth", replicates=20, min_efficiency={"strong": 1e-3})
    assert "ran on the modes" in result.rows[0].note and "ran on the modes" in " ".join(str(result).split())
