"""A comparison of rules as ranked tables."""

import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence

from ..experiments.compare import Comparison
from ..experiments.scores import Score
from .document import Document, Heading, Note, Table, iterations, number
from .indices import problem_line, seed_text

_MARKS = {"whole-path": " *", "oracle": " °"}
_LEGEND = (
    "strong, weak: efficiency √(least risk/mean loss), ± its 95% interval. RMSE and q99, the 99% quantile of"
    " loss/least risk, are in {norm} norm. stop, looked: median iterations. * needs the whole path. ° is an"
    " oracle, which knows the signal."
)


def label(row: Score) -> str:
    return row.rule + _MARKS.get(row.kind, "")


def ranked(rows: Iterable[Score], norm: str) -> list[Score]:
    return sorted(rows, key=lambda row: getattr(row, f"{norm}_rmse"))


def grouped(rows: Iterable[Score], *fields: str) -> dict[tuple[str, ...], list[Score]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(getattr(row, field) for field in fields)].append(row)
    return groups


def _efficiency(row: Score, norm: str) -> str:
    value, high = getattr(row, f"{norm}_efficiency"), getattr(row, f"{norm}_high")
    return f"{value:.3f}±{high - value:.3f}".replace("±0.", "±.")


def _table(rows: Sequence[Score], norm: str) -> Table:
    cells = [
        [
            label(row),
            _efficiency(row, "strong"),
            _efficiency(row, "weak"),
            number(getattr(row, f"{norm}_rmse"), 3),
            number(getattr(row, f"{norm}_q99"), 3),
            iterations(row.median_t, 3),
            iterations(row.median_looked_t, 3),
        ]
        for row in rows
    ]
    return Table(["rule", "strong", "weak", "RMSE", "q99", "stop", "looked"], cells, "lrrrrrr")


def leaderboard(rows: Iterable[Score], norm: str) -> Table:
    """Each rule's worst and median efficiency over the problems, the best worst case first."""
    entries = []
    for group in grouped((row for row in rows if row.kind != "oracle"), "rule").values():
        values = {name: [getattr(row, f"{name}_efficiency") for row in group] for name in ("strong", "weak")}
        figures = [f"{summary(values[name]):.2f}" for name in values for summary in (min, statistics.median)]
        worst = min(group, key=lambda row: getattr(row, f"{norm}_efficiency"))
        entries.append(
            (
                round(min(values[norm]), 2),
                statistics.median(values[norm]),
                [label(worst), *figures, worst.problem],
            )
        )
    cells = [entry[2] for entry in sorted(entries, reverse=True)]
    return Table(
        ["rule", "strong: worst", "median", "weak: worst", "median", f"{norm} worst on"], cells, "lrrrrl"
    )


def comparison_document(result: Comparison, norm: str) -> Document:
    document: Document = []
    for problem in result.config["problems"]:
        rows = ranked((row for row in result.rows if row.problem == problem["problem"]), norm)
        methods = grouped(rows, "filter")
        for (method,), group in methods.items():
            document += [Heading(f"{method} on {problem_line(problem)}"), _table(group, norm)]
        best = next((row for row in rows if row.kind != "oracle"), None)
        if best and len(methods) > 1:
            document.append(
                Note(f"Least {norm} error on {best.problem}: {best.filter} with {best.rule}.", "pass")
            )
    if len(result.config["problems"]) > 1:
        for (method,), group in grouped(result.rows, "filter").items():
            document += [
                Heading(f"{method} over all {len(result.config['problems'])} problems"),
                leaderboard(group, norm),
            ]
    config = result.config
    setup = f"{config['replicates']:,} replicates of {config['noise']} noise, "
    setup += f"{seed_text(result.seed, config['sampler'])}. "
    return [*document, Note(setup + _LEGEND.format(norm=norm)), *map(Note, result.notes)]
