"""The stop of a rule that runs a twin of the method, on nearly the same data."""

import math

import numpy as np

from ...errors import InputError
from ...rules.rule import Rule
from ..noise.poisson import Counts
from ..path import Path
from ..route import Route
from ..vectors import Vector, dot, exponent_of, norm2, scaled
from .basic import RuleStop
from .loop import End
from .twin_search import FitSearch, SolutionSearch, Visit, twin_distance

_FOLDS = 3
_SEARCHES = {"fit": FitSearch, "solution": SolutionSearch}


class _Pair(RuleStop):
    """It keeps the x of the search's choice."""

    def __init__(self, route: Route, search: FitSearch, *twins_data: Vector) -> None:
        super().__init__(route)
        self._search = search
        self._exponent = 0
        self._twins = [route.method.start(route.operator, data) for data in twins_data]

    def _visit(self, path: Path, x: Vector, gap2: float) -> Visit:
        """`gap2` is the mean squared distance of the twins' x."""
        raise NotImplementedError

    def met(self, path: Path) -> bool:
        if path.count < min(self.first, self.limit):
            return False
        for other in self._twins:
            other.go_to(path.count)
        self._exponent = self._exponent or exponent_of(path.x)  # a user's x may have any size
        search = self._search
        x = scaled(path.x, -self._exponent)
        gaps2 = [norm2(scaled(other.x, -self._exponent) - x) for other in self._twins]
        over = search.add(self._visit(path, x, sum(gaps2) / len(gaps2)))
        if search.count == path.count:
            self._x = path.x.copy()
            self.noise = search.noise
        self.cut_short = not over and path.count >= self.limit and search.count == path.count
        return over or path.converged or path.count >= self.limit

    def choice(self, path: Path) -> tuple[int, Vector]:
        return self._search.count, self._x

    def at_the_end(self, path: Path) -> End | None:
        return End("", *self.choice(path)) if self.noise and self._search.count < path.count else None


class Twin(_Pair):
    """The twin's data have a little more noise."""

    def __init__(self, route: Route, rule: Rule, guess: float | None = None) -> None:
        """`guess` is what a blind rule knows of the noise level."""
        n = route.operator.shape[0]
        level = None if rule.blind and route.noise.is_white else route.level
        self._rule = rule
        self._is_blind = not (level or guess)
        self._signs = next(route.operator.signs(route.seed))
        if not route.noise.is_white:
            self._signs = route.noise.probe(self._signs)
            self._signs *= math.sqrt(n / norm2(self._signs))
        self._distance = twin_distance(level or guess, math.sqrt(norm2(route.y) / n))
        search = _SEARCHES[rule.aims_at](n, level and level**2, *rule.values)
        super().__init__(route, search, route.y + self._distance * self._signs)

    def _visit(self, path: Path, x: Vector, gap2: float) -> Visit:
        change = (self._twins[0].residual - path.residual) / self._distance
        if not (left := norm2(change)) <= 100 * self.route.operator.shape[0] and path.count <= 1:
            raise InputError(
                "two runs on nearly the same data differ widely. The iteration must be deterministic, and"
                " each run must have a state of its own."
            )
        self.residuals = path.residual, change
        return Visit(path.count, path.misfit, dot(self._signs, change), left, x, gap2 / self._distance**2)

    def review(self, path: Path) -> RuleStop | None:
        """If the noise turned out so small that the twin solved a much noisier problem, take a closer one."""
        if self._is_blind and 0 < 3 * (level := self._search.noise.value) < self._distance:
            return Twin(self.route, self._rule, level)
        return None

    def fits_noise(self, count: int) -> bool:
        return self._search.fits_noise(norm2(self.route.y))


class CrossValidation(_Pair):
    """The counts are dealt at random into folds. Each twin does without one, and its squared error on that
    one is the risk estimate."""

    def __init__(self, route: Route, rule: Rule, noise: Counts) -> None:
        self._counts = noise
        self._folds = noise.folds(np.random.default_rng([*route.seed, 1]), _FOLDS)
        kept = (noise.counts - self._folds).clip(0)
        self._data = (noise.unit * kept * _FOLDS / (_FOLDS - 1) - noise.offset).astype(route.y.dtype)
        # The variance of a count, where the signal is.
        self._variance = max(
            norm2(noise.counts) / max(noise.counts.sum(), 1e-300) - 1, noise.variance / noise.unit**2
        )
        if rule.values:
            raise InputError("under Poisson noise the rule takes no parameter.")
        super().__init__(route, _SEARCHES[rule.aims_at](route.y.size, 1.0), *self._data)

    def _visit(self, path: Path, x: Vector, gap2: float) -> Visit:
        means = self._counts.means(self._data - [other.residual for other in self._twins])
        risk = norm2((self._folds - means / _FOLDS).ravel()) * _FOLDS / self._variance
        n = path.residual.size
        return Visit(path.count, risk, n, n, x, gap2 * (_FOLDS - 1))


def twin_for(route: Route, rule: Rule) -> RuleStop:
    return CrossValidation(route, rule, route.noise) if isinstance(route.noise, Counts) else Twin(route, rule)
