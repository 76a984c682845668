"""The Climate and Forecast (CF) conventions of netCDF, which HDF5 files follow too: variables and their
coordinates."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .packing import PACKING, unpacked
from .source import Source
from .stored import Coordinate, Frame, Stored

_NOT_KEPT = (*PACKING, "actual_range", "bounds", "ancillary_variables", "CLASS", "NAME")


class Variable(NamedTuple):
    axes: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attributes: dict[str, Any]
    read: Callable[[Any], np.ndarray]  # from an index


def plain_attributes(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Keep the attributes that are text or numbers."""
    found: dict[str, Any] = {}
    for key in attributes:
        try:
            value = np.asarray(attributes[key])
        except (OSError, TypeError, ValueError):
            continue
        items = value.ravel().tolist()
        if value.dtype.kind in "biuf" and items:
            found[key] = value.ravel().copy()
        elif items and all(isinstance(item, str | bytes) for item in items):
            found[key] = " ".join(i.decode("utf-8", "replace") if isinstance(i, bytes) else i for i in items)
    return found


def _kept(attributes: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in attributes.items() if key not in _NOT_KEPT and key[:1] != "_"}


def _helpers(variable: Variable) -> list[str]:
    named = (str(variable.attributes.get(key, "")) for key in ("coordinates", "grid_mapping"))
    return " ".join(named).replace(":", " ").split()


def data_names(variables: Mapping[str, Variable]) -> list[str]:
    """List the variables but for coordinates, their bounds and single numbers; or all, if nothing else is
    left."""
    others = {
        name
        for v in variables.values()
        for name in (*v.axes, *_helpers(v), str(v.attributes.get("bounds", "")))
    }
    found = [name for name, v in variables.items() if v.shape and name.rpartition("/")[2] not in others]
    return found or list(variables)


def _coordinate(name: str, found: Variable, index: dict[str, Any]) -> Coordinate | None:
    """Return the part of a coordinate that belongs to that index of each axis."""
    if found.dtype.kind in "biuf":
        values = unpacked(
            name, found.read(tuple(index[axis] for axis in found.axes)), found.attributes, False
        )
        if np.ma.is_masked(values):
            values = np.ma.filled(values.astype(float), np.nan)
    elif found.shape:
        return None
    else:  # a map's projection has only attributes
        values = np.zeros((), "i4")
    axes = tuple(axis for axis in found.axes if isinstance(index[axis], slice))
    return Coordinate(axes, np.asarray(values), _kept(found.attributes))


def on_its_grid(
    source: Source,
    variable: Variable,
    beside: Callable[[str], Variable | None],
    file_attributes: dict[str, Any],
    is_netcdf: bool,
) -> Stored:
    """`beside` finds a coordinate by its name."""
    part = source.select(variable.shape)
    index = dict(zip(variable.axes, part.key, strict=True))
    sides = dict(zip(variable.axes, variable.shape, strict=True))
    coordinates = {}
    for name in (*variable.axes, *_helpers(variable)):
        found = beside(name)
        fits = found and found.shape == tuple(sides.get(axis) for axis in found.axes)
        if found and fits and (coordinate := _coordinate(f"{source.path}:{name}", found, index)):
            coordinates[name] = coordinate
    axes = tuple(axis for axis, kept in zip(variable.axes, part.kept, strict=True) if kept)
    channel = next((k for k, axis in enumerate(axes) if axis.lower() in ("band", "channel")), None)
    frame = Frame(axes, channel, coordinates, _kept(variable.attributes), _kept(file_attributes))
    values = variable.read(part.key)
    is_number = values.dtype.kind in "biufc"
    return Stored(
        unpacked(str(source.path), values, variable.attributes, is_netcdf) if is_number else values, frame
    )
