"""A text in pieces of whole lines, so that no more than a small part of it is ever held as cells."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .source import Source

MISSING = re.compile(
    r"[-+]?(q?nan(\(\w*\))?|inf(inity)?)|n/?a|<na>|null|none|missing|true|false|err(or|:\d+)|[-–—?.]+"
    r"|#(n/a|nv|[a-z/0]+[!?])",
    re.I,
)
UNSAVED = "#UNSAVED!"  # stands for a formula of a workbook that has no value yet
_COMMENT = re.compile(r"\s*(#|%|//|!)")
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None})


class Line(NamedTuple):
    number: int
    start: int  # its place in the text
    text: str


class Row(NamedTuple):
    line: int
    cells: list[str]


def chunks(text: str, start: int = 0, line: int = 1, mark: str = "\n") -> Iterator[tuple[int, str]]:
    """Pieces that end at a `mark`, each with the number of its first line."""
    size = max(2**13, len(text) // 256)
    while start < len(text):
        end = text.find(mark, start + size)
        chunk = text[start : end if end >= 0 else len(text)]
        yield line, chunk
        start = start + len(chunk) + 1
        line = line + chunk.count("\n") + 1


def plain_numbers(lines: list[str], delimiter: str | None, width: int | None) -> Array | None:
    """The table, if the lines hold nothing but finite numbers in so many columns."""
    try:
        table = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    return table if width in (None, table.shape[1]) and np.isfinite(table).all() else None


def content(line: str) -> str:
    """Return a line without its comment; empty if nothing else is there.

    A spreadsheet's #N/A is a cell, not a comment.
    """
    line = line if line.isascii() else line.translate(_LOOKALIKES)
    if _COMMENT.match(line) and not MISSING.fullmatch(re.split(r"[,;\s]", line.strip(), maxsplit=1)[0]):
        return ""
    if "#" in line:
        line = re.sub(r"(?<=\d)\s+#(\s.*)?$", "", line)
    return line if line.strip(" \t,;|") and not re.fullmatch(r'"?sep=."?\s*', line) else ""


def all_lines(text: str, start: int = 0, number: int = 1) -> Iterator[Line]:
    while start < len(text):
        end = text.find("\n", start)
        yield Line(number, start, line := text[start : end if end >= 0 else len(text)])
        start = start + len(line) + 1
        number = number + 1


def last_lines(text: str, count: int, size: int) -> list[str]:
    """The last lines with content: so many, or fewer once they hold `size` characters."""
    found: list[str] = []
    end = len(text)
    while end > 0 and len(found) < count and size > 0:
        start = text.rfind("\n", 0, end)
        if line := content(text[start + 1 : end]):
            found.append(line)
        end = start
        size = size - len(line)
    return found[::-1]


def split(source: Source, number: int, line: str, delimiter: str | None) -> Row:
    if '"' not in line:
        return Row(number, [cell.strip() for cell in line.split(delimiter)])
    try:
        reader = csv.reader(
            [line if delimiter else line.strip()], delimiter=delimiter or " ", skipinitialspace=True
        )
        return Row(number, [cell.strip() for cell in next(reader)])
    except csv.Error as error:
        raise source.refusal(number, f"{error}.") from None
