from pathlib import Path
from typing import Any

import rich_click as click

from ..errors import InputError
from . import options
from .terminal import check_targets, emit, hint_at_compression, say, working


@click.command("verify")
@options.problem()
@options.filter()
@options.rule
@options.stopping(t0="circ")
@options.c_circ
@options.noise
@options.sampling(1000)
@options.sampler
@click.option(
    "--search/--no-search",
    default=None,
    show_default="for gates and JSON",
    help="Look for failures that are too rare for the replicates.",
)
@click.option(
    "--check",
    multiple=True,
    metavar="PATTERN",
    help="Only these checks, in full, such as 'prop-2.*'. Repeatable.",
)
@click.option(
    "--baseline",
    type=options.FILE,
    metavar="FILE",
    help="Fail on a regression from this earlier JSON report.",
)
@options.min_efficiency
@click.option(
    "--strict",
    is_flag=True,
    help="Also fail on an inconclusive check, or if the checks say nothing about the rule.",
)
@click.option("--all", is_flag=True, help="Show every check in full, and the constants.")
@options.formats("json", "junit", "markdown", "csv", "html")
@options.output
@options.plot
def command(
    filter: str,
    rule: str,
    t0: str,
    kappa: Any,
    c_circ: float,
    noise: str,
    replicates: Any,
    seed: int,
    threads: int | None,
    sampler: str,
    search: bool | None,
    check: tuple[str, ...],
    baseline: Path | None,
    min_efficiency: tuple[str, ...],
    strict: bool,
    all: bool,
    format: str,
    output: Path | None,
    plot: Path | None,
    **problem: Any,
) -> int:
    """Set the paper's bounds beside simulated errors."""
    from ..experiments.rare.search import is_settled
    from ..gates.baseline import Baseline
    from ..gates.regression import against, search_for, something_applies, with_gates
    from ..io.records import plain
    from ..report.figures import drawn_once, save
    from ..report.indices import problem_line
    from ..report.overview import overview_document
    from ..report.page import html_page
    from ..report.path_plots import verification_figure
    from ..report.render import to_csv
    from ..report.verification import details, failing, summary, to_junit, verification_document
    from ..theory.verify import conclude, prepare

    check_targets(output, plot)
    minima = options.minima(min_efficiency)
    stored = Baseline.read(baseline) if baseline else None
    if search is False and (minima or stored):
        raise InputError("a gate always searches for rare failures, so omit --no-search.")
    may_become_baseline = format == "json" and search is not False
    with working("verify") as progress:
        model = options.build_problem(**problem)
        run, config = prepare(
            model, filter, replicates, seed, rule, t0, kappa, threads, noise, c_circ, check, sampler
        )
        if stored:
            stored.require(config)
        hint_at_compression([(model.dim, filter, [rule])], noise, replicates, sampler)
        enough = (search_for(stored) if stored else None) or (is_settled if may_become_baseline else None)
        result = conclude(run, config, rule, progress, minima, bool(search), enough)
        result = with_gates(result, against(stored, result, run, rule) if stored else ())
        result = with_gates(result, something_applies(result, run, rule) if strict else ())
    title, brief = f"{config['filter']} on {problem_line(config)}", format == "table" and not (all or check)
    figure = drawn_once(verification_figure, result)
    checks = [*result.checks, *result.gate]
    failed = bool(failing(checks, strict))
    emit(
        format,
        output,
        (overview_document if brief else verification_document)(result, strict),
        "verify",
        plain(result) | {"ok": not failed},
        junit=lambda: to_junit(title, checks, strict),
        csv=lambda: to_csv(plain(checks)),
        html=lambda: html_page(
            title,
            overview_document(result, strict),
            lambda: [figure()],
            details(result, strict),
        ),
    )
    if plot:
        save(figure(), plot)
    if output:
        say(summary(checks, strict).text)
    return int(failed)
