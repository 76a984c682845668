"""Excel workbooks. A sheet becomes a table of text, and is then read like one."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import InputError, import_extra
from .cells import is_number
from .encoding import MAX_TEXT_BYTES
from .limits import choose, spelled
from .lines import UNSAVED
from .source import Source

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_NOT_CALCULATED = re.compile(rb"fullCalcOnLoad=.(1|true)|calcOnSave=.(0|false)")
Rows = Callable[[], Iterator[list[Any]]]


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


def _rows(sheet: Any, formulas: Any, has_placeholders: bool) -> Iterator[list[Any]]:
    """`formulas` is the same sheet with those in place of their values, if it has any. A script saves no
    value for a formula, or else a 0, and then asks for the workbook to be calculated."""
    if formulas is None:
        yield from map(list, sheet.values)
        return
    bounds = import_extra("openpyxl.utils", "files").range_boundaries
    blocks = []  # each is filled by a formula in its first cell
    for i, (cells, written) in enumerate(zip(sheet.rows, formulas.rows, strict=True), 1):
        blocks += [bounds(cell.value.ref) for cell in written if hasattr(cell.value, "ref")]
        blocks = [block for block in blocks if block[3] >= i]
        row = []
        for j, (cell, own) in enumerate(zip(cells, written, strict=True), 1):
            is_formula = own.data_type == "f" or any(block[0] <= j <= block[2] for block in blocks)
            is_blank = cell.value is None and cell.data_type != "str"
            is_unsaved = is_blank or (has_placeholders and cell.value == 0)
            row.append(UNSAVED if is_formula and is_unsaved else cell.value)
        yield row


def _has_numbers(rows: Rows) -> bool:
    return any(value == UNSAVED or is_number(str(value).strip()) for row in rows() for value in row)


def _chosen_sheet(source: Source, sheets: dict[str, Rows]) -> tuple[Source, Rows]:
    """The source's part may begin with the name of a sheet."""
    name = source.options.get("sheet")
    first, _, rest = (source.part or "").partition(":")
    filled = [title for title, sheet in sheets.items() if _has_numbers(sheet)]
    if name is None and spelled(first, sheets) in sheets and (rest or len(filled) > 1 or first in sheets):
        name = first
        source = replace(source, part=rest or None)
    return source, sheets[choose(source.path, name, sheets if name else filled or sheets, ":sheet=")]


def _as_text(path: Path, sheet: Rows) -> str:
    rows = []
    width = 0
    for row in sheet():
        cells = [_cell(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        rows.append(cells)
        width = max(width, len(cells))
        if width * len(rows) > MAX_TEXT_BYTES:
            raise _too_large(path)
    return "\n".join("\t".join(cells + [""] * (width - len(cells))) for cells in rows)


def _sheets(stream: Any, as_values: bool) -> dict[str, Any]:
    book = import_extra("openpyxl", "files").load_workbook(stream, True, data_only=as_values)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs declare them wrongly
    return {sheet.title: sheet for sheet in book.worksheets}


def sheet_as_text(source: Source) -> tuple[Source, str]:
    """Return a sheet as text, and the source, whose part is now a column at most.

    A formula gives the value that was saved.
    """
    path = source.path
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_TEXT_BYTES:
            raise _too_large(path)
        has_formulas = any(_FORMULA.search(archive.read(name)) for name in archive.namelist())
        has_placeholders = bool(_NOT_CALCULATED.search(archive.read("xl/workbook.xml")))
    with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):  # of styles that it leaves out
        formulas = _sheets(stream, as_values=False) if has_formulas else {}
        sheets: dict[str, Rows] = {
            title: partial(_rows, sheet, formulas.get(title), has_placeholders)
            for title, sheet in _sheets(stream, as_values=True).items()
        }
        source, sheet = _chosen_sheet(source, sheets)
        return source, _as_text(path, sheet)
