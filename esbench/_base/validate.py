"""The limits of the model, and the checks that turn users' input into numbers within them."""

import math
import reprlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .arrays import Array

MAX_DIM = 10**8
MAX_DIM_BY_FORMULA = 10**15
MAX_REPLICATES = 10**7
# Within these limits δ²D/λ² and the iteration count 1/λ² stay in the floating-point range.
SMALLEST_SINGULAR_VALUE = 1e-120
SMALLEST_NOISE_LEVEL = 1e-100
LARGEST = 1e25


def told_apart(first: float, second: float) -> tuple[str, str]:
    """Format two numbers as texts with enough digits to differ."""
    for digits in range(6, 18):
        texts = f"{first:.{digits}g}", f"{second:.{digits}g}"
        if texts[0] != texts[1]:
            break
    return texts


def _shown(value: Any) -> str:
    shape = getattr(value, "shape", ())
    return f"an array of the shape {tuple(shape)}" if shape else reprlib.repr(value)


def number(name: str, value: Any, low: float, high: float = math.inf) -> float:
    """A finite number in [low, high]."""
    unmasked(name, value)
    try:
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number, not {_shown(value)}.") from None
    if not math.isfinite(result):
        raise InputError(f"{name} must be finite, not {result}.")
    if result <= 0 < low < 1:
        raise InputError(f"{name} must be positive, not {result:g}.")
    if not low <= result <= high:
        side, limit = ("least", low) if result < low else ("most", high)
        raise InputError("{} must be at {} {}, not {}.".format(name, side, *told_apart(limit, result)))
    return result


def positive(name: str, value: Any) -> float:
    return number(name, value, 1e-300)


def whole(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """A whole number in [low, high]; 1e6 counts as one."""
    result = number(name, value, low, high)
    if not result.is_integer() or isinstance(value, bool):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    return int(value) if isinstance(value, int | np.integer) else int(result)


def noise_level(value: Any) -> float:
    return number("the noise level", value, SMALLEST_NOISE_LEVEL, LARGEST)


def _attached_mask(values: Any) -> Any:
    """A data frame's `mask` is a method, and that of xarray a coordinate."""
    mask = None if hasattr(values, "coords") else getattr(values, "mask", None)
    return None if callable(mask) else mask


def with_mask(values: Any) -> np.ndarray:
    """Return the values as an array that keeps any mask: NumPy's, one that is an attribute, or those of the
    rows in a list. xarray and astropy mark a missing entry by NaN, too."""
    if isinstance(values, list | tuple) and any(hasattr(kind, "mask") for kind in set(map(type, values))):
        values = np.ma.asarray([with_mask(row) for row in values])
    if hasattr(values, "detach") and hasattr(values, "cpu"):  # a tensor, which may have a gradient
        values = values.detach().cpu().resolve_conj().numpy()
    is_wrapper = not hasattr(values, "__array__") and isinstance(getattr(values, "data", None), np.ndarray)
    array = np.asanyarray(values.data if is_wrapper else values)
    if not np.ma.isMaskedArray(array):
        array = np.asarray(array)
        if (mask := _attached_mask(values)) is not None and np.any(mask):
            array = np.ma.masked_array(array, np.broadcast_to(np.asarray(mask) != 0, array.shape))
    nan_is_missing = type(values).__module__.startswith(("xarray.", "astropy."))
    if nan_is_missing and array.dtype.kind in "fc" and np.isnan(array).any():
        return np.ma.masked_where(np.isnan(array), array)
    return array


def unmasked(name: str, values: Any) -> Any:
    """NumPy's functions would read what lies under a mask as data."""
    if np.ma.is_masked(values):
        place = np.argwhere(np.ma.getmaskarray(values))[0].tolist()
        raise InputError(
            f"{name}{place or ''} is masked. Drop or fill the masked entries; only the data and the noise"
            " levels of `solve` may have them."
        )
    return values


def real_array(name: str, values: ArrayLike) -> Array:
    try:
        array = with_mask(values)
        real = None if array.dtype.kind == "c" else np.asarray(array, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        real = None
    if real is not None:
        unmasked(name, array)
        return real
    raise InputError(f"{name} must be an array of real numbers.")


def _bounded(name: str, array: Array, low: float, high: float, fix: str) -> Array:
    if array.size and not (array.min() >= low and array.max() <= high):
        index = int(np.argmin((array >= low) & (array <= high)))
        value = array[index]
        if not math.isfinite(value):
            fix = "every entry must be finite"
        elif value <= 0 < low:
            fix = "every entry must be positive, so drop the modes that the operator does not see"
        shown, _ = told_apart(value, min(max(value, low), high))
        raise InputError(f"{name}[{index}] is {shown}: {fix}.")
    return array


def unbounded_vector(name: str, values: ArrayLike, length: int | None = None) -> Array:
    """A contiguous float64 vector, whose entries are yet to be checked."""
    array = real_array(name, values)
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"{name} must be a vector with at least one entry; its shape is {array.shape}.")
    if array.size > MAX_DIM:
        raise InputError(f"{name} has {array.size:,} entries; the limit is {MAX_DIM:,}.")
    if length is not None and array.size != length:
        raise InputError(
            f"the lengths differ: {name} has {array.size} entries for {length} singular values. Give one"
            " each."
        )
    return np.ascontiguousarray(array)


def vector(name: str, values: ArrayLike, length: int | None = None, low: float = -LARGEST) -> Array:
    """A contiguous float64 vector with entries in [low, LARGEST]."""
    fix = f"entries must lie between {low:g} and {LARGEST:g}, so rescale the problem or drop that mode"
    return _bounded(name, unbounded_vector(name, values, length), low, LARGEST, fix)


def times(t: ArrayLike) -> tuple[Array, tuple[int, ...]]:
    """The times as a flat array, and their original shape."""
    array = real_array("t", t)
    return _bounded("t", array.flatten(), 0.0, np.finfo(float).max.item(), "time starts at 0"), array.shape
