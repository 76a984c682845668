"""Vectors, matrices and images in users' files."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from .formats import MATLAB, Format, format_of
from .images import grey
from .limits import check_count
from .matrix_market import BANNER, parse_matrix_market
from .numpy_files import sliced
from .output import write_array as write_array
from .source import Ambiguous, Source
from .stored import Stored, masked
from .text import parse_table

_SCALES: ContextVar[dict[str, float]] = ContextVar("scales")


def _column(source: Source, kind: Format, found: Stored) -> Stored:
    """`file.npy:2` is the second column, as for text."""
    number = source.options.get("column") or (None if kind.has_parts else source.part)
    array = found.values
    if number is None or (kind.has_parts and array.ndim == 1):
        return found
    if not (array.ndim == 2 and number.isdecimal() and 1 <= int(number) <= array.shape[1]):
        raise InputError(f"{source.path} has the shape {array.shape}, and no part or column {number!r}.")
    return Stored(_dense(source, array)[:, int(number) - 1 : int(number)])


def _parse(source: Source, kind: Format, vector: bool, expected: int | None) -> Stored:
    if "sheet" in source.options and kind.name != "Excel":
        raise InputError(f"{source.path} is no workbook, so it has no sheets.")
    if kind.read:
        return _column(source, kind, kind.read(source))
    assert kind.as_text
    source, text = kind.as_text(source)
    source = source.among(text[: 2**16])
    if text[:100].lstrip().lower().startswith(BANNER):
        return _column(source, kind, sliced(source, parse_matrix_market(source.path, text)))
    table = parse_table(source, text, vector and "," not in source.slice, None if source.slice else expected)
    return sliced(
        source, table.ravel() if source.slice and "," not in source.slice and is_vector(table) else table
    )


def _stated_channel(source: Source, found: Stored) -> int | None:
    """The axis that the option names, or else the file."""
    ends = {"first": 0, "last": found.values.ndim - 1}
    return ends.get(source.options.get("channels", ""), found.frame.channel)


def _in_grey(source: Source, found: Stored) -> Stored:
    values, frame = found
    k = frame.axes.index("RGB")
    if values.shape[k] != 3:
        raise InputError(f"{source.path}{source.slice}: take one colour, or all three.")
    axes = frame.axes[:k] + frame.axes[k + 1 :]
    channel = axes.index("C") if "C" in axes else None
    return Stored(grey(np.moveaxis(values, k, -1)), replace(frame, axes=axes, channel=channel))


def _with_channels(source: Source, kind: Format, found: Stored, colour: bool) -> Stored:
    """Arrange the channels. With `colour` they go on the last axis, and the frame says where they were."""
    if kind.is_picture and "RGB" in found.frame.axes:
        colours_are_channels = colour and found.frame.axes.index("RGB") == _stated_channel(source, found)
        if not colours_are_channels:
            found = _in_grey(source, found)
    values, frame = found
    if not colour or hasattr(values, "toarray"):
        return found
    channel = _stated_channel(source, found)
    if channel is None and kind.is_picture:
        return Stored(values[..., None], frame)
    if channel is None:
        channel = values.ndim - 1
        if values.ndim > 2 and values.shape[0] <= 4 < values.shape[-1]:
            warnings.warn(
                f"{source.path} has the shape {values.shape}, and its last axis is taken for the channels. If"
                f" the first holds them, write {source.path}:channels=first; if not, :channels=last.",
                UserWarning,
                stacklevel=2,
            )
    return Stored(np.moveaxis(values, channel, -1), replace(frame, channel=channel))


def _marked(source: Source, kind: Format, values: Any) -> Any:
    """Mask the entries that the option `missing` names. A text's reader has done that for words."""
    if (word := source.options.get("missing")) is None:
        return values
    try:
        mark = float(word)
    except ValueError:
        if kind.as_text:
            return values
        raise InputError(f"{source.path} holds only numbers, so missing= must be a number or nan.") from None
    values = _dense(source, values)
    return masked(values, np.isnan(np.asarray(values)) if math.isnan(mark) else np.asarray(values) == mark)


