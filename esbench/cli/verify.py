from pathlib import Path
from typing import Any

import rich_click as click

from . import options
from .terminal import check_targets, emit, hint_at_compression, working


@click.command("verify")
@options.problem()
@options.filter()
@click.option(
    "--rule",
    default="discrepancy",
    metavar="NAME",
    help="See `esbench list rules`; or package.module:function.",
)
@options.stopping(t0="circ")
@options.c_circ
@options.noise
@options.sampling(1000)
@options.sampler
@click.option(
    "--check", multiple=True, metavar="PATTERN", help="Only these checks, such as 'prop-2.*'. Repeatable."
)
@click.option(
    "--baseline",
    type=options.FILE,
    metavar="FILE",
    help="Fail on a regression from this earlier JSON report.",
)
@click.option("--strict", is_flag=True, help="Also fail on an inconclusive check.")
@options.formats("json", "junit", "markdown", "csv")
@options.output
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
    check: tuple[str, ...],
    baseline: Path | None,
    strict: bool,
    format: str,
    output: Path | None,
    **problem: Any,
) -> int:
    """Set the paper's bounds beside simulated errors."""
    from ..io.records import plain
    from ..report.indices import problem_line
    from ..report.render import to_csv
    from ..report.verification import failing, summary, to_junit, verification_document
    from ..theory.gate import Baseline, against
    from ..theory.verify import conclude, prepare

    check_targets(output)
    stored = Baseline.read(baseline) if baseline else None
    with working("verify") as progress:
        model = options.build_problem(**problem)
        run, config = prepare(
            model, filter, replicates, seed, rule, t0, kappa, threads, noise, c_circ, check, sampler
        )
        if stored:
            stored.require(config)
        hint_at_compression([(model.dim, filter, [rule])], noise, replicates, sampler)
        result = conclude(run, config, rule, progress)
    gate = against(stored, result) if stored else ()
    checks = [*result.checks, *gate]
    failed = bool(failing(checks, strict))
    emit(
        format,
        output,
        verification_document(result, gate, strict),
        "verify",
        plain(result) | {"gate": gate, "ok": not failed},
        junit=lambda: to_junit(f"{config['filter']} on {problem_line(config)}", checks, strict),
        csv=lambda: to_csv(plain(checks)),
    )
    if output:
        click.echo(summary(checks, strict).text, err=True)
    return int(failed)
