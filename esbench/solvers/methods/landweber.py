"""Landweber's iteration: steps of one size along the gradient."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._base.arrays import Array
from ...errors import InputError
from ...model import filters
from ...rules.rule import Need
from ..operators.vectors import LinearMap, Vector, norm2, scaled
from ..path import Path, Steps
from .filters import FilterMethod, rounded

_SAFE_STEP = 1.5  # times 1/‖A‖²: with a longer one only the iteration itself shows that it converges


@dataclass(frozen=True)
class _AnyStep(filters.Landweber):
    """A step may exceed 1/λ², if only because ‖A‖ is estimated. This filter then has |1 − γ|."""

    def fitted(self, largest: float) -> filters.Filter:
        return self

    def rates(self, lam: Array) -> Array:
        x = (self.step or 1.0) * lam * lam
        with np.errstate(divide="ignore"):
            return np.maximum(-np.log1p(np.where(x < 1, -x, x - 2)), 1e-300)


class _LandweberSteps(Steps):
    def __init__(self, size: float, operator: LinearMap, y: Vector) -> None:
        super().__init__(operator, y)
        self._scratch = np.empty_like(self.x)
        self.size = size

    def step(self) -> None:
        self._least2: float = min(self._least2, self.misfit) if self.count else self.misfit
        self.x += np.multiply(self.operator.adjoint(self.residual), self.size, out=self._scratch)
        self.refresh()
        if self.misfit > self._least2:
            self._refuse_a_rise()

    def _refuse_a_rise(self) -> None:
        """‖A‖ is estimated from below, so only the run itself proves a step safe: under 2/‖A‖² the
        residual never rises by more than rounding."""
        operator = self.operator
        rise = math.sqrt(self.misfit) - math.sqrt(self._least2)
        scale = math.sqrt(norm2(self.y)) + operator.norm * math.sqrt(norm2(self.x))
        if rise > math.sqrt(operator.precision) * scale:
            cause = "lower the step, which exceeds 2/‖A‖²"
            cause = cause if operator.has_exact_adjoint else "the adjoint is too inexact; try cgls"
            raise InputError(
                f"the residual rose at iteration {self.count + 1:,}, so the iteration diverges: {cause}."
            )


class LandweberMethod(FilterMethod):
    name = filters.Landweber.name
    filter: filters.Landweber
    gives = FilterMethod.gives | {Need.TWIN}
    is_stepwise = has_plain_form = takes_inexact_adjoint = True

    def _step(self, operator: LinearMap, norm: float) -> float:
        given = self.filter.step
        e = 2 * operator.exponent
        return float(scaled(given, e)) if given else rounded(norm**-2, -e)

    def suits_svd(self, operator: LinearMap, largest: float) -> bool:
        return self._step(operator, largest) * largest**2 < 1.01

    def fit(self, operator: LinearMap, norm: Callable[[], float]) -> None:
        self._size = step = self._step(operator, norm())
        excess = step * (norm() if step * norm() ** 2 < 0.9 * _SAFE_STEP else operator.norm) ** 2
        if excess >= 2 * (1 - min(100 * operator.precision, 1e-4)):
            limit = scaled(2 * step / excess, -2 * operator.exponent)
            raise InputError(
                f"the step {self.filter.step:g} is not below 2/‖A‖² = {limit:.6g}, so the iteration diverges."
            )
        self._label(step, -2 * operator.exponent)
        self.filter = _AnyStep(max(step, 1e-50))
        self.pace = max(step, 1e-50)
        self.must_iterate = excess > _SAFE_STEP or not operator.has_exact_adjoint

    def start(self, operator: LinearMap, y: Vector) -> Path:
        return _LandweberSteps(self._size, operator, y)

    def factors(self, lam: Array, counts: Array) -> tuple[Array, Array]:
        q, gamma = super().factors(lam, counts)
        if (over := self.pace * lam * lam > 1).any():
            odd = np.outer(counts % 2 == 1, over)
            return np.where(odd, -q, q), np.where(odd, 1 + q, gamma)
        return q, gamma
