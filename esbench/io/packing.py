"""Packed numbers and missing ones, by the Climate and Forecast (CF) conventions."""

from typing import Any

import numpy as np

from ..errors import InputError
from .stored import masked, warn

_LIMITS = {"valid_range": (-1, 1), "valid_min": (-1,), "valid_max": (1,)}
PACKING = ("scale_factor", "add_offset", "missing_value", *_LIMITS)
_FLOAT_FILL = 9.969209968386869e36
# What netCDF puts where nothing was written.
_DEFAULT_FILL = {
    "i2": -32767,
    "u2": 65535,
    "i4": 1 - 2**31,
    "u4": 2**32 - 1,
    "i8": 2 - 2**63,
    "u8": 2**64 - 2,
}


def _numbers(name: str, key: str, value: Any) -> np.ndarray:
    """Return the numbers of an attribute. A word such as "none" marks nothing."""
    if not isinstance(value, str):
        return np.ravel(value)
    try:
        return np.array(value.replace(",", " ").split(), float)
    except ValueError:
        if key in PACKING[:2] or any(map(str.isdecimal, value)):
            raise InputError(f"{name} has the {key} {value!r}, which is no number. Correct that.") from None
        return np.zeros(0)


def _fit(numbers: np.ndarray, kind: np.dtype) -> bool:
    """Whether that type of integers holds them."""
    limits = np.iinfo(kind)
    return all(limits.min <= number <= limits.max and number == int(number) for number in numbers.tolist())


class _Packing:
    """What the attributes say of the numbers. They should refer to those as they are stored."""

    def __init__(self, name: str, stored: np.dtype, attributes: dict[str, Any]) -> None:
        self._name = name
        self._stored = stored
        self._attributes = attributes
        is_unsigned = stored.kind == "i" and str(attributes.get("_Unsigned")).lower() == "true"
        self.kind = np.dtype(f"u{stored.itemsize}") if is_unsigned else stored
        self.is_packed = bool({"scale_factor", "add_offset"} & set(attributes))
        self.scale = float(self.given("scale_factor", 1).item())
        self.offset = float(self.given("add_offset", 0).item())

    def given(self, key: str, default: Any = ()) -> np.ndarray:
        return _numbers(self._name, key, self._attributes.get(key, default))

    def as_stored(self, numbers: np.ndarray) -> np.ndarray:
        if self._stored.kind == "f" or (self._stored.kind == "i" and _fit(numbers, self._stored)):
            with np.errstate(over="ignore"):
                return numbers.astype(self._stored).view(self.kind)
        return numbers

    def may_be_unpacked(self, numbers: np.ndarray) -> bool:
        return self.is_packed and self.kind.kind in "iu" and numbers.dtype.kind == "f"

    def may_be_stored(self, numbers: np.ndarray) -> bool:
        return not self.may_be_unpacked(numbers) or _fit(self.as_stored(numbers), self.kind)

    def packed(self, numbers: np.ndarray) -> np.ndarray:
        return np.rint((numbers.astype(float) - self.offset) / self.scale)

    def marked(self, values: np.ndarray, marks: np.ndarray) -> np.ndarray:
        missing = np.zeros(values.shape, bool)
        for mark in marks[:, None]:
            number = (self.as_stored(mark) if self.may_be_stored(mark) else self.packed(mark))[0]
            missing |= np.isnan(values) if np.isnan(number) else values == number
        return missing

    def beyond(self, values: np.ndarray, key: str, sides: tuple[int, ...]) -> np.ndarray:
        """A side is −1 for a lower limit. Whole numbers of a real type could be in either units."""
        limits = self.given(key)

        def outside(numbers: np.ndarray, sign: float) -> np.ndarray:
            found = np.zeros(values.shape, bool)
            for limit, side in zip(numbers, sides, strict=False):
                found |= values > limit if side * sign > 0 else values < limit
            return found

        readings = {"packed": outside(self.as_stored(limits), 1)} if self.may_be_stored(limits) else {}
        if self.may_be_unpacked(limits):
            readings["unpacked"] = outside(self.packed(limits), self.scale)
        counts = {units: int(found.sum()) for units, found in readings.items()}
        chosen = min(counts, key=counts.__getitem__)
        if max(counts.values()) > counts[chosen]:
            warn(
                f"the {key} of {self._name} is taken to be in {chosen} units, which leaves out"
                f" {counts[chosen]:,} values. In the other units it would be {max(counts.values()):,}."
            )
        return readings[chosen]


def unpacked(name: str, values: np.ndarray, attributes: dict[str, Any], is_netcdf: bool) -> np.ndarray:
    packing = _Packing(name, stored := values.dtype, attributes)
    missing = np.ma.getmaskarray(values)
    values = np.asarray(values).view(packing.kind)
    default = _FLOAT_FILL if stored.kind == "f" else _DEFAULT_FILL.get(stored.str[1:], ())
    missing = missing | packing.marked(values, packing.given("_FillValue", default if is_netcdf else ()))
    missing |= packing.marked(values, packing.given("missing_value"))
    missing |= is_netcdf and np.isnan(values)
    for key, sides in _LIMITS.items():
        if key in attributes:
            missing |= packing.beyond(values, key, sides)
    if packing.is_packed:
        values = values.astype(np.result_type(values, np.float64)) * packing.scale + packing.offset
    return masked(values, missing)
