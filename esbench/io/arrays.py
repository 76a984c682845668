"""Vectors, matrices and images in users' files."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from . import images
from .containers import HDF5_SUFFIXES, read_container
from .encoding import read_text
from .limits import check_count
from .matrix_market import BANNER, parse_matrix_market, read_matrix_market
from .numpy_files import read_npy, read_npz
from .output import write_array as write_array
from .source import Ambiguous, Source
from .text import parse_table

_REFUSED_SUFFIXES = (".pkl", ".pickle", ".xls", ".xlsx", ".ods")
_WITH_PARTS = {".npz": read_npz, **dict.fromkeys((".mat", *HDF5_SUFFIXES), read_container)}
_WHOLE = {".npy": read_npy, ".mtx": read_matrix_market, ".mm": read_matrix_market}
_BINARY = (*_WHOLE, *_WITH_PARTS, *images.SUFFIXES)


def _column(source: Source, array: Any) -> Any:
    """`file.npy:2` is the second column, as for text."""
    number = source.options.get("column") or source.part
    if number is None:
        return array
    if not (array.ndim == 2 and number.isdecimal() and 1 <= int(number) <= array.shape[1]):
        raise InputError(f"{source.path} has the shape {array.shape}, and no part or column {number!r}.")
    return _dense(source, array)[:, int(number) - 1 : int(number)]


def _parse(source: Source, vector: bool, expected: int | None, colour: bool) -> Any:
    path, suffix = source.path, source.suffix
    if suffix in _WITH_PARTS:
        return _column(Source(path, None, source.options), _WITH_PARTS[suffix](path, source.part))
    if suffix in _BINARY:
        return _column(
            source, _WHOLE[suffix](path) if suffix in _WHOLE else images.read_picture(path, colour)
        )
    text = read_text(path)
    if text[:100].lstrip().lower().startswith(BANNER):
        return _column(source, parse_matrix_market(path, text))
    return parse_table(source, text, vector, expected)


def _read(source: Source, vector: bool = False, expected: int | None = None, colour: bool = False) -> Any:
    path, suffix = source.path, source.suffix
    if suffix in _REFUSED_SUFFIXES:
        raise InputError(
            f"{path}: {suffix} files are not read. Use text, such as .csv, or {', '.join(_BINARY)}."
        )
    try:
        array = _parse(source, vector, expected, colour)
        if hasattr(array, "check_format"):
            array.check_format(full_check=True)  # SciPy's products trust the indices
    except (InputError, Warning):
        raise
    except Exception as error:  # each library has its own family of errors for a damaged file
        raise InputError(f"cannot read {path} as a {suffix} file: {error}") from error
    if array.dtype.kind not in "biufc" or 0 in array.shape:
        raise InputError(f"{path} holds no numbers (its type is {array.dtype}, its shape {array.shape}).")
    return array


def _finite(spec: str, array: Any) -> Any:
    if not np.isfinite(array.data if hasattr(array, "toarray") else array).all():
        entries = array.tocoo() if hasattr(array, "toarray") else None
        place = (
            np.argwhere(~np.isfinite(array))[0].tolist()
            if entries is None
            else [int(index[np.isfinite(entries.data).argmin()]) for index in entries.coords]
        )
        raise InputError(f"{spec} holds NaN or infinity at {place}; every entry must be finite.")
    return array


def _dense(source: Source, array: Any) -> np.ndarray:
    check_count(source.path, math.prod(array.shape))
    return array.toarray() if hasattr(array, "toarray") else array


def is_vector(array: np.ndarray) -> bool:
    return sum(length > 1 for length in array.shape) <= 1


def read_array(
    spec: str, vector: bool = False, expected: int | None = None, colour: bool = False, gaps: bool = False
) -> np.ndarray:
    """A dense array in the file's own shape, which may hold NaN and infinity; a text only with `gaps`. For
    text, `vector` says that one is wanted, and `expected` is its length or else the number of rows."""
    source = replace(Source.parse(spec), has_gaps=gaps)
    return _dense(source, _read(source, vector, expected, colour))


def read_matrix(spec: str, rows: int | None = None) -> Any:
    """A dense array or a SciPy sparse matrix."""
    matrix = _finite(spec, _read(Source.parse(spec), expected=rows))
    if matrix.ndim != 2:
        raise InputError(f"{spec} has the shape {matrix.shape}, but a matrix or an image has two dimensions.")
    return matrix


def read_image(spec: str) -> np.ndarray:
    return _dense(Source.parse(spec), read_matrix(spec))


def flattened(spec: str, array: np.ndarray, length: int | None) -> np.ndarray:
    """An array with its own shape, such as a sinogram, is read row by row; MATLAB's column by column."""
    source = Source.parse(spec)
    is_text = source.suffix not in _BINARY
    if not is_vector(array) and (array.size != length if length else is_text):
        sides = " × ".join(map(str, array.shape))
        wanted = f"{length:,} are needed" if length else "a vector is one row or one column"
        raise InputError(
            f"{spec} has {sides} numbers, but {wanted}. To take one column, name it, as in {source.path}:2."
        )
    order = source.options.get("order", "columns" if source.suffix == ".mat" else "rows")
    return array.ravel("F" if order == "columns" else "C")


def read_vector(spec: str, length: int | None = None) -> np.ndarray:
    """`length` is what is expected, if that is known."""
    return flattened(spec, _finite(spec, read_array(spec, True, length)), length)


def read_pair(first: Callable[[int | None], Any], second: Callable[[int | None], Any]) -> tuple[Any, Any]:
    """Two arrays of one length. Each reader takes that length, so one may settle the other's ambiguity."""
    try:
        leading = first(None)
    except Ambiguous as doubt:
        try:
            following = second(None)
        except InputError:
            raise doubt from None
        return first(following.shape[0]), following
    return leading, second(leading.shape[0])
