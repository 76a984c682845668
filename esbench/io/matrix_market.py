"""Matrix Market files. SciPy's reader takes what digits a cell begins with; NumPy's is strict."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from .encoding import MAX_TEXT_BYTES, read_text
from .limits import check_count
from .lines import chunks, plain_numbers
from .numpy_files import sliced
from .source import Source
from .stored import Stored

BANNER = "%%matrixmarket"
_VALUES = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}
_MIRRORS: dict[str, Any] = {
    "general": None,
    "symmetric": np.positive,
    "skew-symmetric": np.negative,
    "hermitian": np.conjugate,
}


def _body(path: Path, text: str, start: int, line: int, count: int, width: int) -> np.ndarray:
    table = np.empty((min(count, len(text)), width))
    done = 0
    for first, chunk in chunks(text, start, line):
        lines = chunk.replace("D", "e").replace("d", "e").split("\n")
        if not (kept := [line for line in lines if line.strip()[:1] not in ("", "%")]):
            continue
        if (part := plain_numbers(kept, None, width)) is None:
            bad = lines.index(next(line for line in kept if plain_numbers([line], None, width) is None))
            raise InputError(
                f"{path}, line {first + bad}: {chunk.split(chr(10))[bad].strip()[:60]!r} must be {width}"
                " finite number(s), with a decimal point."
            )
        table[done : done + len(part)] = part[: max(len(table) - done, 0)]
        done += len(part)
    if done != count:
        raise InputError(f"{path} declares {count:,} entries, but has {done:,}.")
    return table


def _places(path: Path, table: np.ndarray, shape: tuple[int, int], mirrored: bool) -> np.ndarray:
    good = (table[:, :2] % 1 == 0) & (table[:, :2] >= 1) & (table[:, :2] <= shape)
    if not good.all():
        k = int(good.all(axis=1).argmin())
        raise InputError(
            f"{path}: entry {k + 1} is at ({table[k, 0]:g}, {table[k, 1]:g}), outside the matrix."
        )
    i, j = places = table[:, :2].T.astype(np.int64) - 1
    if mirrored and np.intersect1d((i * shape[1] + j)[i > j], (j * shape[1] + i)[i < j]).size:
        raise InputError(
            f"{path} has both halves of a symmetric matrix, which would count twice. Call it general."
        )
    return places


class _Banner(NamedTuple):
    """What the first lines declare."""

    shape: tuple[int, int]
    is_dense: bool
    entries: int  # that are stored
    values: int  # the numbers that make up an entry's value
    mirror: Any  # gives the other half of a symmetric matrix
    offset: int  # 1 if the diagonal is not stored


def _first_lines(text: str) -> tuple[list[list[str]], int, int]:
    """The words of the banner and of the sizes; and the place and the line at which the entries begin."""
    words: list[list[str]] = []
    start = 0
    line = 1
    while len(words) < 2 and start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        if (cells := text[start:end].lower().split()) and not (words and cells[0].startswith("%")):
            words.append(cells)
        start = end
        line += 1
    return words, start, line


def _banner(path: Path, words: list[list[str]]) -> _Banner:
    try:
        banner, _, layout, field, symmetry = words[0][:5]
        sizes = [int(size) for size in words[1]]
        values = _VALUES[field]
        mirror = _MIRRORS[symmetry]
        rows, columns = sizes[:2]
        fits = {"array": 2, "coordinate": 3}[layout] == len(sizes) and min(sizes) >= 0
    except (ValueError, KeyError, IndexError):
        fits = False
    if not (fits and banner == BANNER and (rows == columns or not mirror)):
        raise InputError(
            f"cannot read {path}: it does not begin with a Matrix Market banner and sizes that fit it."
        )
    is_dense = layout == "array"
    offset = int(symmetry == "skew-symmetric")
    entries = rows * columns if is_dense else sizes[2]
    check_count(path, rows, columns, entries)
    if is_dense and mirror:
        entries = (rows - offset) * (rows - offset + 1) // 2
    return _Banner((rows, columns), is_dense, entries, values, mirror, offset)


def _data(table: np.ndarray, values: int) -> np.ndarray:
    if values == 2:
        return table[:, -2] + 1j * table[:, -1]
    return table[:, -1] if values else np.ones(len(table))


def parse_matrix_market(path: Path, text: str) -> Any:
    from scipy import sparse

    words, start, line = _first_lines(text)
    shape, is_dense, entries, values, mirror, offset = _banner(path, words)
    table = _body(path, text, start, line, entries, values if is_dense else values + 2)
    data = _data(table, values)
    if is_dense and not mirror:
        return np.ascontiguousarray(data.reshape(shape[::-1]).T)
    i, j = np.triu_indices(shape[0], offset)[::-1] if is_dense else _places(path, table, shape, bool(mirror))
    if mirror:
        off = i != j
        data = np.append(data, mirror(data[off]))
        i, j = np.append(i, j[off]), np.append(j, i[off])
    matrix = sparse.coo_array((data, (i, j)), shape=shape)
    return matrix.toarray() if is_dense else matrix


def read_matrix_market(source: Source) -> Stored:
    return sliced(source, parse_matrix_market(source.path, read_text(source.path, 16 * MAX_TEXT_BYTES)))
