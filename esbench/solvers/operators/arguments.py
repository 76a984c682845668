"""The arrays that `solve` is given: their entries, masks and shapes."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._base import validate
from ...errors import InputError
from .functions import FunctionPair
from .vectors import Vector

Shape = tuple[int, ...]


def _numbers(name: str, values: Any) -> Vector:
    """Check that values are numbers, and return them in their own type, masked or not.

    Objects, as in a nullable data frame, become floats.
    """
    try:
        array = validate.with_mask(values)
        if array.dtype.kind == "O":
            array = array.astype(complex if any(isinstance(x, complex) for x in array.flat) else float)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must be an array of numbers, with no entry missing.")
    return array


def require(name: str, array: Vector, good: Vector, demand: str) -> None:
    if not good.all():
        place = np.argwhere(~good)[0].tolist()
        raise InputError(f"{name}{place or ''} is {array[tuple(place)]}: {demand}.")


def finite(name: str, values: Any) -> Vector:
    array = np.asarray(validate.unmasked(name, _numbers(name, values)))
    require(name, array, np.isfinite(array), "every entry must be finite")
    return array


def as_matrix(A: Any, name: str = "A") -> Any:
    """A dense array, a CSR matrix, or the operator itself."""
    if sparse.issparse(A):
        A = A.tocsr()
        if not np.isfinite(A.data).all():
            entries = A.tocoo()
            k = np.isfinite(entries.data).argmin()
            raise InputError(
                f"{name}[{entries.row[k]}, {entries.col[k]}] is {entries.data[k]}: every entry must be"
                " finite."
            )
    elif not hasattr(A, "matvec"):
        A = finite(name, A)
    if len(shape := getattr(A, "shape", ())) != 2 or 0 in shape:
        raise InputError(
            f"{name} must be a matrix or a linear operator with at least one entry; its shape is {shape}."
        )
    return A


def long_sides(shape: Shape) -> Shape:
    return tuple(int(side) for side in shape if side != 1)


def flattened(name: str, array: Vector, length: int, shape: Shape | None, what: str) -> Vector:
    """Flatten an array.

    An array that is not a vector must have the given shape, so that a transposed one is noticed.
    """
    sides = long_sides(array.shape)
    if array.size != length or (shape and len(sides) > 1 and sides != long_sides(shape)):
        other = f", or the shape {tuple(map(int, shape))}" if shape and len(long_sides(shape)) > 1 else ""
        raise InputError(
            f"{name} has the shape {array.shape}, but must have {length} entries, one per {what}{other}."
        )
    return array.ravel()


def plain_level(noise_level: Any, y: Any) -> Any:
    """A noise level from astropy or xarray, in the unit and the order of the axes that y has."""
    if hasattr(noise_level, "dims") and set(noise_level.dims) == set(getattr(y, "dims", ())):
        return noise_level.transpose(*y.dims)
    power = {"std": 1, "var": 0.5, "ivar": -0.5}.get(getattr(noise_level, "uncertainty_type", ""))
    if not power and not hasattr(noise_level, "to_value"):
        return noise_level
    unit = getattr(y, "unit", None)
    own = noise_level.unit
    with np.errstate(divide="ignore", invalid="ignore"):
        level = np.asarray(noise_level.array, float) ** power if power else validate.with_mask(noise_level)
    try:
        return level if unit is None or own is None else level * (own ** (power or 1)).to(unit)
    except ValueError:
        raise InputError(f"the noise level has the unit {own}, but the data have {unit}.") from None


def columns_of(name: str, values: Any, length: int, count: int) -> list[Any]:
    """Split values for that many right-hand sides. What has the size of one column serves all."""
    if values is None or isinstance(values, str) or (array := _numbers(name, values)).size != length * count:
        return [values] * count
    if array.shape[-1] != count or array.ndim < 2:
        raise InputError(f"{name} has the shape {array.shape}, but its last axis must be that of y, {count}.")
    return [array[..., k] for k in range(count)]


def split_columns(A: Any, y: Any, x0: Any, noise_level: Any) -> list[tuple[Any, Any, Any]] | None:
    """y, x0 and the noise level for each right-hand side along the last axis; None if y is just one."""
    data = _numbers("y", y)
    rows = A.shape[0] if hasattr(A, "shape") else data.size
    if data.size == rows or data.ndim < 2 or not data.size or math.prod(data.shape[:-1]) != rows:
        return None
    count = data.shape[-1]
    parts = (
        columns_of("y", data, A.shape[0], count),
        columns_of("x0", x0, A.shape[1], count),
        columns_of("noise_level", noise_level, A.shape[0], count),
    )
    return list(zip(*parts, strict=True))


class Arguments(NamedTuple):
    """The caller's arrays, checked and flat, without the observations that are masked or have an infinite
    noise level."""

    y: Vector
    x0: Vector | None
    noise_level: float | Vector | None  # None if it is not given
    rows: Vector | None  # those observed, unless all are
    x_shape: Shape
    y_shape: Shape  # with its axes, if the operator knows them


def _noise_levels(
    noise_level: Any, length: int, shape: Shape | None, masked: Vector
) -> float | Vector | None:
    if noise_level is None or (isinstance(noise_level, str) and noise_level == "auto"):
        return None
    if np.isscalar(noise_level) or getattr(noise_level, "ndim", 1) == 0:
        return validate.positive("the noise level", noise_level)
    given = _numbers("noise_level", noise_level)
    flattened("noise_level", given, length, shape, "row of A")
    levels = np.where(
        np.ma.getmaskarray(given), np.inf, validate.real_array("noise_level", np.asarray(given))
    )
    demand = "every noise level must be positive; an infinite one leaves its observation out"
    require("noise_level", levels, (levels > 0) | masked.reshape(levels.shape), demand)
    return levels.ravel()


def _grid(A: Any, name: str) -> Shape | None:
    """The shape of x (`dims`) or of y (`dimsd`), if the operator knows one with several axes."""
    shape = getattr(A, name, None)
    return shape if shape and len(shape) > 1 else None


def _observed_rows(given: Vector, levels: float | Vector | None) -> Vector | None:
    """Return the rows that are observed; None if all are."""
    left_out = np.ma.getmaskarray(given).ravel()
    if isinstance(levels, np.ndarray):
        left_out = left_out | np.isinf(levels)
    plain = np.asarray(given)
    require(
        "y",
        plain,
        np.isfinite(plain) | left_out.reshape(plain.shape),
        "every entry must be finite, or masked",
    )
    if left_out.all():
        raise InputError("every observation is masked or has an infinite noise level.")
    return np.flatnonzero(~left_out) if left_out.any() else None


def checked(A: Any, y: Any, x0: Any, noise_level: Any) -> Arguments:
    rows, columns = A.shape
    given = _numbers("y", y)
    data = flattened("y", given, rows, _grid(A, "dimsd"), "row of A")
    is_shaped = len(long_sides(given.shape)) > 1
    y_grid = given.shape if is_shaped else _grid(A, "dimsd")
    levels = _noise_levels(noise_level, rows, y_grid, np.ma.getmaskarray(data))
    if (kept := _observed_rows(given, levels)) is not None:
        data = data[kept]
        levels = levels[kept] if isinstance(levels, np.ndarray) else levels
    x_grid = given.shape if is_shaped and rows == columns and not hasattr(A, "dims") else _grid(A, "dims")
    start = None
    if x0 is not None:
        shaped_start = finite("x0", x0)
        start = flattened("x0", shaped_start, columns, x_grid, "column of A")
        x_grid = x_grid or shaped_start.shape
    x_shape = tuple(x_grid) if x_grid and (is_shaped or isinstance(A, FunctionPair)) else (columns,)
    return Arguments(np.asarray(data), start, levels, kept, x_shape, tuple(y_grid or (rows,)))
