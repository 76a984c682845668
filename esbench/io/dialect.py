"""How a table of text is laid out, judged on its first and last lines."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise

from .._base.lazy import lazy
from ..errors import InputError
from .cells import NUMBER, Body, is_number
from .headings import column_index, column_name, counts, is_heading, wants_column
from .limits import spelled
from .lines import Line, Row, all_lines, content, last_lines, split
from .source import Source

_SAMPLE_SIZE = 2**12  # characters
_MOST_HEADINGS = 200


def find_delimiter(lines: list[str], with_text: bool = False) -> str | None:
    """Judged on the last lines, which are data rather than a title. None stands for white space."""
    lines = [line[:_SAMPLE_SIZE] for line in lines]
    sample = "\n".join([line for line in lines if not re.search(r"[^\W\d_]{2}", line)] or lines[-1:])
    sample = re.sub(r'"[^"\n]*"', "0", sample)
    for mark in ";\t|":
        if mark in sample:
            return mark
    spaced = re.search(r"[\d.] +[-+.\d]", sample) and (
        not with_text or all(map(is_number, lines[-1].split()))
    )
    return "," if "," in sample and not spaced else None


def _is_heading_of_a_column(row: Row, last: list[str], header: list[str]) -> bool:
    """Tell whether the row is a heading.

    Beside a chosen column there may be text, so only cells above the last row's numbers count.
    """
    judged = row.cells
    width = len(last)
    if len(row.cells) == len(last):
        judged = [cell for cell, below in zip(row.cells, last, strict=True) if is_number(below)]
        width = len(judged)
    has_figures = any(is_number(cell) or re.search(r"\d[.,]\d|\s\d+$", cell) for cell in judged)
    if has_figures and len(header) >= max(len(last) - 1, 2):
        return False  # under the names only units may follow
    return is_heading(Row(row.line, judged), width)


def _is_ordered(cells: list[str]) -> bool:
    steps = [int(after) - int(before) for before, after in pairwise(cells)]
    return all(step > 0 for step in steps) or all(step < 0 for step in steps)


def _end_in_needless_zeros(decimals: list[str]) -> bool:
    """Decimals of one length may end in 0, but not those that have been trimmed."""
    return len(set(map(len, decimals))) > 1 and any(len(cell) > 1 and cell[-1] == "0" for cell in decimals)


def _are_two_names(cells: list[str]) -> bool:
    return len(cells) == 2 and all(re.fullmatch(r"\S+( \S+)?", cell) for cell in cells)


class TextDialect:
    """`body` says where the numbers are. `header` names its columns, `above` is the heading just before it,
    and `rows` are its first rows, cut to those columns."""

    def __init__(self, source: Source, text: str, vector: bool, expected: int | None) -> None:
        self.source = source
        self._text = text
        self._last = last_lines(text, 50, _SAMPLE_SIZE)
        if not self._last:
            raise InputError(f"{source.path} holds no numbers.")
        only = wants_column(source)
        self._comment = ""
        self._delimiter = find_delimiter(self._last, only)
        if name := column_name(source):
            self.source = replace(source, options=source.options | {"name": self._as_spelled(name)})
        first, header = self._skip_headings(only)
        rows = list(self._first_rows(first))
        commented = self._split(0, self._comment).cells
        width = len(rows[0].cells)
        columns = self._chosen_column(header, commented, width) if only else self._used_columns(rows, header)
        self.body = Body(self.source, text, first, self._delimiter, width, columns, only)
        self.header = header and header[columns.start : columns.stop]
        self.rows = [Row(row.line, row.cells[columns.start : columns.stop]) for row in rows]
        self.is_padded = not only and columns.stop < width
        if (
            self._delimiter == ","
            and not only
            and self._has_decimal_commas(rows, commented, vector, expected)
        ):
            self.body = replace(self.body, delimiter=";", width=1, columns=range(1))
            self.rows = [Row(row.line, [",".join(row.cells)]) for row in rows]
            self.is_padded = False

    def _as_spelled(self, name: str) -> str:
        """A column's name, with the letter case that it has near the top."""
        lines = (line.text[: _SAMPLE_SIZE * 16] for line in islice(all_lines(self._text), _MOST_HEADINGS))
        return spelled(name, [cell for line in lines for cell in self._split(0, line.lstrip("#%!/ ")).cells])

    def _chosen_column(self, header: list[str] | None, commented: list[str], width: int) -> range:
        names = commented if header is None or column_name(self.source) in commented else header
        start = column_index(self.source, names, width)
        return range(start, start + 1)

    def _split(self, number: int, line: str) -> Row:
        return split(self.source, number, line, self._delimiter)

    def _is_heading(self, row: Row, last: list[str], header: list[str], only: bool) -> bool:
        wide = len(row.cells) == len(last)
        name = column_name(self.source)
        stated = self.source.says("header")
        if name and name not in header and row.line <= self._line_of_name:
            return True
        if wide and stated is not None and len(header) < len(last):
            return stated
        if any(map(self.source.is_missing, filter(None, row.cells))):
            return False
        return _is_heading_of_a_column(row, last, header) if only else is_heading(row, len(last))

    @lazy
    def _line_of_name(self) -> int:
        """The first line, near the top, that has the name of the chosen column."""
        name = column_name(self.source)
        lines = islice(all_lines(self._text), _MOST_HEADINGS)
        return next((line.number for line in lines if name in self._split(0, content(line.text)).cells), 0)

    def _skip_headings(self, only: bool) -> tuple[Line, list[str] | None]:
        """The first line of data, and the header."""
        last = self._split(0, self._last[-1]).cells
        if only and any(re.fullmatch(r"total|sum|mean|average", cell, re.I) for cell in last):
            raise self._at_the_end("this row sums up the others. Remove it, or start the line with #.")
        self.above: Row | None = None
        header: list[str] = []
        for line in all_lines(self._text):
            if not (text := content(line.text)):
                self._comment = (
                    re.sub(r"^\s*(#+|%+|//|!)", "", line.text) if line.text.strip() else self._comment
                )
                continue
            row = self._split(line.number, text)
            if self.above and not any(row.cells):
                continue
            if not self._is_heading(row, last, header, only):
                return line, header or None
            self.above = row
            header = header if column_name(self.source) in header else row.cells
        raise self._at_the_end(f"{self._last[-1].strip()[:40]!r} is no number, and there is none above it.")

    def _at_the_end(self, cause: str) -> InputError:
        return self.source.refusal(self._text.rstrip().count("\n") + 1, cause)

    def _first_rows(self, first: Line) -> Iterator[Row]:
        count = 0
        for line in all_lines(self._text, first.start, first.number):
            if count > 2 and line.start > first.start + _SAMPLE_SIZE:
                return
            if text := content(line.text):
                count += 1
                yield self._split(line.number, text)

    def _used_columns(self, rows: list[Row], header: list[str] | None) -> range:
        """Return all columns but the empty outer ones."""
        used = {k for row in rows for k, cell in enumerate(row.cells) if cell} or {0}
        if header and len(header) == len(rows[0].cells):  # a column with a name is no padding
            used |= {k for k, name in enumerate(header) if name}
        return range(0 if len(rows) == 1 else min(used), min(max(used) + 1, len(rows[0].cells)))

    def _has_decimal_commas(
        self, rows: list[Row], commented: list[str], vector: bool, expected: int | None
    ) -> bool:
        """Is "1,5" one number or two?"""
        lines = [",".join(row.cells) for row in rows]
        if not all(map(NUMBER[","].fullmatch, lines)):
            return False
        if stated := self.source.options.get("decimal"):
            return stated == "comma"
        if self._shows_two_columns(len(rows)):
            return False
        if not vector:  # two columns, unless they have one name or are no way to write two numbers
            return bool(self.header) or any(re.search(r"^-0,|,0\d|,\d{3,}[eE]", line) for line in lines)
        if len(rows) == 1 and expected in (1, 2):
            return expected == 1
        # Whole numbers would have no leading zero, no -0 and no exponent, and would be two in every row.
        if all(re.fullmatch(r"(0|-?[1-9]\d*),(0|[1-9]\d*)", line) for line in lines):
            self._doubt_the_commas(rows, commented)
        return True

    def _shows_two_columns(self, count: int) -> bool:
        is_spaced = any(re.search(r",\s", line) for line in self._last[-count:])
        return is_spaced or self.is_padded or len(self.header or []) > 1

    def _doubt_the_commas(self, rows: list[Row], commented: list[str]) -> None:
        """Refuse rows whose commas probably part whole numbers, and warn where they only might."""
        path = self.source.path
        firsts = [row.cells[0] for row in rows]
        seconds = [row.cells[1] for row in rows]
        doubt = (
            f"{','.join(rows[0].cells)!r} could be one number with a decimal comma, or two numbers. Say"
            f" which, as in {path}:decimal=comma, or name the column, as in {path}:2."
        )
        is_an_axis = counts(firsts) if self.header else _is_ordered(firsts)
        if is_an_axis or _end_in_needless_zeros(seconds) or _are_two_names(commented):
            raise self.source.refusal(rows[0].line, doubt)
        if not self.header and len(set(firsts)) > 1 and set(map(len, seconds)) != {3}:
            warnings.warn(f"{path} is read with decimal commas, but {doubt}", UserWarning, stacklevel=2)
