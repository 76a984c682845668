"""Classic netCDF files, through SciPy. Every netCDF library opens what is written here."""

import io
import warnings
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from .conventions import Variable, data_names, on_its_grid, plain_attributes
from .limits import choose
from .source import Source
from .stored import Frame, Stored, native


def _part(variable: Any, index: Any) -> np.ndarray:
    return native(variable.data[index])


def read_netcdf(source: Source) -> Stored:
    from scipy.io import netcdf_file

    # SciPy warns that the mapping outlives the block. It ends with this function.
    with (
        warnings.catch_warnings(action="ignore", category=RuntimeWarning),
        netcdf_file(source.path, mmap=True) as file,
    ):
        variables = {
            name: Variable(
                v.dimensions, v.shape, v.data.dtype, plain_attributes(v._attributes), partial(_part, v)
            )
            for name, v in file.variables.items()
        }
        source = source.among(variables)
        name = source.part and source.part.lstrip("/")
        name = choose(source.path, name, variables if name else data_names(variables))
        return on_its_grid(source, variables[name], variables.get, plain_attributes(file._attributes), True)


def _classic(value: Any) -> Any:
    """Convert a value to a type that classic netCDF has."""
    if isinstance(value, str):
        return value.encode("utf-8", "replace")
    array = np.asarray(value)
    if array.dtype.kind == "f":
        return array.astype("f4" if array.dtype.itemsize <= 4 else "f8")
    return array.astype("i4" if np.all(np.abs(array.astype(float)) < 2**31) else "f8")


def _name(text: str) -> str:
    return text.encode("utf-8", "replace").decode("latin1")  # SciPy writes names as Latin-1


def write_netcdf(stream: BinaryIO, array: np.ndarray, frame: Frame, record: dict[str, Any]) -> None:
    from scipy.io import netcdf_file

    axes = frame.axes if len(set(frame.axes)) == array.ndim else tuple(f"axis_{k}" for k in range(array.ndim))
    coordinates = {name: c for name, c in frame.coordinates.items() if set(c.axes) <= set(axes)}
    attributes = frame.attributes | {f"esbench_{key}": value for key, value in record.items()}
    attributes["coordinates"] = " ".join(
        name for name in coordinates if name not in (*axes, frame.attributes.get("grid_mapping"))
    )
    attributes["fits_header"] = "\n".join(frame.header[k : k + 80] for k in range(0, len(frame.header), 80))
    name = "solution_" if "solution" in (*coordinates, *axes) else "solution"
    with netcdf_file(buffer := io.BytesIO(), "w", version=2) as file:
        for axis, length in zip(axes, array.shape, strict=True):
            file.createDimension(_name(axis), length)
        owners = [(file, frame.file_attributes)]
        for key, (sides, values, described) in (coordinates | {name: (axes, array, attributes)}).items():
            variable = file.createVariable(_name(key), _classic(values).dtype, tuple(map(_name, sides)))
            variable.data[...] = values
            owners.append((variable, described))
        for owner, described in owners:  # as Python attributes, their names could clash with SciPy's own
            owner._attributes.update({_name(k): _classic(v) for k, v in described.items() if str(v)})
        file.flush()
        stream.write(buffer.getvalue())
