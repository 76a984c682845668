"""A study as one self-contained HTML page."""

import statistics
from typing import Any

from ..studies.store import Store
from ..studies.tasks import Row
from .document import Document, Heading, Table, iterations
from .figures import COLOURS, literal, new_figure
from .leaderboard import NORMS, efficiencies, efficiency
from .page import html_page
from .study import Digest, as_text, summary_document

_MOST_ROWS = 2000
_MOST_LINES = 16


def _sweep_figure(digest: Digest, axis: str) -> Any:
    """Draw one line per setting while they are few; else one per rule, at the median of the rest."""
    others = [
        name
        for name in digest.varying
        if name != axis and (name in digest.swept or name not in ("dim", "noise_level"))
    ]
    lines = digest.by(others)
    pooled = len(lines) > _MOST_LINES
    lines = digest.by(["rule"]) if pooled else lines
    figure, axes = new_figure(1, 2, (11, 3.8))
    for ax, norm in zip(axes, NORMS, strict=True):
        for k, (key, rows) in enumerate(lines.items()):
            points = sorted(
                (x, statistics.median(efficiencies(group, norm)))
                for (x,), group in digest.by([axis], rows).items()
            )
            style = {
                "color": COLOURS[k % len(COLOURS)],
                "linestyle": "-" if k < len(COLOURS) else "--",
                "marker": "o",
                "markersize": 3,
            }
            ax.plot(
                *zip(*points, strict=True),
                label=literal(", ".join(filter(None, map(as_text, key))) or "all cells"),
                **style,
            )
        title = f"{'Median e' if pooled else 'E'}fficiency in {norm} norm"
        ax.set(
            title=title,
            xlabel={"kappa_factor": "κ/(Dδ²)", "dim": "D"}.get(axis, "δ"),
            xscale="linear" if axis == "kappa_factor" else "log",
            ylim=(0, None),
        )
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right upper", frameon=False, fontsize=8)
    return figure


def _rules_figure(digest: Digest, filter: str, rows: list[Row]) -> Any:
    rules = sorted(digest.by(["rule"], rows).items(), key=lambda item: min(efficiencies(item[1], "strong")))
    figure, axes = new_figure(1, 2, (11, 0.28 * len(rules) + 1.2))
    for ax, norm in zip(axes, NORMS, strict=True):
        for k, (_, group) in enumerate(rules):
            ax.plot(
                efficiencies(group, norm),
                [k] * len(group),
                "o",
                color=COLOURS[0],
                alpha=0.45,
                markersize=5,
                clip_on=False,
            )
        ax.set_yticks(range(len(rules)), [literal(rule) if norm == "strong" else "" for (rule,), _ in rules])
        ax.set(
            title=literal(f"{filter}: {norm} norm"),
            xlabel="efficiency, one dot per cell",
            xlim=(0, None),
            ylim=(-0.6, len(rules) - 0.4),
        )
    return figure


def _figures(digest: Digest) -> list[Any]:
    figures = [_sweep_figure(digest, axis) for axis in digest.swept]
    if "rule" in digest.varying or not figures:
        figures += [_rules_figure(digest, filter, rows) for (filter,), rows in digest.by(["filter"]).items()]
    return figures


def page(store: Store, digest: Digest) -> str:
    axes = digest.varying or ["problem"]
    rows = [
        [
            *(as_text(row[axis]) for axis in axes),
            *(f"{efficiency(row, norm):.3f}" for norm in NORMS),
            iterations(row["median_t"], 4),
        ]
        for row in digest.cells[:_MOST_ROWS]
    ]
    title = (
        "Cells" if len(digest.cells) <= _MOST_ROWS else f"The first {_MOST_ROWS:,} cells; results.csv has all"
    )
    cells: Document = [
        Heading(title),
        Table([*axes, "strong efficiency", "weak efficiency", "median stop"], rows, "l" * len(axes) + "rrr"),
    ]
    summary = summary_document(store, digest)
    return html_page(store.settings.name, summary[:2], lambda: _figures(digest), summary[2:] + cells)
