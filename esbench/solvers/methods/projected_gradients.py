"""Least squares over x ≥ 0, with Beck and Teboulle's acceleration (FISTA)."""

import math
from typing import Any

import numpy as np

from ..operators.arguments import checked
from ..operators.system import Data, System
from ..operators.vectors import LinearMap, Vector, norm2
from ..path import Path, Steps
from .method import Method


class _ProjectedSteps(Steps):
    def __init__(self, floor: Vector | float, operator: LinearMap, y: Vector) -> None:
        self._floor = floor
        self._size = 1 / (1.01 * operator.norm**2)  # the norm is estimated from below
        super().__init__(operator, y)

    def rewind(self) -> None:
        super().rewind()
        self._ahead = self.x
        self._ahead_residual = self.residual
        self._momentum = 1.0

    @property
    def effort(self) -> float:
        return self.count**2

    def step(self) -> None:
        x = self.x
        residual = self.residual
        momentum = self._momentum
        gradient = self.operator.adjoint(self._ahead_residual)
        self.x = np.maximum(self._ahead + self._size * gradient, self._floor)
        self.residual = self.y - self.operator.forward(self.x)
        self.misfit = norm2(self.residual)
        self._momentum = (1 + math.sqrt(1 + 4 * momentum**2)) / 2
        share = (momentum - 1) / self._momentum
        move = self.x - x
        self._ahead = self.x + share * move
        self._ahead_residual = self.residual + share * (self.residual - residual)
        self.converged = norm2(move) <= self.operator.rounding2 * norm2(self.x)


class ProjectedGradients(Method):
    name = "projected-gradients"
    takes_inexact_adjoint = True
    needs_own_basis = True

    def system(self, A: Any, y: Any, x0: Any, noise_level: Any, known: Any = None) -> Data:
        system = System(A, checked(A, y, x0, noise_level), known)
        self._floor = system.keep_nonnegative()
        return system

    def start(self, operator: LinearMap, y: Vector) -> Path:
        return _ProjectedSteps(self._floor, operator, y)
