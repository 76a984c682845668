"""Tikhonov's method, once and iterated. Their plain forms solve a damped problem for each count."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from ...model import filters
from ...rules.rule import Need
from ..operators.vectors import LinearMap, Vector, exponent_of, scaled
from ..path import Path, Steps
from .filters import FilterMethod, rounded


class _Solves(Steps):
    def __init__(self, damping: float, operator: LinearMap, y: Vector) -> None:
        super().__init__(operator, y)
        self._damping = damping

    def _least_squares(self, y: Vector, damping: float) -> Vector:
        """argmin ‖y − Ax‖² + damping²‖x‖², by SciPy's LSQR. That has an absolute epsilon, so y is scaled."""
        A = self.operator
        dtype = self.operator.dtype
        size = exponent_of(y)
        products = LinearOperator(
            A.shape,
            lambda x: A.forward(x.astype(dtype, copy=False)),
            lambda r: A.adjoint(r.astype(dtype, copy=False)),
            dtype=dtype,
        )
        x = lsqr(products, scaled(y, -size), damping, 10 * np.finfo(dtype).eps, 0.0, 0, 10**6)[0]
        return scaled(x.astype(dtype, copy=False), size)

    def step(self) -> None:
        self.x += self._least_squares(self.residual, self._damping)
        self.refresh()


class _OneSolve(_Solves):
    is_stepwise = False

    def go_to(self, count: int) -> None:
        if count != self.count:
            self.x = self._least_squares(self.y, self._damping * count**-0.5)
            self.count = count
            self.refresh()


class TikhonovMethod(FilterMethod):
    name = filters.Tikhonov.name
    has_plain_form = True

    def start(self, operator: LinearMap, y: Vector) -> Path:
        return _OneSolve(self.unit**-0.5, operator, y)


class IteratedTikhonovMethod(FilterMethod):
    name = filters.IteratedTikhonov.name
    filter: filters.IteratedTikhonov
    gives = FilterMethod.gives | {Need.TWIN}
    is_stepwise = has_plain_form = True

    def fit(self, operator: LinearMap, norm: Callable[[], float]) -> None:
        e = operator.exponent
        alpha = rounded(norm(), e) if self.is_bare else float(scaled(self.filter.alpha, -e))
        self._label(alpha, e)
        within = min(max(alpha, 1e-25), 1e25)  # beyond these a step does everything, or nothing
        self.filter = filters.IteratedTikhonov(within)
        self.pace = within**-2

    def start(self, operator: LinearMap, y: Vector) -> Path:
        return _Solves(self.filter.alpha, operator, y)
