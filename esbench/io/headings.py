"""What stands above the numbers of a table: titles, a header, and the names of columns."""

import re

from ..errors import InputError, unknown
from .cells import is_number
from .lines import MISSING, Row
from .source import Source

_STARTS_LIKE_NUMBER = re.compile(r"""[\s"'(\[<>=~$€£]*[-+–]?[.,]?\d""")
_TYPOS = str.maketrans("OolIS", "00115")


def counts(cells: list[str]) -> bool:
    """Whether the cells read 0, 1, 2, … or 1, 2, 3, …"""
    return (
        bool(cells)
        and cells[0] in ("0", "1")
        and all(cell == str(k) for k, cell in enumerate(cells, int(cells[0])))
    )


def _is_word(cell: str) -> bool:
    return not _STARTS_LIKE_NUMBER.match(cell) or bool(re.search(r"[^\W\d_]{4}", cell))


def is_heading(row: Row, width: int) -> bool:
    """Words, unless they could as well be a row of data with a slip in it."""
    filled = [cell for cell in row.cells if cell]
    if not filled or any(MISSING.fullmatch(cell) for cell in filled):
        return False
    numbers = sum(map(is_number, filled))
    if len(row.cells) == width and numbers:
        return not row.cells[0] and counts(row.cells[1:])  # the header that pandas writes: ,0,1,2
    if width == 1 and len(filled) == 2 and is_number(filled[1]) and not filled[1].isdigit():
        return False  # "about 0.5"
    return _is_word(filled[0]) or sum(map(_is_word, filled)) > len(filled) / 2


def looks_mistyped(cell: str) -> bool:
    """`O.5`, `l2` and `x0.5` do; `x1` and `run 1.5` do not."""
    if re.search(r"[^\W\d_]{3}", cell) or not re.search(r"\d", cell) or is_number(cell):
        return False
    return bool(re.search(r"[.,]\d", cell)) or (
        is_number(cell.translate(_TYPOS)) and not re.fullmatch(r"[IS]\d", cell)
    )


def wants_column(source: Source) -> bool:
    return bool(source.part or {"column", "name"} & set(source.options))


def column_name(source: Source) -> str | None:
    """The name asked for; None if the column is asked for by its number."""
    return source.options.get("name") or (None if not source.part or source.part.isdecimal() else source.part)


def column_index(source: Source, header: list[str] | None, width: int) -> int:
    """Numbers count from 1. A header with a cell too few, as R writes it, leaves the index column unnamed."""
    names = header or []
    if len(names) == width - 1:
        names = ["", *names]
    if name := column_name(source):
        if names.count(name) > 1:
            raise InputError(
                f"{source.path} has {names.count(name)} columns named {name!r}. Give the number."
            )
        if name not in names[:width]:
            raise unknown(f"column of {source.path}", name, [*filter(None, names[:width]), f"1 to {width}"])
        return names.index(name)
    number = source.options.get("column") or source.part or ""
    if source.part in names and names.index(number) + 1 != int(number):
        raise InputError(
            f"{source.path} has a column named {number}, which is not column {number}. Write"
            f" {source.path}:name={number} or :column={number}."
        )
    if not (number.isdecimal() and 1 <= int(number) <= width):
        raise InputError(f"{source.path} has no column {number}: they are numbered 1 to {width}.")
    return int(number) - 1
