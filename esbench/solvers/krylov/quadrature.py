"""A vector's measure on λ, and the estimates of a filter: from the SVD, or from a bidiagonalisation."""

import math
from typing import Protocol

import numpy as np

from ..._base.arrays import Array
from ..methods.filters import FilterMethod
from ..operators.operator import Operator
from ..operators.vectors import LinearMap, Vector, norm2
from .bidiagonal import Bidiagonalisation
from .ritz import MOST_STEPS, Measure

X_TOLERANCE = 1e-9  # relative, of the solution
DATA_TOLERANCE, PROBE_TOLERANCE = 1e-9, 1e-6  # of the squared residual
_SMALL = 200
_WINDOW = 2 ** (np.arange(1, 17) / 16)


class Quadrature(Protocol):
    reach: float  # up to this count the measure gives the method's sums

    @property
    def measure(self) -> Measure: ...

    def extend(self, count: int) -> None:
        """Reach at least that count."""

    def estimate(self, count: int) -> Vector: ...


class Singular:
    """A vector's measure on the singular values, from the SVD.

    Without a vector it is the counting measure.
    """

    reach = math.inf

    def __init__(self, method: FilterMethod, operator: LinearMap, y: Vector | None) -> None:
        assert isinstance(operator, Operator)
        self._method = method
        self._dtype = operator.dtype
        left, values, self._right = operator.system
        if y is None:
            self.measure = Measure(values, np.ones(values.size), len(left) - values.size)
            return
        self._coefficients = left.conj().T @ y
        self.measure = Measure(values, np.abs(self._coefficients) ** 2, norm2(y - left @ self._coefficients))

    def extend(self, count: int) -> None:
        pass

    def estimate(self, count: int) -> Vector:
        gains = self._method.gains(self.measure.nodes, count)
        return (self._right.conj().T @ (gains * self._coefficients)).astype(self._dtype)


class Projected:
    """A vector's measure on the nodes of its bidiagonalisation.

    In the Krylov space the error of x = f(A*A)A*y is at most one divided difference of f, if f is completely
    monotone; for other filters that is an estimate. The error of the squared residual is about the square of
    that, over t².
    """

    def __init__(self, method: FilterMethod, operator: LinearMap, run: Bidiagonalisation) -> None:
        """A run that keeps no basis vectors is a probe's, and gives no estimates."""
        self._method = method
        self.run = run
        kept = run.kept
        # Where steps cost little, up to so many are taken to bring x down to rounding.
        self._cheap = min(kept, _SMALL) if operator.is_matrix or min(operator.shape) <= _SMALL else 0
        self._tolerance = DATA_TOLERANCE if kept else PROBE_TOLERANCE
        self._x_tolerance = max(X_TOLERANCE, operator.precision)
        self._ritz = run.recurrence.ritz(0)
        self.reach = math.inf if run.converged and not len(run.recurrence) else 0.0

    @property
    def measure(self) -> Measure:
        return self._ritz.measure

    def _ratios(self, counts: Array) -> tuple[Array, Array]:
        """γ/λ² on the nodes, and the error of x, for each count."""
        ritz = self._ritz
        floor = self._method.floor(counts.max())
        lam = np.maximum(np.append(ritz.measure.nodes, 0.0), floor)
        ratios = self._method.factors(lam, counts)[1] / lam**2
        errors = (ratios[:, :-1] - ratios[:, -1:]) @ (ritz.misfits * ritz.vectors[0] / lam[:-1] ** 2)
        return ratios[:, :-1], np.abs(errors) * math.sqrt(self.run.recurrence.gradients2[0])

    def grow(self, least: int = 0) -> None:
        """Take in some more steps, and at least so many."""
        run = self.run
        steps = self.measure.nodes.size
        goal = max(min(steps + 1 + steps // 16, MOST_STEPS), steps + 1, least)
        while len(run.recurrence) < goal and not run.converged:
            run.step()
        self._ritz = run.recurrence.ritz(min(goal, len(run.recurrence)))
        self.reach = math.inf if run.converged and goal >= len(run.recurrence) else self.reach
        while self.reach < 1e30:
            counts = np.unique(np.ceil(np.maximum(self.reach * _WINDOW, self.reach + np.arange(1, 17) / 4)))
            errors2 = self._ratios(counts)[1] ** 2 / (counts * self._method.unit * self._method.pace)
            good = errors2 <= self._tolerance * self._method.residuals2(self.measure, counts)
            self.reach = max([self.reach, *counts[np.logical_and.accumulate(good)]])
            if not good.all():
                break

    def extend(self, count: int) -> None:
        while self.reach < min(count, 1e30):
            self.grow()

    def estimate(self, count: int) -> Vector:
        self.extend(count)
        if not (count and self.measure.nodes.size):
            return self.run.combined(np.empty(0), 0.0)
        cheap = min(self._cheap, count) if self._method.is_stepwise else self._cheap
        while True:
            ratios, errors = self._ratios(np.array([float(count)]))
            coordinates = self.run.recurrence.coordinates(self._ritz, ratios[0])
            tolerance = 1e-4 * self._x_tolerance if coordinates.size < cheap else self._x_tolerance
            allowed = tolerance * float(np.linalg.norm(coordinates))
            if errors[0] <= allowed or self.reach == math.inf:
                break
            self.grow()
        needed = int(np.sum(np.cumsum(coordinates[::-1] ** 2) > allowed**2 / 4))
        return self.run.combined(coordinates[:needed], self._x_tolerance)
