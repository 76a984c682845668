from pathlib import Path
from typing import Any

import rich_click as click

from .. import __version__
from ..errors import InputError
from . import options
from .terminal import check_targets, emit, working


@click.command("solve")
@click.option("--matrix", metavar="FILE", help="The operator A, dense or sparse.")
@click.option(
    "--psf", metavar="FILE", help="A point spread function instead, in one, two or three dimensions."
)
@click.option(
    "--border",
    type=click.Choice(["reflect", "zero", "periodic", "crop"]),
    show_default="reflect",
    help="With --psf: what lay beyond the frame. 'crop' estimates it, as a photograph needs.",
)
@click.option("--subtract-pedestal", is_flag=True, help="With --psf: take the level at its rim off it.")
@click.option("--centre-psf", is_flag=True, help="With --psf: take its peak for its centre.")
@click.option("--channels", is_flag=True, help="With --psf: keep the colours, and solve for each in turn.")
@click.option(
    "--data",
    metavar="FILE",
    required=True,
    help="The observations y. A part goes as in FILE:NAME or FILE[2].",
)
@click.option(
    "--noise-level",
    metavar="S",
    show_default="unknown",
    help="The standard deviation of one observation: a number, a file with one for each, or 'auto'.",
)
@click.option(
    "--variance", metavar="FILE", help="In place of --noise-level: its square, as a map or a number."
)
@click.option("--weights", metavar="FILE", help="Or 1/variance. A weight of 0 leaves its observation out.")
@click.option(
    "--noise",
    metavar="KIND",
    show_default="white",
    help="poisson[:gain,background,read noise]; outliers; or a file with a sample of correlated noise.",
)
@click.option("--prior", metavar="smooth", help="Prefer a smooth solution, for one on a grid.")
@click.option(
    "--method",
    "--filter",
    metavar="NAME",
    show_default="landweber; cgls without a noise level",
    help="See `esbench list filters`; or package.module:function.",
)
@click.option(
    "--rule",
    metavar="NAME",
    show_default="discrepancy; auto-blind without a noise level",
    help="See `esbench list rules`; or package.module:function. With a noise level, auto does best.",
)
@click.option(
    "--nonnegative",
    is_flag=True,
    help="Keep x ≥ 0, by accelerated projected gradients. Best with --rule auto.",
)
@options.stopping(t0="0")
@click.option("--x0", metavar="FILE", help="The start value.")
@click.option("--max-iter", metavar="N", show_default="100000", help="The most iterations to run.")
@options.seed
@options.formats("json", "markdown")
@click.option(
    "--output",
    type=options.FILE,
    metavar="FILE",
    help="The solution: .npy, .fits, .nc, .csv, .tsv, .txt; for an image also .png, .tif.",
)
@options.plot
def command(
    matrix: str | None,
    psf: str | None,
    border: str | None,
    subtract_pedestal: bool,
    centre_psf: bool,
    channels: bool,
    data: str,
    noise_level: str | None,
    variance: str | None,
    weights: str | None,
    noise: str | None,
    x0: str | None,
    format: str,
    output: Path | None,
    plot: Path | None,
    **settings: Any,
) -> None:
    """Solve your own problem, and stop in time."""
    from ..io.output import check_array_target, write_array
    from ..report.figures import save
    from ..report.plots import solution_figure
    from ..report.solution import solution_body, solution_document
    from ..solvers.request import defaults
    from ..solvers.solve import solve
    from . import solve_files

    if bool(matrix) == bool(psf):
        raise InputError("give either --matrix or --psf.")
    if matrix and any((border, channels, subtract_pedestal, centre_psf)):
        raise InputError("--border, --channels, --subtract-pedestal and --centre-psf go with --psf.")
    check_targets(output, plot)
    model = solve_files.noise_model(noise)
    level = solve_files.Level.parse(noise_level, variance, weights)
    settings["method"], _, rule = defaults(
        level.file or level.value,
        settings["method"],
        settings["rule"],
        settings["nonnegative"],
        model,
        settings["prior"],
    )
    settings["rule"] = rule.name
    if psf:
        blur = solve_files.Blur(psf, border, channels, subtract_pedestal, centre_psf)
        given = solve_files.for_blur(blur, data, level, x0)
    else:
        given = solve_files.for_matrix(matrix or "", data, level, x0)
    if output:
        check_array_target(output, given.shape, given.is_complex, channels)
    with working("solve") as progress:
        solution = solve(
            given.operator,
            given.y,
            given.noise_level,
            x0=given.x0,
            noise=model,
            progress=lambda products: progress(0, None, f"{products:,} products"),
            **settings,
        )
    if output:
        write_array(output, given.shaped(solution.x), channels, given.frame, _record(solution, rule.name))
    seed = settings.pop("seed")
    files = {"matrix": matrix, "psf": psf, "data": data, "x0": x0, "output": output and str(output)}
    config = (
        files
        | settings
        | {
            "noise_level": noise_level,
            "variance": variance,
            "weights": weights,
            "missing": given.missing,
            "noise": noise,
            "shape": given.operator.shape,
            "border": psf and (border or "reflect"),
            "channels": channels,
        }
    )
    emit(
        format,
        None,
        solution_document(solution, config),
        "solve",
        {"config": config, "seed": seed} | solution_body(solution),
    )
    if plot:
        save(
            solution_figure(
                solution, given.shaped(solution.x), given.data, channels, given.residual(solution.x, model)
            ),
            plot,
        )


def _record(solution: Any, rule: str) -> dict[str, Any]:
    """What a file of the solution says of how it was made."""
    counts = [part.iterations for part in solution.parts or [solution]]
    iteration = counts[0] if len(counts) == 1 else " ".join(map(str, counts))
    return {"version": __version__, "method": solution.method, "rule": rule, "iteration": iteration}
