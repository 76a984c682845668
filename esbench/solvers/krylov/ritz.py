"""A Krylov recurrence on a vector y, and the nodes and weights that it gives for y's measure on λ."""

import math
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array

MOST_STEPS = 2000  # the small eigenproblem then takes about a second
_SQUARABLE = 1e7  # of (‖A‖/λ)²: up to here squaring leaves the smallest node nine digits


class Measure(NamedTuple):
    """Σ h(λᵢ)Yᵢ² is weights·h(nodes) + null·h(0). The nodes descend."""

    nodes: Array
    weights: Array
    null: float


class Ritz(NamedTuple):
    """The measure after k steps. It is exact for polynomials in λ² up to degree 2k (Gauss and Radau)."""

    measure: Measure
    vectors: Array  # columns: each node's right singular vector, in the Krylov basis
    misfits: Array  # each one's ‖A*Av − λ²v‖, with a sign


def _eigh(diagonal: Array, beside: Array) -> tuple[Array, Array]:
    """Return the eigensystem of a tridiagonal matrix, in descending order."""
    from scipy.linalg import LinAlgError, eigh_tridiagonal

    try:
        values, vectors = eigh_tridiagonal(diagonal, beside, check_finite=False)
    except LinAlgError:  # the quick method can fail on tight clusters
        values, vectors = eigh_tridiagonal(diagonal, beside, lapack_driver="stev")
    return values[::-1], vectors[:, ::-1]


class Recurrence:
    """The scalars of conjugate gradients on A*Ax = A*y, which bidiagonalisation gives as well."""

    def __init__(self, residual2: float, gradient2: float) -> None:
        self.lengths: list[float] = []
        self.residuals2 = [residual2]
        self.gradients2 = [gradient2]
        self.gains = [0.0]  # an iterate is p(A*A)A*y: this is p(0), the part of t² in a filter
        self._direction_gain = 1.0

    def __len__(self) -> int:
        return len(self.lengths)

    def add(self, length: float, residual2: float, gradient2: float) -> None:
        self.gains.append(self.gains[-1] + length * self._direction_gain)
        self._direction_gain = 1 + self._direction_gain * gradient2 / self.gradients2[-1]
        self.lengths.append(length)
        self.residuals2.append(residual2)
        self.gradients2.append(gradient2)

    def ritz(self, steps: int) -> Ritz:
        """Return the nodes and weights after that many steps, from the singular system of their upper
        bidiagonal matrix."""
        if not steps:
            return Ritz(Measure(np.empty(0), np.empty(0), self.residuals2[0]), np.empty((0, 0)), np.empty(0))
        diagonal = np.array(self.lengths[:steps]) ** -0.5
        gradients = np.sqrt(self.gradients2[: steps + 1])
        above = diagonal * gradients[1:] / gradients[:-1]
        if self.gains[steps] * diagonal.max() ** 2 < _SQUARABLE:
            values, vectors = _eigh(diagonal**2 + np.append(0.0, above[:-1] ** 2), (diagonal * above)[:-1])
            nodes = np.sqrt(values)
        else:  # spread over a matrix twice the size, whose eigenvalues are ±λ
            values, vectors = _eigh(np.zeros(2 * steps), np.column_stack([diagonal, above]).ravel()[:-1])
            nodes = np.maximum(values[:steps], 1e-17 * values[0])
            vectors = vectors[::2, :steps]
            vectors = vectors / np.maximum(np.linalg.norm(vectors, axis=0), 1e-150)
        measure = Measure(nodes, (gradients[0] * vectors[0] / nodes) ** 2, self.residuals2[steps])
        return Ritz(measure, vectors, diagonal[-1] * above[-1] * vectors[-1])

    def coordinates(self, ritz: Ritz, ratios: Array) -> Array:
        """Return the coordinates in the Krylov basis of the estimate whose filter has γ/λ² = ratios on the
        nodes. `ratios` may have several rows."""
        return math.sqrt(self.gradients2[0]) * (ratios * ritz.vectors[0]) @ ritz.vectors.T

    def iterates(self, steps: int) -> Array:
        """Return the coordinates in the Krylov basis of each iterate of conjugate gradients, from x = 0
        on."""
        gradients2 = np.array(self.gradients2[:steps])
        moves = np.outer(gradients2 * self.lengths[:steps], (-1.0) ** np.arange(steps) / np.sqrt(gradients2))
        return np.vstack([np.zeros(steps), np.cumsum(np.tril(moves), axis=0)])
