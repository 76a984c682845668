"""Tables of numbers as people save them. What could be read in two ways is refused, unless its expected
length or an option tells which."""

import re
import warnings
from itertools import islice

import numpy as np

from .._base.arrays import Array
from ..errors import InputError
from .cells import Body, to_numbers
from .dialect import TextDialect, find_delimiter
from .headings import column_name, counts, is_heading, looks_mistyped
from .lines import Line, Row, all_lines, chunks, content, plain_numbers
from .source import Ambiguous, Source
from .stored import masked
from .tidying import with_blank_cells, with_whole_rows, without_closing_lines

_INDEX_NAMES = {"", "#", "i", "k", "id", "idx", "index", "row", "no", "no.", "nr", "unnamed: 0"}
_LONG_LINE, _FEW_LINES = 2**17, 128


def _as_a_column(source: Source, line: str, delimiter: str | None) -> Array | None:
    """For a long row with quotes or decimal commas."""
    mark = re.escape(delimiter or " ")
    cells = re.finditer(rf' *(?:"([^"]*)"|([^{mark}]+)) *(?:{mark}|$)|(.)', line)
    batches = iter(lambda: "\n".join(cell[1] or cell[2] or "?" for cell in islice(cells, 2**10)), "")
    column = "\n".join(batches)
    try:
        body = Body(source, column, Line(1, 0, ""), ";", 1, range(1), False)
        row = to_numbers(body, comma_is_likely=delimiter == ";")[:, 0]
    except InputError:
        return None
    return row if row.size == column.count("\n") + 1 else None


def _long_row(source: Source, line: str, delimiter: str | None) -> Array | None:
    if '"' in line or source.options.get("decimal") == "comma" or (delimiter != "," and "," in line):
        return _as_a_column(source, line, delimiter)
    row, done = np.empty(line.count(delimiter or " ") + 1), 0
    for _, chunk in chunks(line, mark=delimiter or " "):
        if chunk.strip():
            if (part := plain_numbers([chunk], delimiter, None)) is None or done + part.size > row.size:
                return None
            row[done : done + part.size], done = part, done + part.size
    return row[:done]


def _few_long_rows(source: Source, text: str) -> Array | None:
    """Such rows are read in pieces, if they hold plain numbers and nothing about them is in doubt."""
    if (
        len(text) < _LONG_LINE
        or (count := text.count("\n") + 1) > _FEW_LINES
        or set(source.options) - {"decimal"}
        or source.part
    ):
        return None
    table, done, delimiter = np.empty((0, 0)), 0, None
    for line in all_lines(text):
        if len(line.text) < _LONG_LINE // _FEW_LINES:
            if (words := content(line.text)) and (done or not is_heading(Row(0, words.split()), 0)):
                return None
            continue
        delimiter = delimiter if done else find_delimiter([line.text])
        if (row := _long_row(source, line.text, delimiter)) is None or (done and row.size != table.shape[1]):
            return None
        if not done:
            if line.start + len(line.text) >= len(text) - 2:
                return row[None]
            table = np.empty((count - line.number + 1 - text.endswith("\n"), row.size))
        table[done], done = row, done + 1
    return table[:done] if done and not (_is_counted(table[:done]) or _is_counted(table[:1].T)) else None


def _is_counted(table: Array) -> bool:
    return bool(
        table[0, 0] in (0, 1)
        and table[-1, 0] - table[0, 0] == len(table) - 1
        and (np.diff(table[:, 0]) == 1).all()
    )


def _without_header(layout: TextDialect, table: Array, vector: bool, expected: int | None) -> Array:
    """pandas heads its columns 0, 1, 2, … unless told not to."""
    source, rows = layout.source, layout.rows
    if source.says("header") is not None or column_name(source):
        return table
    if (above := layout.above) and len(above.cells) == layout.body.width and expected != len(table):
        cells = above.cells[layout.body.columns.start : layout.body.columns.stop]
        if all(map(looks_mistyped, cells)) or (expected == len(table) + 1 and len(cells) == 1):
            cause = f"{cells[0][:40]!r} could be a title or a mistyped number. Correct it, or write"
            raise source.refusal(above.line, f"{cause} {source.path}:header=yes.", Ambiguous)
    if vector and len(table) == 2 and table.shape[1] > 2 and counts(rows[0].cells):
        return table[1:]
    whole = rows[0].cells == [str(k) for k in range(layout.body.columns.start, layout.body.columns.stop)]
    if layout.header or len(table) == 1 or not whole or expected == len(table):
        return table
    if expected == len(table) - 1:
        return table[1:]
    # It writes every float with a point or an exponent, so a column with both kinds is not its work.
    kinds = [
        {bool(re.fullmatch(r"-?\d+", cell)) for cell in column}
        for column in zip(*(row.cells for row in rows[1:]), strict=False)
    ]
    doubt = (
        f"{', '.join(rows[0].cells[:3])}{', …' * (table.shape[1] > 3)} could be a header or data. Say which,"
        f" as in {source.path}:header=yes or :header=no."
    )
    if any(len(kind) > 1 for kind in kinds) or (layout.is_padded and table.shape[1] == 1):
        return table
    if table.shape[1] > 2 or {False} in kinds:
        raise source.refusal(rows[0].line, doubt, Ambiguous)
    warnings.warn(
        f"{source.path}, line {rows[0].line} is read as data, but {doubt}", UserWarning, stacklevel=2
    )
    return table


def _without_index(layout: TextDialect, table: Array, vector: bool) -> Array:
    source, header, (length, width) = layout.source, layout.header, table.shape
    stated, line = source.says("index"), layout.rows[0].line
    if stated is not None or layout.body.only:
        return table[:, 1:] if stated and width > 1 else table
    named, counted = header[0].lower() in _INDEX_NAMES if header else False, _is_counted(table)
    literal = counted and all(row.cells[0].isdecimal() for row in layout.rows if row.cells)
    if layout.is_padded and width == 1 and literal and length > 1:
        raise source.refusal(
            line,
            f"beside the index, column {layout.body.columns.stop + 1} is empty. If you mean the index,"
            f" write {source.path}:index=no.",
        )
    if layout.is_padded and length > 1 and not header:
        warnings.warn(f"{source.path}: the empty last column is left out.", UserWarning, stacklevel=2)
    if vector:
        return table[:, 1:] if width == 2 and counted and (length > 1 or named) else table
    if literal and width > 1 and (named or len(header or []) == width - 1 > 1):
        return table[:, 1:]
    if literal and width > 1 and length > 2:
        cause = "the first column counts the rows, so it could be an index or data. Say which, as in"
        raise source.refusal(line, f"{cause} {source.path}:index=yes or :index=no.")
    return table


def parse_table(source: Source, text: str, vector: bool, expected: int | None) -> Array:
    """The numbers of a text, as a matrix. For a `vector` an index column is dropped more readily, and
    `expected` is its length; for a matrix it is the number of rows. Missing cells are masked."""
    if (table := _few_long_rows(source, text)) is not None:
        return table
    text = without_closing_lines(source, with_whole_rows(text))
    layout = TextDialect(source, text, vector, expected)
    table = to_numbers(layout.body, comma_is_likely=layout.body.delimiter == ";" and ";" in text)
    if table.shape[1] == 1 and (layout.body.width == 1 or not layout.body.only):
        table = with_blank_cells(layout.body, table, expected)
    table = _without_index(layout, _without_header(layout, table, vector, expected), vector)
    is_marked = "missing" in source.options or not source.has_gaps
    return masked(table, np.isnan(table)) if is_marked else table
