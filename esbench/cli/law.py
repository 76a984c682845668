from pathlib import Path
from typing import Any

import rich_click as click

from . import options
from .targets import check_targets
from .terminal import emit, working


@click.command("law")
@options.problem()
@options.filter()
@options.option(
    "--rule", default="discrepancy", metavar="NAME", help="A threshold on the residual, such as morozov:1.1."
)
@options.stopping(t0="0")
@options.threads
@options.formats("json", "markdown", "csv", "html")
@options.output
@options.plot
def command(
    filter: str,
    rule: str,
    t0: str,
    kappa: Any,
    threads: int | None,
    format: str,
    output: Path | None,
    plot: Path | None,
    **problem: Any,
) -> None:
    """Compute the exact law of the stop τ, its risks, and the best κ."""
    from ..experiments.kappa_sweep import summarise_law
    from ..experiments.settings import Settings
    from ..io.records import plain
    from ..report.figures import drawn_once, save
    from ..report.law import law_document, law_figure
    from ..report.page import html_page
    from ..report.render import to_csv
    from ..rules.registry import as_rule

    check_targets(output, plot)
    with working("law") as progress:
        settings = Settings(
            method=filter, rule=as_rule(rule), t0=t0, kappa=kappa, threads=threads, progress=progress
        )
        law, summary = summarise_law(options.build_problem(**problem), settings)
    figure = drawn_once(law_figure, law, summary)
    document = law_document(summary)
    emit(
        format,
        output,
        document,
        "law",
        summary,
        csv=lambda: to_csv(plain(summary.sweep)),
        html=lambda: html_page("esbench law", document, lambda: [figure()], []),
    )
    if plot:
        save(figure(), plot)