@contextmanager
def noting_scales() -> Iterator[dict[str, float]]:
    """The images that are read in this block, each with the number that its integers were divided by."""
    scales: dict[str, float] = {}
    token = _SCALES.set(scales)
    try:
        yield scales
    finally:
        _SCALES.reset(token)


def _in_its_units(source: Source, found: Stored) -> Stored:
    """An image's reader has scaled it, which the option `scale=no` takes back."""
    values, frame = found
    if frame.scale == 1:
        return found
    if source.says("scale") is not False:
        _SCALES.get({})[str(source.path)] = frame.scale
        return found
    if math.isnan(frame.scale):
        raise InputError(
            f"the pages of {source.path} differ in depth, so their integers have no common scale. Take one"
            f" page, as in {source.path}[0]."
        )
    return Stored(np.rint(values * frame.scale), frame)


def _read(source: Source, vector: bool = False, expected: int | None = None, colour: bool = False) -> Stored:
    path = source.path
    name = ""
    try:
        kind = format_of(path)
        name = f" as {kind.name}"
        array, frame = _parse(source, kind, vector, expected)
        if hasattr(array, "check_format"):
            array.check_format(full_check=True)  # SciPy's products trust the indices
    except (InputError, Warning):
        raise
    except Exception as error:  # each library has its own family of errors for a damaged file
        raise InputError(f"cannot read {path}{name}: {error}") from error
    if array.dtype.kind not in "biufc" or 0 in array.shape:
        raise InputError(f"{path} holds no numbers (its type is {array.dtype}, its shape {array.shape}).")
    array, frame = _in_its_units(source, Stored(array, frame))
    return _with_channels(source, kind, Stored(_marked(source, kind, array), frame), colour)


def complete(spec: str, array: Any) -> Any:
    """Refuses entries that are missing or not finite."""
    if np.ma.is_masked(array):
        places = np.argwhere(array.mask)
        raise InputError(
            f"{spec} marks the entry {places[0].tolist()} as missing ({len(places):,} in all). Only the data"
            " of `solve` and their noise may have such."
        )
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


def read_stored(
    spec: str, vector: bool = False, expected: int | None = None, colour: bool = False, gaps: bool = False
) -> Stored:
    """A dense array in the file's own shape, masked where the file marks an entry as missing. It may hold
    NaN and infinity; a text only with `gaps`. For text, `vector` says that one is wanted, and `expected` is
    its length or else the number of rows."""
    source = replace(Source.parse(spec), has_gaps=gaps)
    values, frame = _read(source, vector, expected, colour)
    return Stored(_dense(source, values), frame)


def read_array(spec: str, *arguments: Any, **options: Any) -> np.ndarray:
    return read_stored(spec, *arguments, **options).values


def read_matrix(spec: str, rows: int | None = None) -> Any:
    """A dense array or a SciPy sparse matrix."""
    matrix = complete(spec, _read(Source.parse(spec), expected=rows).values)
    if matrix.ndim != 2:
        raise InputError(f"{spec} has the shape {matrix.shape}, but a matrix or an image has two dimensions.")
    return matrix


def read_image(spec: str) -> np.ndarray:
    return _dense(Source.parse(spec), read_matrix(spec))


def flattened(spec: str, array: np.ndarray, length: int | None) -> np.ndarray:
    """An array with its own shape, such as a sinogram, is read row by row; MATLAB's column by column."""
    source = Source.parse(spec)
    kind = format_of(source.path)
    if not is_vector(array) and (array.size != length if length else kind.as_text):
        sides = " × ".join(map(str, array.shape))
        wanted = f"{length:,} are needed" if length else "a vector is one row or one column"
        raise InputError(
            f"{spec} has {sides} numbers, but {wanted}. To take one column, name it, as in {source.path}:2."
        )
    order = source.options.get("order", "columns" if kind is MATLAB else "rows")
    return array.ravel("F" if order == "columns" else "C")


def read_vector(spec: str, length: int | None = None) -> np.ndarray:
    """`length` is what is expected, if that is known."""
    return flattened(spec, complete(spec, read_array(spec, True, length)), length)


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
