"""The iterates of one run, from x = 0 on."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .krylov.ritz import Recurrence
from .operators.vectors import LinearMap, Vector, norm2

DEFAULT_LIMIT = 100_000
DIRECT_LIMIT = 10**14  # a path that doubles its count reaches it in 47 visits; beyond it all digits are lost


def whole_counts(fractional: Any) -> Any:
    """The first whole counts at or after these. What rounding has added to a whole one does not count."""
    return np.ceil(fractional * (1 - 1e-12))


class Path:
    x: Vector
    residual: Vector
    misfit: float  # the squared residual
    count = 0
    converged = False
    is_stepwise = True  # if not, any count can be had directly, and a run doubles it
    recurrence: Recurrence | None = None  # of conjugate gradients on the data, if the path makes it

    @property
    def effort(self) -> float:
        """How much the method amplifies the weakest modes, in units of its first step."""
        return self.count

    def next_count(self) -> int:
        return self.count + 1 if self.is_stepwise else max(2 * self.count, 1)

    def go_to(self, count: int) -> None:
        raise NotImplementedError


class Steps(Path):
    """A recursion on vectors."""

    def __init__(self, operator: LinearMap, y: Vector) -> None:
        self.operator = operator
        self.y = y
        self.rewind()

    def rewind(self) -> None:
        self.x = np.zeros(self.operator.shape[1], self.operator.dtype)
        self.residual = self.y.copy()
        self.misfit = norm2(self.y)
        self.count = 0
        self.converged = False

    def step(self) -> None:
        raise NotImplementedError

    def refresh(self) -> None:
        """The residual of the new x."""
        np.subtract(self.y, self.operator.forward(self.x), out=self.residual)
        self.misfit = norm2(self.residual)

    def go_to(self, count: int) -> None:
        if count < self.count:
            self.rewind()
        while self.count < count:
            self.step()
            self.count += 1


class Remeasured(Path):
    """Another path's iterates, with another misfit."""

    def __init__(self, path: Path, misfit: Callable[[Vector], float]) -> None:
        self._path = path
        self._misfit = misfit
        self.go_to(0)

    def go_to(self, count: int) -> None:
        (path := self._path).go_to(count)
        self.count = count
        self.x = path.x
        self.residual = path.residual
        self.converged = path.converged
        self.misfit = self._misfit(path.residual)
