"""No command writes over one of its inputs."""

import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from places import DATA

MODULE = """
import numpy as np
import esbench as es
import helper_of_mine

def stop(o):
    raise SystemExit("the work has started")

def problem(dim):
    return es.Problem(np.load("values.npy"), np.load("values.npy"), 0.1)
"""
SOLVE = "solve --matrix matrix.csv --data data.csv"
BLUR = "solve --psf psf.txt --data blurred.png"
OWN = "--singular-values values.npy --signal values.npy --noise-level 0.1"
GATE = "gate discrepancy --dim 300 --replicates 200 --baseline b.json"


@pytest.fixture
def folder(run, examples):
    """With inputs of every kind. It gives a function that returns all their contents."""
    for name in ("matrix.csv", "data.csv", "signal.csv", "psf.txt", "blurred.png"):
        shutil.copy(examples / name, name)
    for name in ("problem-1.json", "verify-schema-3.json"):
        shutil.copy(DATA / name, name)
    shutil.copy(DATA / "gate-baseline-1.json", "b.json")
    Path("table.csv").write_text("t,counts\n" + "".join(f"{k},{k % 5}\n" for k in range(48)))
    np.save("values.npy", np.linspace(1, 0.5, 48))
    Path("mine_too.py").write_text(MODULE)
    Path("helper_of_mine.py").write_text("")
    Path("pyproject.toml").write_text('[tool.esbench.gate]\nproblem = "smooth"\n')
    Path("inner").mkdir()
    Path("soft.csv").symlink_to("data.csv")
    os.link("data.csv", "hard.csv")
    yield lambda: {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}
    for name in ("mine_too", "helper_of_mine"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    "line",
    [
        "solve --matrix matrix.csv --data table.csv:counts --output table.csv",
        "solve --matrix matrix.csv --data data.csv[:] --output inner/../data.csv",
        "solve --matrix matrix.csv --data soft.csv --output data.csv",
        f"{SOLVE} --output soft.csv",
        f"{SOLVE} --output hard.csv",
        f"{SOLVE} --covariance matrix.csv",
        *(
            f"{SOLVE} --{option} values.npy --errors values.npy"
            for option in ("x0", "noise-level", "variance", "weights", "noise", "error-weights")
        ),
        f"{BLUR} --plot ./blurred.png",
        f"{BLUR} --output psf.txt",
        *(f"{command} {OWN} --output values.npy" for command in ("verify", "oracles", "law", "compare")),
        "oracles --matrix matrix.csv --signal signal.csv --noise-level 0.1 --output signal.csv",
        "law --image blurred.png --plot blurred.png",
        "worst --problem problem-1.json --save problem-1.json",
        "verify --baseline verify-schema-3.json --format json --output verify-schema-3.json",
        "rates --rule mine_too:stop --output mine_too.py",
        "compare --rule mine_too:stop --output helper_of_mine.py",
        "oracles --problem mine_too:problem --output values.npy",
        "gate auto --min-efficiency strong=0.5 --output pyproject.toml",
    ],
)
def test_an_output_may_not_be_an_input(run, folder, line):
    before = folder()
    assert run(line).refused("which is an input")
    assert folder() == before


def test_a_report_may_not_replace_its_study(run):
    Path("s.toml").write_text('replicates = 3\n[grid]\ndim = 20\nrule = "discrepancy"\n')
    run("study run s.toml --output s")
    Path("s/results.csv").symlink_to("results.sqlite")
    assert run("study report s").refused("which is an input")


def test_an_earlier_output_may_be_replaced_and_then_read(run, folder):
    assert [run(f"{SOLVE} --output x.csv").status for _ in range(2)] == [0, 0]
    assert run(f"{SOLVE} --x0 x.csv").status == 0


@pytest.mark.parametrize("name", ["pyproject.toml", "problem-1.json", "verify-schema-3.json", "blurred.png"])
def test_an_update_replaces_only_a_baseline(run, folder, name):
    before = folder()
    assert run(f"gate mine_too:stop --update --baseline {name}").refused("only a gate's baseline", name)
    assert folder() == before


def stored_rows():
    return json.loads(Path("b.json").read_bytes())["rows"]


def test_an_update_keeps_the_rows_that_it_did_not_run(run, folder):
    before = stored_rows()
    assert "keeps the rows" in run(f"{GATE} --update").out
    assert stored_rows()["rough, landweber"] == before["rough, landweber"]
    assert stored_rows()["smooth, landweber"] != before["smooth, landweber"]


@pytest.mark.parametrize("change", ["--seed 3", "--t0 2", "--noise three-point"])
def test_an_update_does_not_mix_configurations(run, folder, change):
    before = folder()
    assert run(f"{GATE} --update {change}").refused("rough, landweber", "another configuration")
    assert folder() == before
    assert run(f"{GATE} --update {change} --problem smooth --problem rough").status == 0


def test_an_update_fills_an_empty_file(run, folder):
    Path("b.json").write_text("")
    assert run(f"{GATE} --update").status == 0
    assert list(stored_rows()) == ["smooth, landweber"]
