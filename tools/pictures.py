"""Draw docs/pictures, and write the sample data in examples/."""

import io
import re
from pathlib import Path

import numpy as np
from rich.console import Console

import esbench as es
from esbench.cli.main import main as esbench
from esbench.experiments.reproduce import reproduce
from esbench.experiments.thresholds import summarise_law
from esbench.io.arrays import write_array
from esbench.io.atomic import write_text
from esbench.problems.blur import gaussian_taps, phantom
from esbench.problems.fredholm import EQUATIONS
from esbench.report import figures, paper_plots
from esbench.report.law import law_figure
from esbench.report.render import to_console
from esbench.report.verification import verification_document
from esbench.solvers.convolution import convolution

PICTURES, EXAMPLES = Path("docs/pictures"), Path("examples")


def console_report() -> None:
    result = es.verify(
        es.Problem.named("smooth"), "landweber", checks=["eq-1.14", "prop-2.1", "thm-*", "prop-3.1"]
    )
    console = Console(record=True, width=80, file=io.StringIO(), force_terminal=True)
    to_console(verification_document(result), console)
    svg = console.export_svg(title="esbench verify")
    write_text(PICTURES / "verify.svg", re.sub(r"@font-face \{.*?\}", "", svg, flags=re.S))  # no remote fonts


def sample_data() -> None:
    rng = np.random.default_rng(0)
    matrix, signal = EQUATIONS["gravity"](48)
    for name, values in {
        "matrix": matrix,
        "signal": signal,
        "data": matrix @ signal + 0.02 * rng.standard_normal(48),
    }.items():
        write_array(EXAMPLES / f"{name}.csv", np.round(values, 10))
    taps, image = gaussian_taps(4.0)[24:-24], phantom(256)
    psf = np.outer(taps, taps)
    blurred = (convolution(psf, image.shape) @ image.ravel()).reshape(image.shape)
    write_array(EXAMPLES / "psf.txt", psf)
    # The background is lifted, so that saving in 8 bits clips no noise.
    write_array(EXAMPLES / "blurred.png", 0.05 + 0.9 * blurred + 0.005 * rng.standard_normal(image.shape))


def main() -> None:
    console_report()
    figures.save(paper_plots.signals_and_paths(reproduce()), PICTURES / "signals-and-paths.png")
    figures.save(law_figure(*summarise_law(es.Problem.named("smooth"), "landweber")), PICTURES / "law.png")
    sample_data()
    files = f"--psf {EXAMPLES}/psf.txt --data {EXAMPLES}/blurred.png --plot {PICTURES}/deblur.png"
    raise SystemExit(esbench(f"solve {files} --noise-level 0.0051 --method cgls".split()))


if __name__ == "__main__":
    main()
