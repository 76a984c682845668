"""From cells of text to numbers, with one decimal mark for the whole file."""

import math
import re
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Array
from ..errors import InputError
from .lines import MISSING, UNSAVED, Line, Row, chunks, content, plain_numbers, split
from .source import Source

_EXPONENT = r"(?:[eEdD][-+]?[0-9]+)?"
# A number with a decimal point or a decimal comma; the other mark, a space or ' may group thousands.
NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}"
        rf" '’][0-9]{{3}})+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}"
    )
    for mark, group in (".,", ",.")
}
_TO_PYTHON = {
    mark: str.maketrans({group: None, " ": None, "'": None, "’": None, mark: ".", "d": "e", "D": "e"})
    for mark, group in (".,", ",.")
}
MARKS = {"point": ".", "comma": ","}


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in NUMBER.values())


@dataclass(frozen=True)
class Body:
    """The lines of data: where they begin, and which of their cells are wanted."""

    source: Source
    text: str
    first: Line
    delimiter: str | None
    width: int  # of the first row
    columns: range
    only: bool  # whether other cells may hold anything; if not, they are padding


class _Misfit(Exception):
    def __init__(self, place: tuple[int, int], error: InputError) -> None:
        self.place = place
        self.error = error


class _CellReader:
    """A reader of the cells of a table's body, with one decimal mark.

    Pieces that hold plain numbers alone go through NumPy.
    """

    def __init__(self, body: Body, mark: str) -> None:
        self.body = body
        self.mark = mark
        self.comma: Row | None = None  # the first cell that has one
        self.has_point = False

    def _misfit(self, row: Row, column: int, cause: str) -> _Misfit:
        return _Misfit((row.line, column), InputError(f"{self.body.source.path}, line {row.line}{cause}"))

    def _number(self, row: Row, k: int) -> float:
        cell = row.cells[k]
        if not NUMBER[self.mark].fullmatch(cell):
            if self.body.source.is_missing(cell):
                return math.nan
            if cell == UNSAVED:
                advice = "Open the workbook in Excel or LibreOffice, recalculate it, and save it."
                raise self._misfit(row, k, f", column {k + 1}: a formula has no saved value. {advice}")
            if self.body.source.has_gaps and cell.lower() in ("nan", "inf", "infinity"):
                return float(cell)
            cause = f"{cell[:40]!r} is not a finite number" if cell else "the cell is empty"
            cause = f"{cell!r} has another decimal mark than the rest" if is_number(cell) else cause
            is_mark = not cell or MISSING.fullmatch(cell)
            other = (
                f"write {self.body.source.path}:missing={cell or 'empty'}"
                if is_mark
                else "start the line with #"
            )
            raise self._misfit(row, k, f", column {k + 1}: {cause}. Correct it, or {other}.")
        if self.comma is None and "," in cell:
            self.comma = Row(row.line, [cell])
        self.has_point = self.has_point or "." in cell
        if not math.isfinite(value := float(cell.translate(_TO_PYTHON[self.mark]))):
            raise self._misfit(row, k, f": {cell!r} is too large a number.")
        return value

    def _row(self, row: Row) -> list[float]:
        body = self.body
        start, stop = (self.body.columns.start, self.body.columns.stop)
        values = [self._number(row, k) for k in body.columns[: max(len(row.cells) - start, 0)]]
        stray = not body.only and any(row.cells[:start] + row.cells[stop:])
        if len(row.cells) < stop or stray or (body.only and len(row.cells) != body.width):
            counts = (len(row.cells), body.width) if body.only else (sum(map(bool, row.cells)), stop - start)
            cause = f": {counts[0]} cell(s), but line {body.first.number} has {counts[1]}."
            raise self._misfit(row, len(row.cells), cause)
        return values

    def _by_numpy(self, text: str) -> Array | None:
        body = self.body
        if body.width == 1 and "," not in text:  # NumPy reads one long row much faster than many short ones
            row = plain_numbers([text.replace("\n", ",")], ",", None)
            if row is not None:
                return row.T
        return plain_numbers(text.split("\n"), body.delimiter, body.width)

    def _plain(self, line: int, chunk: str) -> Array | None:
        body = self.body
        commas = body.delimiter != "," and "," in chunk
        has_other_mark = "." in chunk if self.mark == "," else commas
        if not chunk.strip() or has_other_mark:
            return None
        table = self._by_numpy(chunk.replace(",", ".") if commas else chunk)
        if table is None or not (body.only or len(body.columns) == body.width):
            return None
        self.has_point = self.has_point or "." in chunk
        if commas and self.comma is None and not body.only:
            self.comma = Row(line, [next(cell for cell in re.split(r"[;|\s]", chunk) if "," in cell)])
        return table[:, body.columns.start : body.columns.stop]

    def table(self, keep: bool = True) -> Array:
        body = self.body
        done = 0
        width = len(body.columns)
        table = np.empty(
            (min(body.text.count("\n", body.first.start), len(body.text) // width) + 1 if keep else 0, width)
        )
        for first, chunk in chunks(body.text, body.first.start, body.first.number):
            if (part := self._plain(first, chunk)) is None:
                lines = enumerate(map(content, chunk.split("\n")), first)
                rows = [self._row(split(body.source, k, line, body.delimiter)) for k, line in lines if line]
                part = np.array(rows).reshape(-1, width)
            if keep:
                table[done : done + len(part)] = part
                done = done + len(part)
        return table[:done]


def to_numbers(body: Body, comma_is_likely: bool) -> Array:
    stated = MARKS.get(body.source.options.get("decimal", ""))
    point = _CellReader(body, stated or ".")
    comma = _CellReader(body, ",")
    try:
        table = point.table()
    except _Misfit as first:
        failure = first.place, first.error
    else:
        if stated or point.comma is None:
            return table
        try:
            other = comma.table(keep=comma_is_likely and not point.has_point)
        except _Misfit:
            return table
        if other.size:
            return other
        raise body.source.refusal(
            point.comma.line,
            f"the comma in {point.comma.cells[0]!r} could mark decimals or thousands. Say which marks the"
            f" decimals, as in {body.source.path}:decimal=comma or :decimal=point.",
        )
    if not stated and "," in body.text:
        try:
            return comma.table()
        except _Misfit as second:
            failure = max(failure, (second.place, second.error), key=lambda entry: entry[0])
    raise failure[1]
