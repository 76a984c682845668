from pathlib import Path

import rich_click as click

from ..errors import InputError
from . import options
from .targets import protect_inputs
from .terminal import emit, hint_at_compression, say, working


@click.group("study")
def command() -> None:
    """Run a sweep described by a TOML file, and report on it."""


@command.command("run")
@click.argument("file", type=options.FILE)
@options.option(
    "--output",
    type=options.FILE,
    metavar="DIR",
    help="The study's folder. A run resumes what it finds there.",
)
@options.option("--dry-run", is_flag=True, help="Show the cells and their estimated cost; write nothing.")
@options.option("--threads", type=int, show_default="all cores", help="For a local run.")
@options.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
def run(file: Path, output: Path | None, dry_run: bool, threads: int | None, scheduler: str | None) -> int:
    """Run the cells that the folder still lacks."""
    from ..report.document import Note
    from ..report.study import plan_document, status_document
    from ..studies.runner import estimated_seconds, run_study
    from ..studies.spec import read_study
    from ..studies.store import writing

    study = read_study(file)
    s = study.settings
    runs = ((c[0].dim, c[0].filter, [cell.rule for cell in c]) for c in study.groups())
    hint_at_compression(runs, s.noise.label, s.replicates, s.sampler, 'sampler = "compressed" in the file')
    if dry_run:
        with working("estimating"):
            document = plan_document(estimated_seconds(study, threads))
        emit("table", None, document)
        return 0
    if output is None:
        raise InputError("give --output DIR, or --dry-run.")
    with writing(output, study.settings) as store:
        with working("study") as progress:
            ran = run_study(study, store, threads, scheduler, progress)
        emit(
            "table",
            None,
            [*status_document(store), Note(f"This run did {ran:,}. Next: esbench study report {output}")],
        )
        return 2 if store.counts()["failed"] else int(bool(store.failures(1)))


@command.command("report")
@click.argument("folder", type=options.FILE)
@options.formats("markdown")
def report(folder: Path, format: str) -> None:
    """Summarise a study, and write results.csv and report.html into its folder."""
    from ..io.atomic import write_text
    from ..report.page import has_plots
    from ..report.study import Digest, summary_document, write_csv
    from ..report.study_page import page
    from ..studies.store import reading

    table = folder / "results.csv"
    report = folder / "report.html"
    for target in (table, report):
        protect_inputs(target, str(target))
    with reading(folder) as store:
        digest = Digest(store)
        write_csv(store, table)
        write_text(report, page(store, digest))
        emit(format, None, summary_document(store, digest))
    missing = (
        "" if has_plots() else " The page has no plots: they need `pip install '.[plot]'` in your clone."
    )
    say(f"Wrote results.csv and report.html to {folder}.{missing}")
