""".npy and .npz files. Declared sizes are checked first, and nothing is unpickled."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ..errors import InputError
from .limits import check_count, choose


def _check_header(path: Path, stream: IO[bytes]) -> None:
    read = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(stream)
    if dtype.hasobject:
        raise InputError(
            f"{path} holds pickled objects, which are never loaded. Save a plain array of numbers."
        )
    check_count(path, math.prod(shape) * max(dtype.itemsize // 16, 1))


def read_npy(path: Path) -> Any:
    with path.open("rb") as stream:
        _check_header(path, stream)
    return np.load(path, allow_pickle=False)


def read_npz(path: Path, name: str | None) -> Any:
    from scipy import sparse

    with zipfile.ZipFile(path) as archive, np.load(path, allow_pickle=False) as arrays:
        is_sparse = name is None and {"format", "shape", "data"} <= set(arrays.files)
        wanted = arrays.files if is_sparse else [choose(path, name, arrays.files)]
        for member in wanted:
            with archive.open(f"{member}.npy") as stream:
                _check_header(path, stream)
        if not is_sparse:
            return arrays[wanted[0]]
        check_count(path, *arrays["shape"].tolist())
    return sparse.load_npz(path)
