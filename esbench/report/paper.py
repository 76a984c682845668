"""The reports of `reproduce` and `rates`."""

from typing import Any

from ..experiments.reproduce import Reproduction
from ..experiments.statistics import NORMS
from ..theory.rates import Rates
from .document import Document, Heading, Note, Table, number
from .verification import checks_table, summary


def reproduction_document(result: Reproduction) -> Document:
    rows = [[c.quantity, c.paper, number(c.ours, 3), "yes" if c.agrees else "NO"] for c in result.claims]
    risks = [
        [
            run.name,
            norm,
            number(run.evaluation.risk(norm).value, 6),
            number(run.evaluation.means[norm].value, 6),
            f"{run.evaluation.efficiency(norm):.4f}",
        ]
        for run in result.runs
        for norm in NORMS
    ]
    agreeing = sum(claim.agrees for claim in result.claims)
    return [
        Heading("Section 4.2 of Blanchard, Hoffmann and Reiß"),
        Note(
            f"Landweber from 0, λᵢ = i^−1/2, D = 10,000, δ = 0.01, κ = 1; {result.config['replicates']:,}"
            f" replicates, seed {result.seed}. Indices count iterations."
        ),
        Table(["signal", "norm", "exact risk at τ", "simulated", "exact efficiency"], risks, "llrrr"),
        Table(
            ["quantity", "paper", "ours", "agree"], rows, "lrrl", [claim.comment for claim in result.claims]
        ),
        Note(f"{agreeing} of {len(result.claims)} statements agree."),
    ]


def reproduction_body(result: Reproduction) -> dict[str, Any]:
    signals = {
        run.name: {
            "oracles": run.oracles,
            "efficiency": {norm: run.evaluation.efficiency(norm) for norm in NORMS},
            "simulated_efficiency": {norm: run.evaluation.simulated_efficiency(norm) for norm in NORMS},
            "exact_risk": run.evaluation.exact,
            "exact_efficiency": {norm: run.evaluation.exact_efficiency(norm) for norm in NORMS},
        }
        for run in result.runs
    }
    return {"config": result.config, "seed": result.seed, "claims": result.claims, "signals": signals}


def rates_document(result: Rates) -> Document:
    document: Document = []
    for rate in result.rates:
        s = rate.scenario
        more = [id[4:] for id in rate.points[0].constants] or ["oracle"]
        rows = [
            [
                number(p.noise_level, 2),
                f"{p.dim:,}",
                number(p.risk, 3),
                number(p.exact_risk, 3),
                p.hardest.removeprefix("spike "),
                *(number(value, 3) for value in p.constants.values() or [p.oracle_risk]),
            ]
            for p in rate.points
        ]
        document += [
            Heading(
                f"{s.name}: {s.filter} with {result.config['rule']}, β = {s.beta:g}, p = {s.p:g}, d = {s.d:g}"
            ),
            Table(["δ", "D", "risk", "exact", "hardest", *more], rows, "rrrrl" + "r" * len(more)),
            checks_table(rate.checks),
        ]
        if steps := rate.descent:
            rows = [
                ["δ", *(number(step.noise_level, 1) for step in steps)],
                ["exponent", *(number(step.exponent, 3) for step in steps)],
            ]
            document += [
                Note(
                    f"The local exponent by the exact law, up to D = {number(steps[-1].dim, 1)}. The minimax"
                    f" one is {s.minimax_exponent:.3g}."
                ),
                Table([], rows, "l" + "r" * len(steps)),
            ]
    checks = [check for rate in result.rates for check in rate.checks]
    if example := result.counterexample:
        rows = [
            ["δ", *(number(level, 2) for level in example.noise_levels)],
            ["t_w/t_s", *(number(r, 3) for r in example.ratios)],
        ]
        document += [
            Heading("Example 3.4: tikhonov, μ = (1, 0, …, 0), λᵢ = 1/i"),
            Table([], rows, "l" + "r" * len(example.ratios)),
            checks_table([example.check]),
        ]
        checks.append(example.check)
    legend = (
        f"risk: the largest mean strong loss over the hard signals, {result.config['replicates']} replicates"
        " each, and its exact value. hardest: the spread signal, or where the spike is. "
    )
    if result.rates[0].points[0].constants:
        return [
            *document,
            Note(f"{legend}2.9 to 4.1: the realised constants of those statements."),
            summary(checks),
        ]
    legend += "oracle: the largest risk at the best fixed stop. A rare failure is only in the exact values."
    return [*document, Note(legend)]


def rates_rows(result: Rates) -> list[dict[str, Any]]:
    """Give a row for each scenario and noise level."""
    rows = [
        vars(rate.scenario) | vars(point) | point.constants for rate in result.rates for point in rate.points
    ]
    return [{key: value for key, value in row.items() if key != "constants"} for row in rows]
