"""Results at a glance: on one screen, on a page, in Python and in a notebook."""

import pickle
import re
import shlex

import nbformat
import numpy as np
import pytest
from IPython.core.interactiveshell import InteractiveShell
from matplotlib.figure import Figure
from rich.cells import cell_len
from traitlets.config import Config

import esbench as es
from esbench.cli.help import EXAMPLES
from esbench.cli.main import cli
from esbench.report.overview import MAIN, command_for
from esbench.theory.checks import all_statements

P = es.Problem.named("smooth", 500)


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--filter truncated-svd --noise student-t",
        "--dim 1",
        "--problem shaw --dim 60 --t0 0",
        "--spectrum exponential --kappa 0.8",
    ],
)
@pytest.mark.sweep
def test_the_default_report_is_one_screen_and_names_each_unmet_hypothesis_once(run, flags):
    line = f"verify --replicates 200 {flags}"
    lines = run(line).out.splitlines()
    checks = run(f"{line} --format json").json["checks"]
    assert len(lines) <= 50 and max(map(cell_len, lines)) <= 80
    text = " ".join(" ".join(lines).split())
    assert all(words in text for words in MAIN.values())
    assert all(text.count(f": {c['reason']} ") == 1 for c in checks if c["status"] == "not-applicable")
    counted = sum(
        map(
            int,
            re.findall(r"(\d+) (?:pass|fail|incon|meas|not-)", "\n".join(x for x in lines if x[:1] == "§")),
        )
    )
    assert counted + len(MAIN) == len(checks)


def test_failures_and_selected_checks_are_shown_in_full(run):
    formula = "≤ |R²(t*) − E R²(t*)|"
    line = "verify --dim 500 --replicates 50"
    assert formula not in run(line).out
    for flags in ("--rule auto", "--all", "--check prop-2.1", "--format markdown"):
        assert formula.replace("|", "")[:6] in re.sub(
            r"[\\|]", "", run(f"{line} {flags}").out.split("pathwise")[1]
        )


def test_each_suggested_command_makes_its_statement_apply(run):
    ids = [statement.id for statement in all_statements()]
    for command in {command_for(id) for id in ids} - {"esbench rates"}:
        checks = run(f"{command.removeprefix('esbench')} --replicates 50 --format json").json["checks"]
        assert [
            c["id"] for c in checks if command_for(c["id"]) == command and c["status"] == "not-applicable"
        ] == []


@pytest.mark.parametrize("command", ["verify --replicates 20", "compare --replicates 20 --rule auto", "law"])
@pytest.mark.slow
def test_a_page_stands_alone_and_keeps_names_as_text(run, command):
    np.savetxt("<i>.txt", 1 / np.arange(1, 40))
    page = run(
        f"{command} --singular-values <i>.txt --signal <i>.txt --noise-level 0.01 --format html --plot p.svg"
    ).out
    assert page.startswith("<!doctype html>") and page.isascii() and page.count("data:image/png") == 1
    assert not re.search("<i>|<script|<link|https?:", page)
    assert command[0] != "v" or all(f">{statement.id}<" in page for statement in all_statements())


RESULTS = {
    es.Verification: lambda: es.verify(P, "landweber", 50),
    es.Comparison: lambda: es.compare(P, "landweber", ["auto", "gcv"], 20),
    es.Solution: lambda: es.solve(np.diag(P.singular_values), P.singular_values * P.signal, 0.01),
    es.Simulation: lambda: es.simulate(P, "landweber", 5000, sampler="compressed"),
    es.Oracles: lambda: es.oracles(P, "landweber"),
    es.RiskPath: lambda: es.risk_path(P, "landweber", np.linspace(0, 50, 900)),
    es.StoppingLaw: lambda: es.stopping_law(P, "landweber"),
    es.Rates: lambda: es.rates(es.Scenario(beta=0.5), 1000, 3),
}
COLUMNS = {
    es.Verification: "ratio",
    es.Comparison: "strong_efficiency",
    es.Solution: "residual2",
    es.Simulation: "tau",
    es.RiskPath: "weak_risk",
    es.Rates: "risk",
}


@pytest.mark.parametrize("kind", RESULTS, ids=lambda kind: kind.__name__)
@pytest.mark.sweep
def test_every_result_is_short_and_can_be_shown(kind):
    result = RESULTS[kind]()
    assert isinstance(result, kind) and repr(result).startswith(kind.__name__) and len(repr(result)) < 500
    assert "<table>" in result._repr_html_() and repr(pickle.loads(pickle.dumps(result))) == repr(result)
    figure = result.plot()
    assert isinstance(figure, Figure) and figure._repr_png_().startswith(b"\x89PNG")
    if kind in COLUMNS:
        assert result.to_pandas()[COLUMNS[kind]].count() > 4


@pytest.mark.parametrize(("name", "dim"), [("zero", 1), ("spike", 2), ("shaw", 30)])
@pytest.mark.slow
def test_degenerate_results_can_be_drawn(name, dim):
    p = es.Problem.named(name, dim)
    results = (
        es.verify(p, "tikhonov", 5, checks="cor-3.7"),
        es.oracles(p, "tikhonov"),
        es.risk_path(p, "tikhonov", 0.0),
    )
    assert all(
        repr(result) and result.plot()._repr_png_() for result in (*results, es.simulate(p, "tikhonov", 1))
    )


@pytest.mark.slow
def test_the_tutorial(examples, monkeypatch, capsys):
    monkeypatch.chdir(examples)
    notebook = nbformat.read("tutorial.ipynb", 4)
    shown = []
    nbformat.validate(notebook)
    shell = InteractiveShell(config=Config({"HistoryManager": {"enabled": False}}))
    for cell in notebook.cells:
        if cell.cell_type == "code":
            outcome = shell.run_cell(cell.source)
            outcome.raise_error()
            shown += shell.display_formatter.format(outcome.result)[0]
    assert shown.count("image/png") == 3 and shown.count("text/html") == 5
    assert re.search(r"\nsmooth True .*\nsupersmooth False", capsys.readouterr().out, re.S)
    assert shell.user_ns["solution"].noise_level == pytest.approx(0.0051, rel=0.03)


@pytest.mark.parametrize("name", EXAMPLES)
def test_help_groups_every_option_and_gives_an_example_that_parses(run, name):
    path = ["study", name] if name in ("run", "report") else [name]
    text = run([*path, "--help"]).out
    assert EXAMPLES[name] in " ".join(text.split()) and "─ Options" not in text
    command = cli
    words = shlex.split(EXAMPLES[name])[1:]
    while hasattr(command, "commands"):
        command = command.commands[words.pop(0)]
    assert command.make_context(name, words).params
