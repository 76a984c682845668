"""What ends a run: the shape of a stop, the residual's threshold, and the twin's risk estimate."""

from ..errors import InputError
from ..rules.krylov import KrylovSearch, NoiseEstimate
from ..rules.twin import TwinSearch
from .iterations import Iteration
from .operator import Vector, dot, norm2


class Stop:
    """It is shown each count that the run visits."""

    first = 0  # a count that the run must not pass over
    direct = False  # a method that doubles its count goes straight to `first`
    level: float | None = None  # a residual that levels off above this has stalled
    cut_short = False  # the choice is the last count, and a later one might have been better
    survey: KrylovSearch | None = None
    noise: NoiseEstimate | None = None

    def met(self, state: Iteration) -> bool:
        raise NotImplementedError

    def choice(self, state: Iteration) -> tuple[int, Vector]:
        """Once it is met: the count that is chosen, and its x."""
        return state.count, state.x


class Threshold(Stop):
    """The discrepancy principle. It reads nothing but the residual, so it serves every method."""

    level: float

    def __init__(self, kappa: float, first: int) -> None:
        self.level, self.first = kappa, first

    def met(self, state: Iteration) -> bool:
        return state.count >= self.first and state.residual2 <= self.level


class Twin(Stop):
    """`twin` is the method on the data plus `distance` times the signs."""

    def __init__(
        self, twin: Iteration, signs: Vector, distance: float, search: TwinSearch, first: int, limit: int
    ) -> None:
        self._twin, self._signs, self._distance = twin, signs, distance
        self._search, self.first, self._limit = search, first, limit

    def met(self, state: Iteration) -> bool:
        if state.count < min(self.first, self._limit):
            return False
        self._twin.advance(state.count)
        change = (self._twin.residual - state.residual) / self._distance
        left, n = norm2(change), norm2(self._signs)
        if state.count <= 1 and not left <= 100 * n:
            raise InputError(
                "two runs on nearly the same data differ widely. The iteration must be deterministic, and"
                " each run must have a state of its own."
            )
        over = self._search.add(state.count, state.residual2, dot(self._signs, change), left)
        if self._search.count == state.count or self.noise is None:
            self._x, self.noise = state.x.copy(), self._search.noise
        self.cut_short = not over and state.count >= self._limit and self._search.count == state.count
        return over or state.converged or state.count >= self._limit

    def choice(self, state: Iteration) -> tuple[int, Vector]:
        return self._search.count, self._x

    @property
    def closer_level(self) -> float | None:
        """The noise level for a second run, if the twin was too far away."""
        return self._search.noise.value if self._search.was_too_far(self._distance) else None
