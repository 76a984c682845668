"""Excel workbooks. A sheet becomes a table of text, and is then read like one."""

import warnings
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError, import_extra
from .encoding import MAX_TEXT_BYTES
from .limits import choose, spelled
from .source import Source


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float):
        return repr(value)
    text = " ".join(str(value).split())
    return text if text.startswith("#") or not text else '"' + text.replace('"', '""') + '"'


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} unpacks to more than the limit of {MAX_TEXT_BYTES >> 20} MiB. Save it as .npy."
    )


def _is_filled(sheet: Any) -> bool:
    return any(value is not None for row in sheet.values for value in row)


def _chosen_sheet(source: Source, sheets: dict[str, Any]) -> tuple[Source, Any]:
    """The source's part may begin with the name of a sheet."""
    name = source.options.get("sheet")
    first, _, rest = (source.part or "").partition(":")
    filled = [title for title, sheet in sheets.items() if _is_filled(sheet)]
    if name is None and spelled(first, sheets) in sheets and (rest or len(filled) > 1 or first in sheets):
        name = first
        source = replace(source, part=rest or None)
    return source, sheets[choose(source.path, name, sheets if name else filled or sheets, ":sheet=")]


def _as_text(path: Path, sheet: Any) -> str:
    rows = []
    width = 0
    for row in sheet.values:
        cells = [_cell(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        rows.append(cells)
        width = max(width, len(cells))
        if width * len(rows) > MAX_TEXT_BYTES:
            raise _too_large(path)
    return "\n".join("\t".join(cells + [""] * (width - len(cells))) for cells in rows)


def sheet_as_text(source: Source) -> tuple[Source, str]:
    """With the source, whose part is now a column at most. A formula gives the value that was saved."""
    openpyxl = import_extra("openpyxl", "files")
    path = source.path
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_TEXT_BYTES:
            raise _too_large(path)
    with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):  # of styles that it leaves out
        sheets = {
            sheet.title: sheet for sheet in openpyxl.load_workbook(stream, True, data_only=True).worksheets
        }
        for sheet in sheets.values():
            sheet.reset_dimensions()  # some programs declare them wrongly
        source, sheet = _chosen_sheet(source, sheets)
        return source, _as_text(path, sheet)
