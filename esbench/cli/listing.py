from pathlib import Path

import rich_click as click

from . import options
from .targets import check_targets
from .terminal import emit

_KINDS = ("problems", "spectra", "filters", "rules", "noises", "checks")


@click.command("list")
@click.argument("kind", type=click.Choice(_KINDS), required=False)
@options.formats("json", "markdown")
@options.output
def command(kind: str | None, format: str, output: Path | None) -> None:
    """List the problems, spectra, filters, rules, noises or checks."""
    from ..report.listing import entries, listing_document

    check_targets(output)
    listed = {name: entries(name) for name in ([kind] if kind else _KINDS)}
    emit(format, output, listing_document(listed, brief=kind is None), "list", listed)
