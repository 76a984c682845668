import pytest

from esbench.report.document import Heading, Table
from esbench.report.latex import escaped, to_latex


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("a_b & 5% #1 $", r"a\_b \& 5\% \#1 \$"),
        ("[2pt]*", "{[}2pt{]}{*}"),
        ("--search", "-{-}search"),
        ("δ² < μ̂", r"${\delta}$\textsuperscript{2} ${<}$ $\hat{\mu}$"),
        ("Müller\n", r"M\"{u}ller\textbackslash{}n"),
        ("日", r"\textbackslash{}u65e5"),
    ],
)
def test_text_stays_text(text, expected):
    assert escaped(text) == expected


def test_a_table_has_booktabs_rules():
    lines = to_latex([Heading("h"), Table(["a", "b"], [["x_1", "2"]], "lr")]).splitlines()
    table = [r"\begin{tabular}{lr}", r"\toprule", r"a & b \\", r"\midrule", r"x\_1 & 2 \\", r"\bottomrule"]
    assert lines[-7:] == [*table, r"\end{tabular}"]


def test_compare_shows_one_oracle_unless_asked(run):
    line = "compare --dim 100 --replicates 5 --rule auto --format latex"
    assert [run(line + more).out.count("\nt\\_") for more in ("", " --oracles")] == [1, 5]
    assert r"t\_best\_weak" in run(f"{line} --norm weak").out
