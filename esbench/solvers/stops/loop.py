"""The one loop: a path goes from count to count until one of its stops ends it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ...errors import InputError
from ..krylov.bidiagonal import OutOfSteps
from ..noise.floor import NoiseEstimate
from ..operators.vectors import Vector
from ..path import Path


class Seen(NamedTuple):
    """What a rule's stop has found out about the data, in the units of its plan."""

    level: NoiseEstimate | None = None  # of a floor, or the upper bound that refutes the given level
    refutes_level: bool = False
    refutes_model: bool = False
    overrules_level: bool = False  # the choice rests on `level`, not on the given one
    fits_noise: bool = False  # x is mostly noise
    residuals: tuple[Vector, Vector] | None = None  # of the data and of a probe, well past the signal
    awaited: float | None = None  # the squared residual that it waited for
    between: float | None = None  # the best count, if it can tell that between two iterates

    @property
    def doubts(self) -> bool:
        return self.refutes_level or self.refutes_model


class End(NamedTuple):
    cause: str  # empty if it was the rule; else "stalled", "max_iter" or "callback"
    iterations: int
    x: Vector
    seen: Seen = Seen()


class Stop:
    def see(self, path: Path) -> End | int | None:
        """End the run, name the count to visit next, or leave that to the later stops."""
        raise NotImplementedError

    def at_the_end(self, path: Path) -> End | None:
        """Answer when the path can go no further."""
        return None


def run_until(path: Path, stops: Sequence[Stop]) -> tuple[End, np.ndarray, Array]:
    """Take the path on until a stop ends it.

    Returns that end, the counts that were visited, in order, and their misfits. The last stop must always
    answer.
    """
    misfits = {0: path.misfit}
    try:
        while True:
            for stop in stops:
                if (verdict := stop.see(path)) is not None:
                    break
            if not isinstance(verdict, int):
                break
            path.go_to(verdict)
            if not math.isfinite(misfits.setdefault(verdict, path.misfit)):
                raise InputError(
                    f"the residual is {path.misfit} at iteration {verdict}: A or the data overflow."
                )
    except OutOfSteps:
        verdict = next(filter(None, (stop.at_the_end(path) for stop in stops)))
    assert verdict is not None
    counts = sorted(misfits)
    return verdict, np.array(counts), np.array([misfits[count] for count in counts])
