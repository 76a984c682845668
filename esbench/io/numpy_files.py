""".npy and .npz files. Declared sizes are checked first, and nothing is unpickled."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ..errors import InputError
from .limits import check_count, choose
from .source import Source
from .stored import Stored


def _declared(path: Path, stream: IO[bytes]) -> tuple[tuple[int, ...], int]:
    """The shape, and how many numbers an entry is worth."""
    read = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(stream)
    if dtype.hasobject:
        raise InputError(
            f"{path} holds pickled objects, which are never loaded. Save a plain array of numbers."
        )
    return shape, max(dtype.itemsize // 16, 1)


def sliced(source: Source, array: Any) -> Stored:
    """Take the part that the source names, from a format that is read whole."""
    if not source.slice:
        return Stored(array)
    is_sparse = hasattr(array, "tocsr")
    part = source.select(array.shape, not is_sparse)
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)  # SciPy trusts the indices
    return Stored(array.tocsr()[part.slices] if is_sparse else array[part.slices].reshape(part.shape))


def read_npy(source: Source) -> Stored:
    with source.path.open("rb") as stream:
        shape, worth = _declared(source.path, stream)
    part = source.select(shape)
    check_count(source.path, math.prod(part.shape) * worth)
    array = np.load(source.path, "r" if source.slice else None, allow_pickle=False)
    return Stored(np.array(array[part.key]) if source.slice else array)


def read_npz(source: Source) -> Stored:
    from scipy import sparse

    path = source.path
    with zipfile.ZipFile(path) as archive, np.load(path, allow_pickle=False) as arrays:
        source = source.among(arrays.files)
        is_sparse = source.part is None and {"format", "shape", "data"} <= set(arrays.files)
        wanted = arrays.files if is_sparse else [choose(path, source.part, arrays.files)]
        for member in wanted:
            with archive.open(f"{member}.npy") as stream:
                shape, worth = _declared(path, stream)
            check_count(path, math.prod(shape) * worth)
        if not is_sparse:
            return sliced(source, arrays[wanted[0]])
        check_count(path, *arrays["shape"].tolist())
    return sliced(source, sparse.load_npz(path))
