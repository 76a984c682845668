"""The iteration of Richardson and Lucy, which tomography knows as MLEM."""

from typing import Any

import numpy as np

from ...errors import InputError
from ..noise.model import Noise
from ..noise.poisson import Counts
from ..operators.system import Data, System
from ..operators.vectors import LinearMap, Vector
from ..path import Path, Steps
from .method import Method


def _rounding(operator: LinearMap) -> float:
    """Return the share of its largest entry below which a product is rounding.

    A matrix adds only positive terms.
    """
    return 1e-25 if operator.is_matrix else 10 * operator.precision


class _LucySteps(Steps):
    """Richardson and Lucy's iterates. As on every path, x is the solution less x0."""

    def __init__(self, method: "RichardsonLucy", operator: LinearMap, y: Vector) -> None:
        self._method = method
        super().__init__(operator, y)

    @property
    def _data(self) -> Vector:
        return np.maximum(self.y + self._method.offset, 0)

    def rewind(self) -> None:
        super().rewind()
        method = self._method
        if not np.any(method.x0):  # a flat start with the data's light
            light = max(float(np.sum(self.y)), 1e-3 * float(np.sum(self._data)))
            self.x += light / np.sum(method.sensitivity) * (method.sensitivity > 0)
            self.refresh()

    def step(self) -> None:
        method = self._method
        means = self.y - self.residual + self._method.offset
        largest = max(float(means.max()), 1e-10)
        if means.min() < -1e4 * self.operator.precision * largest * means.size**0.5:
            raise InputError(_NEGATIVE)
        data = self._data
        np.maximum(means, _rounding(self.operator) * largest, out=means)
        np.maximum(means, self.operator.precision * data, out=means)
        back = self.operator.adjoint(np.divide(data, means, out=means))
        factors = np.divide(
            back.clip(0), method.sensitivity, out=np.ones_like(back), where=method.sensitivity > 0
        )
        self.x += (self.x + method.x0) * (factors - 1)
        del data, means, back, factors  # the product needs the room
        self.refresh()


_NEGATIVE = "richardson-lucy needs an operator without negative entries. Take nonnegative=True, or cgls."


class RichardsonLucy(Method):
    """Richardson and Lucy's iteration (MLEM) for counts; it keeps x ≥ 0."""

    name = "richardson-lucy"
    takes_inexact_adjoint = True
    needs_own_basis = True
    takes_any_data = False

    def system(self, A: Any, y: Any, x0: Any, noise_level: Any, known: Any = None) -> Data:
        system = super().system(A, y, x0, noise_level, known)
        assert isinstance(system, System)
        self.x0 = -system.keep_nonnegative()
        self.offset = system.explained
        sums = system.operator.adjoint(np.ones_like(system.y))
        if np.min(self.x0) < 0:
            raise InputError("richardson-lucy needs a start value without negative entries.")
        if sums.min() < -1e-4 * sums.max() or not sums.max() > 0:
            raise InputError(_NEGATIVE)
        self.sensitivity = np.where(sums > _rounding(system.operator) * sums.max(), sums, 0)
        if zeros := int(np.any(self.x0) and np.sum(np.asarray(self.x0) == 0)):
            self.stuck = (
                zeros,
                "x0 is 0 there, and richardson-lucy only multiplies. Start above 0, or omit x0",
            )
        elif (lost := int(np.sum(sums > self.sensitivity))) and np.finfo(sums.dtype).bits == 32:
            self.stuck = lost, "their share in the data is lost in rounding. Take double precision"
        return system

    def expect(self, noise: Noise) -> None:
        self.offset = noise.offset if isinstance(noise, Counts) else self.offset

    def start(self, operator: LinearMap, y: Vector) -> Path:
        return _LucySteps(self, operator, y)
