"""A filter's path without its iterations: residuals come from nodes and weights, x only when read."""

import math

import numpy as np

from .._base.arrays import Array
from ..rules.rule import Need
from .krylov.bidiagonal import OutOfSteps
from .operators.vectors import Vector, norm2
from .path import DEFAULT_LIMIT, Path, Remeasured
from .plan import Plan

_AHEAD = 256  # counts whose residuals are computed at once


class Filtered(Path):
    """A filter's path, computed on nodes.

    It visits each count up to `stepwise`. If the nodes give out, it goes on in the method's plain form.
    """

    def __init__(self, plan: Plan, stepwise: float) -> None:
        self._plan = plan
        self._stepwise = stepwise
        self.misfit = norm2(plan.y)
        self._plain: Path | None = None
        self._first = 0
        self.is_stepwise = stepwise > 0
        self._residuals2: Array = np.array([self.misfit])
        self.recurrence = None if plan.by_svd else plan.cache.bidiagonal.recurrence

    def _plain_at(self, count: int) -> Path:
        self._plain = self._plain or self._plan.method.start(self._plan.operator, self._plan.y)
        self._plain.go_to(count)
        return self._plain

    def _look_ahead(self, count: int) -> None:
        (data := self._plan.cache.data).extend(count)
        size = int(min(data.reach - count, _AHEAD)) if self.is_stepwise else 0
        counts = np.arange(max(size, 0) + 1.0, dtype=np.float64) + count
        self._first = count
        self._residuals2 = self._plan.linear.residuals2(data.measure, counts)

    def go_to(self, count: int) -> None:
        try:
            if not 0 <= count - self._first < self._residuals2.size:
                self._look_ahead(count)
            self.misfit = float(self._residuals2[count - self._first])
        except OutOfSteps:
            self.misfit = self._plain_at(count).misfit
        self.count = count
        self.is_stepwise = count < self._stepwise

    @property
    def x(self) -> Vector:  # type: ignore[override]
        try:
            return self._plan.cache.data.estimate(self.count)
        except OutOfSteps:
            return self._plain_at(self.count).x


def cheapest_path(plan: Plan, each_iterate: bool = False) -> Path:
    """Choose how to compute the iterates.

    With `each_iterate` x will be read at every count, for which a recursion is cheaper.
    """
    method = plan.method
    if plan.noise.misfit:
        return Remeasured(method.start(plan.operator, plan.y), plan.noise.misfit)
    if plan.by_svd:
        return Filtered(plan, DEFAULT_LIMIT if method.is_stepwise and each_iterate else 0)
    reads_each_x = method.is_stepwise and (each_iterate or plan.need is Need.TWIN)
    if not plan.has_filter or plan.linear.must_iterate or reads_each_x:
        return method.start(plan.operator, plan.y)
    return Filtered(plan, math.inf if method.is_stepwise else 0)
