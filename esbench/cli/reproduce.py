from pathlib import Path
from typing import Any

import rich_click as click

from . import options
from .terminal import emit, say, working


@click.command("reproduce")
@options.sampling(1000)
@options.formats("json", "markdown", "csv")
@options.option(
    "--output",
    type=options.FILE,
    metavar="DIR",
    help="Also write both figures and the JSON report to this folder.",
)
def command(replicates: Any, seed: int, threads: int | None, format: str, output: Path | None) -> None:
    """Repeat the experiment of Section 4.2, beside the paper's numbers."""
    from ..experiments.reproduce import reproduce
    from ..experiments.settings import Settings
    from ..io.atomic import make_folder
    from ..io.records import plain
    from ..report import figures, paper_plots
    from ..report.paper import reproduction_body, reproduction_document
    from ..report.render import to_csv

    if output:
        figures.require_plots()
        make_folder(output)
    with working("reproduce") as progress:
        result = reproduce(Settings(replicates=replicates, seed=seed, threads=threads, progress=progress))
    report = reproduction_document(result), "reproduce", reproduction_body(result)
    emit(format, None, *report, csv=lambda: to_csv(plain(result.claims)))
    if output:
        emit("json", output / "reproduce.json", *report)
        figures.save(paper_plots.signals_and_paths(result), output / "signals-and-paths.png")
        figures.save(paper_plots.stopping_boxes(result), output / "stopping.png")
        say(f"Wrote signals-and-paths.png, stopping.png and reproduce.json to {output}.")
