"""The stop of a rule that runs a twin of the method, on the data plus small random signs."""

import math
from typing import TYPE_CHECKING

from ..errors import InputError
from ..rules import twin
from ..rules.inputs import Rule
from .loop import End
from .path import Path
from .stops import RuleStop
from .vectors import Vector, dot, exponent_of, norm2, scaled

if TYPE_CHECKING:
    from .route import Route


class Twin(RuleStop):
    def __init__(self, route: "Route", rule: Rule, guess: float | None = None) -> None:
        """`guess` is what a blind rule knows of the noise level."""
        super().__init__(route)
        n, level = route.operator.shape[0], None if rule.blind else route.level
        assert rule.twin
        self._rule, self._guess, self._search = rule, guess, rule.twin(n, level and level**2, *rule.values)
        self._distance = twin.distance(level or guess, math.sqrt(norm2(route.y) / n))
        self._signs, self._exponent = next(route.operator.signs(route.seed)), 0
        self._twin = route.method.start(route.operator, route.y + self._distance * self._signs)

    def met(self, path: Path) -> bool:
        if path.count < min(self.first, self.limit):
            return False
        self._twin.go_to(path.count)
        search, change = self._search, (self._twin.residual - path.residual) / self._distance
        if not (left := norm2(change)) <= 100 * self.route.operator.shape[0] and path.count <= 1:
            raise InputError(
                "two runs on nearly the same data differ widely. The iteration must be deterministic, and"
                " each run must have a state of its own."
            )
        self._exponent = self._exponent or exponent_of(path.x)  # a user's x may have any size
        x = scaled(path.x, -self._exponent)
        gain2 = norm2(scaled(self._twin.x, -self._exponent) - x) / self._distance**2
        over = search.add(twin.Visit(path.count, path.misfit, dot(self._signs, change), left, x, gain2))
        if search.count == path.count:
            self._x, self.noise = path.x.copy(), search.noise
        self.cut_short = not over and path.count >= self.limit and search.count == path.count
        return over or path.converged or path.count >= self.limit

    def choice(self, path: Path) -> tuple[int, Vector]:
        return self._search.count, self._x

    def at_the_end(self, path: Path) -> End | None:
        return End("", *self.choice(path)) if self.noise and self._search.count < path.count else None

    def review(self, path: Path) -> RuleStop | None:
        """If the noise turned out so small that the twin solved a much noisier problem, take a closer one."""
        if (
            self._rule.blind
            and not self._guess
            and 0 < 3 * (level := self._search.noise.value) < self._distance
        ):
            return Twin(self.route, self._rule, level)
        return None

    def fits_noise(self, count: int) -> bool:
        return self._search.fits_noise(norm2(self.route.y))
