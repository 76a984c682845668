"""MATLAB files of every version."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, import_extra
from .hdf5 import numbers
from .limits import check_count, choose
from .numpy_files import sliced
from .source import Source
from .stored import Stored


def _dataset(path: Path, dataset: Any) -> np.ndarray:
    check_count(path, dataset.size or 0)
    return numbers(path, dataset, ())


def _not_numbers(where: str, kind: str) -> InputError:
    return InputError(f"{where} is a {kind} array, not one of numbers.")


def _older_matlab(path: Path, names: list[str]) -> Any:
    from scipy.io import loadmat, whosmat

    variables = {variable: (shape, kind) for variable, shape, kind in whosmat(path)}
    name = choose(path, names.pop(0) if names else None, variables)
    shape, kind = variables[name]
    where = f"{path}:{name}"
    if kind in ("cell", "object", "char", "function"):
        raise _not_numbers(where, kind)
    check_count(
        path, *shape, 0 if kind in ("sparse", "logical") else math.prod(shape)
    )  # logical may be sparse
    value = loadmat(path, variable_names=[name], spmatrix=False)[name]
    while value.dtype.names:
        if value.size != 1:
            raise InputError(f"{where} is an array of {value.size} structs. Save the one that you mean.")
        field = choose(where, names.pop(0) if names else None, value.dtype.names, ".")
        value = value[field].flat[0]
        where = f"{where}.{field}"
    if names:
        raise InputError(f"{where} is no struct, so it has no field {names[0]!r}.")
    if value.dtype.kind not in "biufc":
        raise _not_numbers(where, "char" if value.dtype.kind == "U" else "cell")
    return value


def _matlab_73(source: Source, names: list[str]) -> Stored:
    """HDF5, with the axes reversed; a struct and a sparse matrix are groups."""
    from scipy import sparse

    h5py = import_extra("h5py", "files")
    path = source.path
    with h5py.File(path, "r") as node:
        where = str(path)
        joint = ":"
        while isinstance(node, h5py.Group) and "MATLAB_sparse" not in node.attrs:
            name = choose(
                where, names.pop(0) if names else None, [key for key in node if key[0] != "#"], joint
            )
            node = node[name]
            where = f"{where}{joint}{name}"
            joint = "."
        if names:
            raise InputError(f"{where} is no struct, so it has no field {names[0]!r}.")
        kind = np.bytes_(node.attrs.get("MATLAB_class", "double")).decode()
        if not (kind in ("double", "single", "logical") or kind.startswith(("int", "uint"))):
            raise _not_numbers(where, kind)
        if isinstance(node, h5py.Dataset):
            if node.attrs.get("MATLAB_empty"):
                return Stored(np.empty(0))
            return Stored(numbers(path, node, source.select(node.shape[::-1]).key[::-1]).T)
        rows = int(node.attrs["MATLAB_sparse"])
        starts = _dataset(path, node["jc"]).astype(np.int64)
        check_count(path, rows)
        values, indices = (
            _dataset(path, node[key]) if key in node else np.empty(0) for key in ("data", "ir")
        )
        matrix = sparse.csc_array((values, indices.astype(np.int64), starts), shape=(rows, starts.size - 1))
        return sliced(source, matrix)


def read_matlab(source: Source) -> Stored:
    from scipy.io.matlab import matfile_version

    names = source.part.strip("/").replace("/", ".").split(".") if source.part else []
    if matfile_version(source.path, appendmat=False)[0] == 2:
        return _matlab_73(source, names)
    return sliced(source, _older_matlab(source.path, names))
