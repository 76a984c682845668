from pathlib import Path
from typing import Any

import rich_click as click

from . import options
from .targets import check_targets
from .terminal import emit, working


@click.command("rates")
@options.option("--beta", type=float, show_default="1", help="The signal's smoothness β.")
@options.option("--p", type=float, show_default="1", help="The degree of ill-posedness: λᵢ = i^(−p/d).")
@options.option("--d", type=float, show_default="1", help="The dimension of the Sobolev space.")
@options.option("--filter", metavar="NAME", show_default="landweber", help="See `esbench list filters`.")
@options.rule
@options.option(
    "--dim", metavar="D", show_default="1e6; 1e4 for an iteration", help="The largest number of modes."
)
@options.sampling(100)
@options.formats("json", "markdown", "csv")
@options.output
@options.plot
def command(
    rule: str,
    dim: Any,
    replicates: Any,
    seed: int,
    threads: int | None,
    format: str,
    output: Path | None,
    plot: Path | None,
    **chosen: Any,
) -> int:
    """Measure the rate of convergence as δ → 0.

    Without --beta, --p, --d or --filter it runs one scenario in which the paper's rule adapts, two in which
    adaptation ends, and Example 3.4.
    """
    from ..io.records import plain
    from ..report.figures import save
    from ..report.paper import rates_document, rates_rows
    from ..report.paper_plots import rates_figure
    from ..report.render import to_csv
    from ..theory.rates import rates
    from ..theory.scenarios import Scenario

    check_targets(output, plot)
    given = {name: value for name, value in chosen.items() if value is not None}
    with working("rates") as progress:
        result = rates(
            Scenario("scenario", **given) if given else None,
            dim,
            replicates,
            seed,
            threads,
            progress,
            rule=rule,
        )
    emit(
        format, output, rates_document(result), "rates", result, csv=lambda: to_csv(plain(rates_rows(result)))
    )
    if plot:
        save(rates_figure(result), plot)
    return int(not result.ok)
