"""`auto` for a weighted error of x. The fit says little of that, so it reads the moves of the iterates."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._base.arrays import Array
from .. import tuning
from ..operators.vectors import Vector, norm2
from ..path import DIRECT_LIMIT, Path
from ..plan import Plan
from ..x_errors.replicas import replicas
from .basic import RuleStop
from .loop import End

_RATIO = 2**0.25  # of the counts that are weighed
_KEPT = 2**14  # numbers for each of them
_AHEAD = 4  # times the last candidate's count: so far the iterates that judge it reach


def next_weighed(count: int) -> int:
    power = math.floor(math.log(max(count, 1), _RATIO))
    return next(k for step in range(9) if (k := round(_RATIO ** (power + step))) > count)


def _sketch(values: Vector, signs: Array) -> Vector:
    """A long vector is folded with random signs, which keeps its distances to others to about 1%."""
    rows = math.ceil(values.size / _KEPT)
    return np.pad(values * signs, (0, -values.size % rows)).reshape(rows, -1).sum(axis=0)


def _bordered(matrix: Array, distances2: list[float]) -> Array:
    larger = np.pad(matrix, (0, 1))
    larger[-1, :-1] = larger[:-1, -1] = distances2
    return larger


class WeightedSearch:
    """An iterate's error is its noise, which twins show, and its bias, which later iterates show.

    Those are no safe guide: beside a bright feature they ring, and the ringing looks like signal. So the
    search first finds where the path comes to rest, and then compares only the iterates around that.
    """

    def __init__(self) -> None:
        self.counts: list[int] = []
        self._xs: list[Vector] = []
        self._noises: list[Vector] = []
        self._variances = np.zeros(0)
        self._moves2 = np.zeros((0, 0))  # between two iterates
        self._noise_moves2 = np.zeros((0, 0))

    def add(self, count: int, x: Vector, noise: Vector) -> None:
        self._moves2 = _bordered(self._moves2, [norm2(x - other) for other in self._xs])
        self._noise_moves2 = _bordered(self._noise_moves2, [norm2(noise - other) for other in self._noises])
        self._variances = np.append(self._variances, norm2(noise))
        self.counts.append(count)
        self._xs.append(x)
        self._noises.append(noise)

    def _later(self, index: Any, factor: int) -> Any:
        """The index of the count that is so many times as large, which may be yet to come."""
        goals = factor * np.maximum(self.counts, 1)[index]
        return np.searchsorted(self.counts, goals / math.sqrt(_RATIO))

    def _risks(self) -> Array:
        """Return a rough risk for each iterate whose count has been doubled: its noise, and its largest move
        till then. A path may rest before it has arrived, which shows as a later iterate that is too far
        off."""
        ends = self._later(np.s_[:], 2)
        ends = ends[ends < len(self.counts)]
        signal2 = self._moves2 - self._noise_moves2
        risks = np.array([self._variances[k] + signal2[k, k : end + 1].max() for k, end in enumerate(ends)])
        gaps = np.sqrt(self._moves2[: ends.size, : ends.size]) - tuning.UNDERRATED * np.sqrt(risks)
        return np.maximum(risks, np.triu(gaps).max(axis=1, initial=0.0) ** 2)

    def reading(self) -> tuple[int, bool]:
        """The best count so far, and whether it has seen the iterates that judge that."""
        if not (risks := self._risks()).size:
            return self.counts[-1], False
        rest = int(risks.argmin())
        is_near = np.append(risks[rest:] <= tuning.AT_REST * risks[rest], False)
        last = max(rest + int(is_near.argmin()) - 1, self._later(rest, 2))  # of the candidates
        end = self._later(last, _AHEAD)
        last = min(last, len(self.counts) - 2)
        judges = np.s_[last + 1 : end + 1]
        trust = 1 / (risks[rest] + self._moves2[rest, judges] + 1e-100)
        signal2 = (self._moves2 - self._noise_moves2)[: last + 1, judges]
        best = int(np.argmin(self._variances[: last + 1] + signal2 @ trust / trust.sum()))
        has_judges = end < len(self.counts)
        return self.counts[best + (best == len(self.counts) - 2)], has_judges

    def is_safe(self, count: int, usual: int) -> bool:
        """Whether that iterate is no later than the one at `usual`, and differs from it by about its noise.

        The iterates can change little for a long time while x is still far off. A stop there looks good to
        the search, and only the fit, by which `usual` was chosen, shows that it is not.
        """
        ours, theirs = np.searchsorted(self.counts, [count, min(usual, self.counts[-1])])
        return bool(ours <= theirs and self._moves2[ours, theirs] <= tuning.NEAR**2 * self._variances[theirs])


class WeightedStop(RuleStop):
    """`weigh` takes a change of x to its flat product with the weights. `usual` is the count that was chosen
    without them."""

    def __init__(self, plan: Plan, weigh: Callable[[Vector], Vector], usual: int) -> None:
        super().__init__(plan)
        if plan.by_svd and not plan.has_max_iter:
            self.limit = DIRECT_LIMIT
        self._weigh = weigh
        self._usual = usual
        self._twins = list(replicas(plan, plan.small_data_probes, tuning.TWIN_SHARE))
        self._search = WeightedSearch()
        self._signs = np.zeros(0)
        self._due = min(max(self.first, 1), self.limit)
        self._best = self._due

    @property
    def best(self) -> int:
        return self._best

    def _kept(self, step: Vector) -> Vector:
        values = self._weigh(step)
        if not self._signs.size:
            self._signs = np.random.default_rng([*self.plan.seed, 3]).choice([1.0, -1.0], values.size)
        return _sketch(values, self._signs)

    def _is_over(self, path: Path) -> bool:
        x = path.x
        noise = np.concatenate([self._kept(twin.noise_in(x, path.count)) for twin in self._twins])
        self._search.add(path.count, self._kept(x), noise / math.sqrt(len(self._twins)))
        best, has_judges = self._search.reading()
        self._best = best if self._search.is_safe(best, self._usual) else self._usual
        has_seen_enough = has_judges and path.count >= self._usual
        return has_seen_enough or path.count >= _AHEAD**2 * (self._usual + _AHEAD)  # a path may converge

    def _end(self, path: Path) -> End:
        path.go_to(self._best)
        return End("", self._best, path.x)

    def see(self, path: Path) -> End | int | None:
        if path.count == self._due:
            if self._is_over(path):
                return self._end(path)
            if path.count == self.limit:
                return self.at_the_end(path)
            goal = self._usual if path.count < self._usual else self.limit
            self._due = min(next_weighed(path.count), goal, self.limit)
        return None if path.is_stepwise else self._due

    def at_the_end(self, path: Path) -> End | None:
        has_passed = self._search.counts and self._best < self._search.counts[-1]
        return self._end(path) if has_passed else None
