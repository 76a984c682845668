"""MATLAB and HDF5 files. Their libraries can crash on a damaged one, so they run in another process."""

import math
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, import_extra
from .limits import check_count, choose
from .numpy_files import read_npz

HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf")
_REFUSED = 3  # the exit status of a reader that has a message


def _not_numbers(where: str, kind: str) -> InputError:
    return InputError(f"{where} is a {kind} array, not one of numbers.")


def _older_matlab(path: Path, names: list[str]) -> Any:
    from scipy.io import loadmat, whosmat

    variables = {variable: (shape, kind) for variable, shape, kind in whosmat(path)}
    name = choose(path, names.pop(0) if names else None, variables)
    (shape, kind), where = variables[name], f"{path}:{name}"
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
        value, where = value[field].flat[0], f"{where}.{field}"
    if names:
        raise InputError(f"{where} is no struct, so it has no field {names[0]!r}.")
    if value.dtype.kind not in "biufc":
        raise _not_numbers(where, "char" if value.dtype.kind == "U" else "cell")
    return value


def _dataset(path: Path, dataset: Any) -> np.ndarray:
    check_count(path, dataset.size or 0)
    values = np.asarray(dataset[()])
    if values.dtype.names == ("real", "imag"):
        return values["real"] + 1j * values["imag"]
    if values.dtype.kind not in "biufc":
        raise InputError(f"{path}:{dataset.name} holds no numbers; its type is {values.dtype}.")
    return values


def _matlab_73(path: Path, names: list[str]) -> Any:
    """HDF5, with the axes reversed; a struct and a sparse matrix are groups."""
    from scipy import sparse

    h5py = import_extra("h5py", "files")
    with h5py.File(path, "r") as node:
        where, joint = str(path), ":"
        while isinstance(node, h5py.Group) and "MATLAB_sparse" not in node.attrs:
            name = choose(
                where, names.pop(0) if names else None, [key for key in node if key[0] != "#"], joint
            )
            node, where, joint = node[name], f"{where}{joint}{name}", "."
        if names:
            raise InputError(f"{where} is no struct, so it has no field {names[0]!r}.")
        kind = np.bytes_(node.attrs.get("MATLAB_class", "double")).decode()
        if not (kind in ("double", "single", "logical") or kind.startswith(("int", "uint"))):
            raise _not_numbers(where, kind)
        if isinstance(node, h5py.Dataset):
            return np.empty(0) if node.attrs.get("MATLAB_empty") else _dataset(path, node).T
        rows, starts = int(node.attrs["MATLAB_sparse"]), _dataset(path, node["jc"]).astype(np.int64)
        check_count(path, rows)
        values, indices = (
            _dataset(path, node[key]) if key in node else np.empty(0) for key in ("data", "ir")
        )
        return sparse.csc_array((values, indices.astype(np.int64), starts), shape=(rows, starts.size - 1))


def _hdf5(path: Path, name: str | None) -> Any:
    h5py = import_extra("h5py", "files")
    with h5py.File(path, "r") as file:
        if not (name and isinstance(file.get(name), h5py.Dataset)):
            everything: list[str] = []
            file.visit(everything.append)
            name = choose(
                path, name, [f"/{key}" for key in everything if isinstance(file[key], h5py.Dataset)]
            )
        return _dataset(path, file[name])


def _load(path: Path, name: str | None) -> Any:
    if path.suffix.lower() in HDF5_SUFFIXES:
        return _hdf5(path, name)
    from scipy.io.matlab import matfile_version

    read = _matlab_73 if matfile_version(path)[0] == 2 else _older_matlab
    return read(path, name.strip("/").replace("/", ".").split(".") if name else [])


def _serve(source: str, name: str, target: str) -> None:
    """In the reader's process: leave the array in `target`, or a message on standard output."""
    from scipy import sparse

    try:
        with warnings.catch_warnings(action="ignore"):
            array = _load(Path(source), name or None)
        sparse.save_npz(target, array, compressed=False) if sparse.issparse(array) else np.savez(
            target, array
        )
        return
    except InputError as error:
        message = str(error)
    except Exception as error:  # each library has its own family of errors for a damaged file
        message = f"cannot read {source}: {error or type(error).__name__}"
    sys.stdout.buffer.write(message.encode("utf-8", "backslashreplace"))
    raise SystemExit(_REFUSED)


def read_container(path: Path, name: str | None) -> Any:
    code = f"import sys; from {__name__} import _serve; _serve(*sys.argv[1:])"
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, "array.npz")
        done = subprocess.run(
            [sys.executable, "-P", "-c", code, path, name or "", target],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
        if done.returncode == _REFUSED:
            raise InputError(done.stdout.decode())
        if done.returncode:
            raise InputError(
                f"cannot read {path}: it is damaged, and its reader crashed (status {done.returncode})."
            )
        try:
            return read_npz(target, None)
        except InputError as error:
            raise InputError(str(error).replace(str(target), str(path))) from None
