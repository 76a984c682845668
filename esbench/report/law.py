"""The exact law of τ as a document and as a figure."""

import math
from typing import Any

import numpy as np

from ..experiments.kappa_sweep import NORMS, KappaRisks, LawSummary
from ..model.law.stopping import StoppingLaw
from ..model.oracles import Oracles
from .document import Document, Heading, Note, Table, iterations, number
from .figures import COLOURS, literal, new_figure, plain_ticks
from .indices import indices_table, mark_oracles, problem_line

_LEVELS = ("1e-6", "0.1%", "5%", "25%", "50%", "75%", "95%", "99.9%", "1−1e-6")


def _noise(summary: LawSummary) -> float:
    """Dδ²."""
    return summary.config["dim"] * summary.config["noise_level"] ** 2


def _method(summary: LawSummary) -> str:
    return f"{summary.config['filter']} with {summary.config['rule']}"


def _row(name: str, entry: KappaRisks, noise: float) -> list[str]:
    finite = entry.kappa < math.inf
    excess = entry.kappa / noise - 1
    ratio = f"1{excess:+.2e}" if 1e-14 < abs(excess) < 1e-3 else number(1 + excess, 5)
    return [
        name,
        *((number(entry.kappa, 6), ratio) if finite else ("∞", "∞")),
        number(entry.mean_iterations, 5),
        *(
            text
            for norm in NORMS
            for text in (
                number(getattr(entry, f"{norm}_risk"), 5),
                f"{getattr(entry, f'{norm}_efficiency'):.3f}",
            )
        ),
    ]


def law_document(summary: LawSummary) -> Document:
    start = iterations(summary.oracles.t0)
    least = summary.least_risks
    entries = {"given": summary.given} | {f"best {norm}": entry for norm, entry in summary.best.items()}
    at_once = any(entry.kappa == math.inf for entry in entries.values())
    return [
        Heading(f"The exact law of τ for {_method(summary)}, from iteration {start}"),
        Note(problem_line(summary.config)),
        Heading("Quantiles of the stop τ, in iterations"),
        Table(_LEVELS, [[iterations(t, 4) for t in summary.tau_quantiles.values()]], "r" * len(_LEVELS)),
        *([Note(f"τ is iteration {start} with probability {number(summary.atom)}.")] if summary.atom else []),
        Heading("Oracle indices, in iterations"),
        indices_table(summary.oracles),
        Heading("Risks at τ, for the given κ and for the κ that makes each least"),
        Table(
            ["", "κ", "κ/Dδ²", "mean stop", "strong", "eff.", "weak", "eff."],
            [_row(name, entry, _noise(summary)) for name, entry in entries.items()],
            "lrrrrrrr",
        ),
        Note(
            f"eff.: efficiency √(least risk/risk), with the least risks {number(least['strong'], 5)} (strong)"
            f" and {number(least['weak'], 5)} (weak). The best κ depends on the signal, so it is an oracle."
            + (f" ∞: no κ does better than stopping at iteration {start}." if at_once else "")
        ),
        *map(Note, summary.notes),
    ]


def _draw_density(ax: Any, law: StoppingLaw, atom: float, oracles: Oracles | None) -> None:
    if atom < 0.999:
        first, last = law.ppf(atom + (1 - atom) * np.array([0.01 if atom > 1e-3 else 1e-5, 1 - 1e-4]))
        edges = np.geomspace(first, last, 301)
        density = np.diff(law.cdf(edges)) / np.maximum(2 * np.diff(np.log10(edges)), 1e-300)
        ax.fill_between(
            edges[:-1] * edges[1:], density, color=COLOURS[0], alpha=0.5, edgecolor=COLOURS[0], label="τ"
        )
    if atom >= 1e-3 and law.t0:
        ax.axvline(law.t0**2, color=COLOURS[0], alpha=0.5, linewidth=6, label="τ = t₀")
    if oracles:
        mark_oracles(ax, oracles)
    at_once = f"; P(τ = t₀) = {atom:.3g}" if atom >= 1e-3 else ""
    ax.set(xscale="log", xlabel="iterations", ylabel="probability per decade", ylim=(0, None))
    plain_ticks(ax)
    ax.set_title(f"Density of τ{at_once}")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize=8, framealpha=1, edgecolor="white", loc="upper left", bbox_to_anchor=(1, 1))


def density_figure(law: StoppingLaw) -> Any:
    figure, (ax,) = new_figure(1, 1, (7, 4))
    _draw_density(ax, law, float(law.cdf(law.t0)), None)
    return figure


def _draw_efficiencies(ax: Any, summary: LawSummary) -> None:
    noise = _noise(summary)
    factors = np.array([entry.kappa / noise for entry in summary.sweep])
    for norm, colour in zip(NORMS, COLOURS, strict=False):
        best = summary.best[norm]
        ax.plot(
            factors,
            [getattr(e, f"{norm}_efficiency") for e in summary.sweep],
            color=colour,
            label=f"{norm} norm",
        )
        if best.kappa < math.inf:
            ax.plot(best.kappa / noise, getattr(best, f"{norm}_efficiency"), "o", color=colour)
    ax.axvline(summary.given.kappa / noise, color="black", linestyle=":", label="given κ")
    ax.set(xscale="log" if factors[-1] > 20 * factors[0] else "linear", ylim=(0, None))
    plain_ticks(ax)
    ax.set(xlabel="κ/(Dδ²)", ylabel="√(least risk/risk at τ)", title="Efficiency against κ")
    ax.legend(frameon=False, fontsize=8)


def law_figure(law: StoppingLaw, summary: LawSummary) -> Any:
    figure, (left, right) = new_figure(1, 2, (12, 4.2))
    _draw_density(left, law, summary.atom, summary.oracles)
    _draw_efficiencies(right, summary)
    figure.suptitle(literal(f"{_method(summary)} on {problem_line(summary.config)}"), fontsize=10)
    return figure
