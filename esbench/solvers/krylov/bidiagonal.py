"""Golub and Kahan's bidiagonalisation of an operator, from one vector and without reorthogonalisation."""

import math
from collections.abc import Iterator

import numpy as np

from ..._base.arrays import Array
from ...errors import InputError
from ..operators.vectors import LinearMap, Seed, Vector, norm2
from .reading import Probe
from .ritz import MOST_STEPS, Recurrence

_State = tuple[Vector, Vector, float]  # u, v and α


class OutOfSteps(Exception):
    """The bidiagonalisation cannot give what was asked of it."""


def _unit(vector: Vector) -> tuple[Vector, float]:
    length = math.sqrt(norm2(vector))
    if not math.isfinite(length):
        raise InputError("the operator returns NaN or infinity.")
    return vector / (length or 1.0), length


class Bidiagonalisation:
    """Golub and Kahan's bidiagonalisation.

    It holds only the first `kept` basis vectors; `combined` makes the others again. With `tracks` it also
    holds the `residual` of conjugate gradients.
    """

    def __init__(self, operator: LinearMap, y: Vector, kept: int = 0, tracks: bool = False) -> None:
        self.residual = y
        self._tracks = tracks
        self._operator = operator
        self.kept = kept
        u, self._residual = _unit(y)
        self._state = self._restart = (u, *_unit(operator.adjoint(u)))
        self._pivot = self._largest = self._state[2]
        self._basis = [self._state[1]]
        self._alphas = [self._pivot]
        self.recurrence = Recurrence(self._residual**2, (self._residual * self._pivot) ** 2)
        self.converged = not self.recurrence.gradients2[0]
        if not kept:
            del self._restart, self._basis

    def _following(self, state: _State) -> tuple[_State, float]:
        u, v, alpha = state
        u, beta = _unit(self._operator.forward(v) - alpha * u)
        return (u, *_unit(self._operator.adjoint(u) - beta * v)), beta

    def step(self) -> None:
        """Take a step, with the rotation of Paige and Saunders's LSQR, which gives the scalars of conjugate
        gradients."""
        if len(self.recurrence) >= MOST_STEPS:
            raise OutOfSteps(f"this takes more than {MOST_STEPS:,} steps of bidiagonalisation.")
        self._state, beta = self._following(self._state)
        alpha = self._state[2]
        diagonal = math.hypot(self._pivot, beta)
        self._residual *= beta / diagonal
        if self._tracks:
            along = (-1) ** len(self.recurrence) * self._residual * self._pivot / diagonal
            self.residual = (beta / diagonal) ** 2 * self.residual - along * self._state[0]
        self._pivot = alpha * self._pivot / diagonal
        self._largest = max(self._largest, diagonal)
        self.recurrence.add(diagonal**-2, self._residual**2, (self._residual * self._pivot) ** 2)
        left = min(self._pivot / self._largest, self._residual / math.sqrt(self.recurrence.residuals2[0]))
        self.converged = left**2 <= self._operator.rounding2
        self._alphas.append(alpha)
        if len(self._alphas) <= self.kept:
            self._basis.append(self._state[1])
            self._restart = self._state

    def reaching(self, steps: int = 0, gain: float = 0.0) -> Recurrence:
        """Go on until it has at least that gain and so many steps, or as far as it can."""
        found = self.recurrence
        while (
            (found.gains[-1] < gain or len(found) < steps) and not self.converged and len(found) < MOST_STEPS
        ):
            self.step()
        return self.recurrence

    def to_gain(self, gain: float) -> Recurrence:
        return self.reaching(gain=gain)

    def _vectors(self) -> Iterator[tuple[Vector, float]]:
        yield from zip(self._basis, self._alphas, strict=False)
        state = self._restart
        while True:
            state = self._following(state)[0]
            yield state[1:]

    def combined(self, coordinates: Array, tolerance: float) -> Vector:
        """Σ coordinates·v. The recurrence amplifies rounding, so an operator whose products do not repeat to
        the bit may give other vectors the second time; its α then differ too."""
        x = np.zeros(self._operator.shape[1], self._operator.dtype)
        drift = 0.0
        for value, first, (v, alpha) in zip(
            coordinates.tolist(), self._alphas, self._vectors(), strict=False
        ):
            x += value * v
            drift += abs(value * (alpha / first - 1))
        if drift > 100 * tolerance * float(np.linalg.norm(coordinates)):
            raise OutOfSteps
        return x


def probes(operator: LinearMap, seed: Seed, count: int = 1) -> list[Probe]:
    return [Bidiagonalisation(operator, y).to_gain for y in operator.signs(seed, count)]
