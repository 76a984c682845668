from pathlib import Path
from typing import Any

import rich_click as click

from . import options
from .targets import check_targets
from .terminal import emit, working


@click.command("oracles")
@options.problem()
@options.filter()
@options.stopping(t0="0")
@options.c_circ
@options.threads
@options.formats("json", "markdown", "csv")
@options.output
def command(
    filter: str,
    t0: str,
    kappa: Any,
    c_circ: float,
    threads: int | None,
    format: str,
    output: Path | None,
    **problem: Any,
) -> None:
    """Compute the oracle indices and the risks there."""
    from ..model.diagonal import threshold
    from ..model.oracles import oracles_on
    from ..model.paths import engine_for, risk_at
    from ..problems.problem import describe
    from ..report.indices import INDICES, oracles_document
    from ..report.render import to_csv

    check_targets(output)
    with working("oracles"):
        model = options.build_problem(**problem)
        engine = engine_for(model, filter, threads)
        found = oracles_on(model, engine, t0, kappa, c_circ)
        risks = {
            name: risk_at(model, engine, t) for name in INDICES if (t := getattr(found, name)) is not None
        }
    start = t0 if t0 == "circ" else found.t0
    config = describe(model) | {
        "filter": engine.label,
        "t0": start,
        "kappa": threshold(model, kappa),
        "c_circ": c_circ,
    }
    body = {"config": config, "note": model.note, "oracles": found, "risks": risks}
    document = oracles_document(config, model.note, found, risks)
    emit(
        format,
        output,
        document,
        "oracles",
        body,
        csv=lambda: to_csv([{"index": name} | vars(risk) for name, risk in risks.items()]),
    )
