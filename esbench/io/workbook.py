"""Excel workbooks. A sheet becomes a table of text, and is then read like one."""

import warnings
import zipfile
from dataclasses import replace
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


def sheet_as_text(source: Source) -> tuple[Source, str]:
    """With the source, whose part is now a column at most. A formula gives the value that was saved."""
    openpyxl, path = import_extra("openpyxl", "files"), source.path
    too_large = InputError(
        f"{path} unpacks to more than the limit of {MAX_TEXT_BYTES >> 20} MiB. Save it as .npy."
    )
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_TEXT_BYTES:
            raise too_large
    with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):  # of styles that it leaves out
        sheets = {
            sheet.title: sheet for sheet in openpyxl.load_workbook(stream, True, data_only=True).worksheets
        }
        for sheet in sheets.values():
            sheet.reset_dimensions()  # some programs declare them wrongly
        name, (first, _, rest) = source.options.get("sheet"), (source.part or "").partition(":")
        filled = [
            title
            for title, sheet in sheets.items()
            if any(v is not None for row in sheet.values for v in row)
        ]
        if name is None and spelled(first, sheets) in sheets and (rest or len(filled) > 1 or first in sheets):
            name, source = first, replace(source, part=rest or None)
        rows, width = list[list[str]](), 0
        for row in sheets[choose(path, name, sheets if name else filled or sheets, ":sheet=")].values:
            rows.append(cells := [_cell(value) for value in row])
            while cells and not cells[-1]:
                cells.pop()
            if (width := max(width, len(cells))) * len(rows) > MAX_TEXT_BYTES:
                raise too_large
    return source, "\n".join("\t".join(cells + [""] * (width - len(cells))) for cells in rows)
