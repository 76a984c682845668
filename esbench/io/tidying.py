"""What is done to a text before its table is read: to line breaks in cells, to closing lines, and to the
blank lines of a single column."""

import re
import warnings

import numpy as np

from .._base.arrays import Array
from .cells import Body, is_number
from .dialect import find_delimiter
from .headings import looks_mistyped
from .lines import MISSING, all_lines, content, last_lines, split
from .source import Ambiguous, Source

# A comment, or a quoted cell. A lone quote at the end of a line is a ditto mark.
_QUOTED = re.compile(r'^ *(?:[#%!]|//).*|(?<![^,;\t|\n]) *"(?!\n)(?:[^"]++|"")*+"(?= *(?:[,;\t|]|$))', re.M)
_END = re.compile(r"(?<![a-z])(end|ende|fin|eof|stop|finished)(?![a-z])|^\W*end|^\W*</", re.I)
_FIGURE = re.compile(r'(?<![^\s,;|"])[-+]?[.,]?\d')
_MOST_CLOSING = 20


def with_whole_rows(text: str) -> str:
    """A line break in a quoted cell becomes a space. A comment after the row keeps the lines' numbers."""
    pieces = []
    done = 0
    owed = 0
    for found in _QUOTED.finditer(text) if '"' in text else ():
        if breaks := text.count("\n", *found.span()):
            pieces += [
                text[done : found.start()].replace("\n", "\n" + "#\n" * owed, 1),
                found[0].replace("\n", " "),
            ]
            is_same_row = text.find("\n", done, found.start()) < 0
            owed = owed + breaks if is_same_row else breaks
            done = found.end()
    return "".join([*pieces, text[done:].replace("\n", "\n" + "#\n" * owed, 1)]) if pieces else text


def _could_be_data(source: Source, line: str, last: str) -> bool:
    """Whether the line could be a row like the `last`, perhaps with a slip in it."""
    delimiter = find_delimiter([last], True)
    cells, above = (split(source, 0, text, delimiter).cells for text in (line, last))
    filled = [cell for cell in cells if cell.strip("-")]
    return (
        not any(map(is_number, above))
        or (len(cells) == len(above) and any(map(is_number, cells)))
        or bool(re.match(r'[\s"]*[-+]?[.,]?\d', line))
        or any(
            MISSING.fullmatch(cell) or looks_mistyped(cell) or source.is_missing(cell) for cell in filled[:1]
        )
    )


def without_closing_lines(source: Source, text: str) -> str:
    """Words below the last row. Unless they say that the data end there, a warning tells of them."""
    lines = last_lines(text, _MOST_CLOSING + 2, 2**13)
    rows = [k for k, line in enumerate(lines) if _FIGURE.search(line)] or [len(lines)]
    ends = [k for k, line in enumerate(lines) if k > rows[0] and _END.search(line)]
    first = min([*ends[:1], rows[-1] + 1])
    if first >= len(lines) or any(_could_be_data(source, line, lines[first - 1]) for line in lines[first:]):
        return text
    end = len(text)
    count = len(lines) - first
    while count:
        start = text.rfind("\n", 0, end)
        count = count - bool(content(text[start + 1 : end]))
        end = start
    if not ends:
        number = text.count("\n", 0, end) + 2
        words = lines[first][:40]
        message = f"{source.path}, line {number}: {words!r} is taken for a closing line, and left out."
        warnings.warn(message, UserWarning, stacklevel=2)
    return text[:end]


def with_blank_cells(body: Body, column: Array, expected: int | None) -> Array:
    """Put back the empty cells of a single column.

    In a single column a blank line may be an empty cell, which gives a NaN. Dropped, it would shift what
    follows. Blank lines beside a comment, or between all rows, only space the text.
    """
    source = body.source
    text = body.text
    first = body.first
    if "blank" in source.options or text.count("\n", first.start) - text.endswith("\n") < len(column):
        return column
    gaps: list[tuple[int, int]] = []
    run: list[int] = []
    rows = 0
    is_commented = False
    for line in all_lines(text, first.start, first.number):
        if content(line.text):
            gaps += [(rows, number) for number in run if not is_commented]
            run = []
            rows = rows + 1
            is_commented = False
        elif line.text.strip(" \t,;|"):
            is_commented = True
        else:
            run.append(line.number)
    places = [place for place, _ in gaps]
    if not gaps or expected == rows or (rows > 2 and places == list(range(1, rows))):
        return column
    if expected == rows + len(gaps) or source.is_missing(""):
        return np.insert(column, places, np.nan, axis=0)
    raise source.refusal(
        gaps[0][1],
        "the line is blank, which in a single column could be a missing value. If so, write"
        f" {source.path}:missing=empty; if not, :blank=skip.",
        Ambiguous,
    )
