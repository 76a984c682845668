"""What a reader returns: the numbers, and what the file says of their place in the world."""

import warnings
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np


class FileWarning(UserWarning):
    """A warning of one of our readers. Those of the libraries that it calls are not passed on."""


def warn(message: str) -> None:
    warnings.warn(message, FileWarning, stacklevel=3)


class Coordinate(NamedTuple):
    axes: tuple[str, ...]
    values: np.ndarray
    attributes: dict[str, Any]


class Spacing(NamedTuple):
    start: float
    step: float
    unit: str


@dataclass(frozen=True)
class Frame:
    """The grid of the part that was read. The solution of a blur is written on the same."""

    axes: tuple[str, ...] = ()  # their names, in the file's order
    channel: int | None = None  # the axis that holds channels, if the file tells
    coordinates: dict[str, Coordinate] = field(default_factory=dict)
    attributes: dict[str, Any] = field(default_factory=dict)  # of the variable, as netCDF has them
    file_attributes: dict[str, Any] = field(default_factory=dict)
    header: str = ""  # of a FITS file
    header_shape: tuple[int, ...] = ()  # with a 1 for each axis that a slice has fixed
    tags: tuple[tuple[int, str, Any], ...] = ()  # of a TIFF: number, type and value
    orientation: int = 1
    lost: str = ""  # why some of this is missing, which a writer tells
    scale: float = 1.0  # by which an image's integers were divided; NaN if its pages differ in that

    def spacing(self, axis: str) -> Spacing | None:
        """Return the spacing of the axis; None unless it has evenly spaced coordinates."""
        found = self.coordinates.get(axis)
        if found is None or found.values.ndim != 1 or found.values.size < 2:
            return None
        values = found.values.astype(float)
        step = (values[-1] - values[0]) / (values.size - 1)
        if not step or not np.allclose(np.diff(values), step, rtol=1e-2, atol=0):
            return None
        return Spacing(float(values[0]), float(step), str(found.attributes.get("units", "")))


class Stored(NamedTuple):
    values: Any  # an array, which may be masked, or a sparse matrix
    frame: Frame = Frame()


def masked(values: np.ndarray, missing: Any) -> np.ndarray:
    """A plain array if nothing is missing."""
    return np.ma.masked_array(values, np.broadcast_to(missing, values.shape)) if np.any(missing) else values


def native(values: Any) -> np.ndarray:
    """A copy in this processor's byte order, which holds no file open."""
    values = np.asarray(values)
    return values.astype(values.dtype.newbyteorder("="))
