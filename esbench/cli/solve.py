from collections.abc import Callable
from pathlib import Path
from typing import Any

import rich_click as click

from ..errors import InputError
from . import options
from .targets import check_targets
from .terminal import emit, working


class _ProgressLine:
    def __init__(self, show: Callable[..., None]) -> None:
        self._show = show
        self._place = ""

    def iteration(self, count: int, best: int | None) -> None:
        self._place = f"iteration {count:,}, " + (f"best so far {best:,}, " if best else "")

    def products(self, products: int) -> None:
        self._show(0, None, f"{self._place}{products:,} products")


def _about_scales(scaled: dict[str, float]) -> str:
    from ..report.solution import divisor

    return "".join(
        f" {name} was divided by {divisor(scale)}; write {name}:scale=no to keep its integers."
        for name, scale in scaled.items()
    )


@click.command("solve")
@options.option("--matrix", metavar="FILE", help="The operator A, dense or sparse.")
@options.option(
    "--psf", metavar="FILE", help="A point spread function instead, in one, two or three dimensions."
)
@options.option(
    "--border",
    type=click.Choice(["reflect", "zero", "periodic", "crop"]),
    show_default="reflect",
    help="With --psf: what lay beyond the frame. 'crop' estimates it, as a photograph needs.",
)
@options.option("--subtract-pedestal", is_flag=True, help="With --psf: take the level at its rim off it.")
@options.option("--centre-psf", is_flag=True, help="With --psf: take its peak for its centre.")
@options.option("--channels", is_flag=True, help="With --psf: keep the colours, and solve for each in turn.")
@options.option(
    "--data",
    metavar="FILE",
    required=True,
    help="The observations y. A part goes as in FILE:NAME or FILE[2].",
)
@options.option(
    "--noise-level",
    metavar="S",
    show_default="unknown",
    help="The standard deviation of one observation: a number, a file with one for each, or 'auto'.",
)
@options.option(
    "--variance", metavar="FILE", help="In place of --noise-level: its square, as a map or a number."
)
@options.option("--weights", metavar="FILE", help="Or 1/variance. A weight of 0 leaves its observation out.")
@options.option(
    "--noise",
    metavar="KIND",
    show_default="white",
    help="poisson[:gain,background,read noise]; outliers; or a file with a sample of correlated noise.",
)
@options.option("--prior", metavar="smooth", help="Prefer a smooth solution, for one on a grid.")
@options.option(
    "--method",
    "--filter",
    metavar="NAME",
    show_default="cgls; for counts richardson-lucy, or --nonnegative",
    help="See `esbench list filters`; or package.module:function.",
)
@options.option(
    "--rule",
    metavar="NAME",
    show_default="auto; auto-blind without a noise level",
    help="See `esbench list rules`; or package.module:function. With --kappa it is discrepancy.",
)
@options.option("--nonnegative", is_flag=True, help="Keep x ≥ 0, by accelerated projected gradients.")
@options.option(
    "--error-weights",
    metavar="FILE",
    help="Stop for the part that matters: a mask or weights in the shape of the solution, or 'relative'.",
)
@options.stopping(t0="0")
@options.option("--x0", metavar="FILE", help="The start value.")
@options.option("--max-iter", metavar="N", show_default="100000", help="The most iterations to run.")
@options.seed
@options.formats("json", "markdown")
@options.option(
    "--output",
    type=options.FILE,
    metavar="FILE",
    help="The solution: .npy, .fits, .nc, .csv, .tsv, .txt; for an image also .png, .tif.",
)
@options.option(
    "--errors",
    type=options.FILE,
    metavar="FILE",
    help="The standard deviation of each entry of the solution under the noise. It leaves out the bias.",
)
@options.option(
    "--covariance", type=options.FILE, metavar="FILE", help="The same in full, for a small solution."
)
@options.option(
    "--error-probes",
    metavar="N",
    show_default="64, or none where the SVD serves",
    help="The runs that estimate the errors.",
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
    errors: Path | None,
    covariance: Path | None,
    plot: Path | None,
    **settings: Any,
) -> None:
    """Solve your own problem, and stop in time."""
    from ..io.arrays import noting_scales
    from ..report.figures import save
    from ..report.plots import solution_figure
    from ..report.solution import solution_body, solution_document
    from ..solvers.options import SolveOptions, defaults
    from ..solvers.solve import carry_out
    from ..solvers.solver import LevelError
    from . import solve_files
    from .solve_outputs import Outputs

    if bool(matrix) == bool(psf):
        raise InputError("give either --matrix or --psf.")
    if matrix and any((border, channels, subtract_pedestal, centre_psf)):
        raise InputError("--border, --channels, --subtract-pedestal and --centre-psf go with --psf.")
    check_targets(output, plot, errors=errors, covariance=covariance)
    with noting_scales() as scaled_sample:
        model = solve_files.noise_model(noise)
    level = solve_files.Level.parse(noise_level, variance, weights)
    method, rule = defaults(
        level.file or level.value,
        settings["method"],
        settings["rule"],
        settings["nonnegative"],
        model,
        settings["kappa"],
        settings["t0"],
    )
    settings["rule"] = rule.name
    observed, start = solve_files.in_counts(model, data, x0)
    with noting_scales() as scaled:
        if psf:
            blur = solve_files.Blur(psf, border, channels, subtract_pedestal, centre_psf)
            given = solve_files.for_blur(blur, observed, level, start)
        else:
            given = solve_files.for_matrix(matrix or "", observed, level, start)
    error_weights = solve_files.error_weights(settings["error_weights"], given)
    outputs = Outputs(output, errors, covariance, given, channels)
    outputs.check()
    with working("solve") as show:
        line = _ProgressLine(show)
        asked = SolveOptions(
            method,
            rule,
            model,
            progress=line.products,
            watch=line.iteration,
            x_error=bool(errors),
            x_covariance=bool(covariance),
            **{name: settings[name] for name in ("prior", "t0", "kappa", "max_iter", "seed", "error_probes")},
        )
        try:
            solution = carry_out(asked, given.operator, given.y, given.x0, given.noise_level, error_weights)
        except LevelError as refusal:
            raise InputError(f"{refusal}{_about_scales(scaled)}") from None
    outputs.write(solution, rule.name)
    seed = settings.pop("seed")
    files = {"matrix": matrix, "psf": psf, "data": data, "x0": x0} | outputs.names
    config = (
        files
        | settings
        | {
            "method": settings["method"] or solution.method,
            "noise_level": noise_level,
            "variance": variance,
            "weights": weights,
            "missing": given.missing,
            "scaled": scaled | scaled_sample,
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
        error = None if solution.x_error is None else given.shaped(solution.x_error)
        residual = given.residual(solution.x, model)
        save(solution_figure(solution, given.shaped(solution.x), given.data, channels, residual, error), plot)
