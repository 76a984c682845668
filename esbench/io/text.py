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
_LONG_LINE = 2**17
_FEW_LINES = 128


def _as_a_column(source: Source, line: str, delimiter: str | None) -> Array | None:
    """Read a long row with quotes or decimal commas as if it were a column."""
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
    row = np.empty(line.count(delimiter or " ") + 1)
    done = 0
    for _, chunk in chunks(line, mark=delimiter or " "):
        if chunk.strip():
            if (part := plain_numbers([chunk], delimiter, None)) is None or done + part.size > row.size:
                return None
            row[done : done + part.size] = part
            done = done + part.size
    return row[:done]


def _long_rows(source: Source, text: str) -> Array | None:
    """Short lines may be comments, or titles above the first row."""
    table = np.empty((0, 0))
    done = 0
    delimiter = None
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
            table = np.empty((text.count("\n", line.start) + 1 - text.endswith("\n"), row.size))
        table[done] = row
        done += 1
    return None if _may_be_numbered(table[:done]) else table[:done]


def _may_be_numbered(table: Array) -> bool:
    """Tell whether the table is empty, or its first column or row may be a numbering and no data."""
    return not len(table) or _is_counted(table) or _is_counted(table[:1].T)


def _few_long_rows(source: Source, text: str) -> Array | None:
    """Read a few long rows in pieces, if they hold plain numbers and nothing about them is in doubt."""
    has_options = bool(set(source.options) - {"decimal"} or source.part)
    if has_options or len(text) < _LONG_LINE or text.count("\n") >= _FEW_LINES:
        return None
    return _long_rows(source, text)


def _is_counted(table: Array) -> bool:
    return bool(
        table[0, 0] in (0, 1)
        and table[-1, 0] - table[0, 0] == len(table) - 1
        and (np.diff(table[:, 0]) == 1).all()
    )


def _refuse_a_mistyped_title(dialect: TextDialect, length: int, expected: int | None) -> None:
    above = dialect.above
    if not above or len(above.cells) != dialect.body.width or expected == length:
        return
    cells = above.cells[dialect.body.columns.start : dialect.body.columns.stop]
    if all(map(looks_mistyped, cells)) or (expected == length + 1 and len(cells) == 1):
        cause = f"{cells[0][:40]!r} could be a title or a mistyped number. Correct it, or write"
        raise dialect.source.refusal(above.line, f"{cause} {dialect.source.path}:header=yes.", Ambiguous)


def _doubt_the_first_row(dialect: TextDialect, width: int) -> None:
    """Refuse or warn of a first row that reads 0, 1, 2, …, as pandas' default header does.

    pandas writes every float with a point or an exponent, so a column with both kinds of number is not its
    work.
    """
    source = dialect.source
    first, *others = dialect.rows
    columns = zip(*(row.cells for row in others), strict=False)
    kinds = [{bool(re.fullmatch(r"-?\d+", cell)) for cell in column} for column in columns]
    if any(len(kind) > 1 for kind in kinds) or (dialect.is_padded and width == 1):
        return
    shown = ", ".join(first.cells[:3]) + (", …" if width > 3 else "")
    doubt = f"{shown} could be a header or data. Say which, as in {source.path}:header=yes or :header=no."
    if width > 2 or {False} in kinds:
        raise source.refusal(first.line, doubt, Ambiguous)
    warnings.warn(f"{source.path}, line {first.line} is read as data, but {doubt}", UserWarning, stacklevel=2)


def _without_header(dialect: TextDialect, table: Array, vector: bool, expected: int | None) -> Array:
    """pandas heads its columns 0, 1, 2, … unless told not to."""
    if dialect.source.says("header") is not None or column_name(dialect.source):
        return table
    length, width = table.shape
    _refuse_a_mistyped_title(dialect, length, expected)
    first = dialect.rows[0].cells
    if vector and length == 2 and width > 2 and counts(first):
        return table[1:]
    numbers_the_columns = first == [str(k) for k in dialect.body.columns]
    if dialect.header or length == 1 or not numbers_the_columns or expected == length:
        return table
    if expected == length - 1:
        return table[1:]
    _doubt_the_first_row(dialect, width)
    return table


def _is_written_as_an_index(dialect: TextDialect, table: Array) -> bool:
    """Whether the first column counts the rows, in digits alone."""
    return _is_counted(table) and all(row.cells[0].isdecimal() for row in dialect.rows if row.cells)


def _tell_of_padding(dialect: TextDialect, table: Array) -> None:
    source = dialect.source
    if table.shape[1] == 1 and _is_written_as_an_index(dialect, table):
        raise source.refusal(
            dialect.rows[0].line,
            f"beside the index, column {dialect.body.columns.stop + 1} is empty. If you mean the index,"
            f" write {source.path}:index=no.",
        )
    if not dialect.header:
        warnings.warn(f"{source.path}: the empty last column is left out.", UserWarning, stacklevel=2)


def _has_index(dialect: TextDialect, table: Array, vector: bool) -> bool:
    length, width = table.shape
    header = dialect.header or []
    is_named = bool(header) and header[0].lower() in _INDEX_NAMES
    if vector:
        return width == 2 and _is_counted(table) and (length > 1 or is_named)
    if width == 1 or not _is_written_as_an_index(dialect, table):
        return False
    if is_named or len(header) == width - 1 > 1:
        return True
    if length > 2:
        path = dialect.source.path
        cause = "the first column counts the rows, so it could be an index or data. Say which, as in"
        raise dialect.source.refusal(dialect.rows[0].line, f"{cause} {path}:index=yes or :index=no.")
    return False


def _without_index(dialect: TextDialect, table: Array, vector: bool) -> Array:
    stated = dialect.source.says("index")
    if stated is not None or dialect.body.only:
        return table[:, 1:] if stated and table.shape[1] > 1 else table
    if dialect.is_padded and len(table) > 1:
        _tell_of_padding(dialect, table)
    return table[:, 1:] if _has_index(dialect, table, vector) else table


def parse_table(source: Source, text: str, vector: bool, expected: int | None) -> Array:
    """The numbers of a text, as a matrix. For a `vector` an index column is dropped more readily, and
    `expected` is its length; for a matrix it is the number of rows. Missing cells are masked."""
    if (table := _few_long_rows(source, text)) is not None:
        return table
    text = without_closing_lines(source, with_whole_rows(text))
    dialect = TextDialect(source, text, vector, expected)
    table = to_numbers(dialect.body, comma_is_likely=dialect.body.delimiter == ";" and ";" in text)
    if table.shape[1] == 1 and (dialect.body.width == 1 or not dialect.body.only):
        table = with_blank_cells(dialect.body, table, expected)
    table = _without_index(dialect, _without_header(dialect, table, vector, expected), vector)
    is_marked = "missing" in source.options or not source.has_gaps
    return masked(table, np.isnan(table)) if is_marked else table
