"""The singular system of a dense matrix, without its numerically null modes."""

from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array
from ..errors import InputError

MAX_ENTRIES = 25_000_000  # 5000 × 5000: an SVD of about a minute


class SingularSystem(NamedTuple):
    left: np.ndarray  # (n, rank)
    values: Array
    right: np.ndarray  # (rank, columns), conjugated


def check_size(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or 0 in shape:
        raise InputError(f"the matrix must have two dimensions and at least one entry; its shape is {shape}.")
    if shape[0] * shape[1] > MAX_ENTRIES:
        raise InputError(
            f"a {shape[0]:,} × {shape[1]:,} matrix is too large for an SVD: the limit is {MAX_ENTRIES:,}"
            " entries. `solve` with landweber or cgls needs none."
        )


def singular_system(matrix: Any, precision: float = 2.0**-52) -> SingularSystem:
    """The SVD in double precision. A mode is null if λ ≤ λ₁ · max(shape) · precision, as in NumPy's rank."""
    check_size(matrix.shape)
    dense = matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)
    dense = dense.astype(np.result_type(dense, np.float64), copy=False)
    if not np.isfinite(dense).all():
        row, column = np.argwhere(~np.isfinite(dense))[0]
        raise InputError(f"matrix[{row}, {column}] is {dense[row, column]}: every entry must be finite.")
    left, values, right = np.linalg.svd(dense, full_matrices=False)
    rank = int(np.sum(values > values[0] * max(dense.shape) * precision))
    if rank == 0:
        raise InputError("the matrix is zero, so the data say nothing about the signal.")
    return SingularSystem(left[:, :rank], values[:rank], right[:rank])
