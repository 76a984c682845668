"""The stops that need nothing but the misfit, and the shape of a rule's stop."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ...rules.known import without_spectrum
from ...rules.rule import Need, Rule, plain_threshold
from .. import tuning
from ..krylov.bidiagonal import OutOfSteps
from ..krylov.ritz import MOST_STEPS, Recurrence
from ..krylov.search import KrylovSearch
from ..operators.vectors import Vector
from ..path import Path, whole_counts
from ..plan import Plan
from .loop import End, Seen, Stop


class Limit(Stop):
    def __init__(self, limit: int) -> None:
        self._limit = limit

    def see(self, path: Path) -> End | int:
        return min(path.next_count(), self._limit) if path.count < self._limit else self.at_the_end(path)

    def at_the_end(self, path: Path) -> End:
        while True:  # x takes more steps than its residual, so it may be out of reach
            try:
                return End("max_iter", path.count, path.x)
            except OutOfSteps:
                path.go_to(path.count // 2)


class Callback(Stop):
    def __init__(self, call: Callable[[Path], object]) -> None:
        self._call = call

    def see(self, path: Path) -> End | None:
        answer = path.count > 0 and self._call(path)
        return End("callback", path.count, path.x) if isinstance(answer, bool | np.bool_) and answer else None


class RuleStop(Stop):
    """The stop that a rule makes.

    Where a path doubles its count, it bisects the last doubling, to the whole count or to six digits.
    """

    kappa: float | None = None  # a residual that levels off above this has stalled
    is_fixed = False  # `first` is its choice
    cut_short = False  # the choice is the last count, and a later one might have been better

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.first = plan.first  # the run must visit it
        self.limit = plan.limit
        self._before, self._after = 0, 0

    @property
    def best(self) -> int | None:
        """The rule's choice so far, if it weighs the iterates."""
        return self.first if self.is_fixed else None

    def met(self, path: Path) -> bool:
        raise NotImplementedError

    def choice(self, path: Path) -> tuple[int, Vector]:
        """Once it is met: the count that is chosen, and its x."""
        return path.count, path.x

    def see(self, path: Path) -> End | int | None:
        if self.met(path):
            self._after = path.count
        else:
            self._before = path.count
            goal = min(self.first, self.limit)
            if not self._after:
                leaps = not path.is_stepwise and (self.is_fixed or path.next_count() > goal)
                return goal if leaps and path.count < goal else None
        if self._after != self.first and self._after - self._before > 1 + self._after // 10**6:
            return (self._before + self._after) // 2
        path.go_to(self._after)
        return End("max_iter" if self.cut_short else "", *self.choice(path))

    def review(self) -> "RuleStop | None":
        """Look back on a run that this stop has ended, and return a better stop if a second run is needed."""
        return None

    def seen(self, path: Path, end: End) -> Seen:
        """Report what the last run has shown.

        A level that was not given is looked for here, if the stop has not.
        """
        plan = self.plan
        if plan.variance or Need.NODES not in plan.method.gives:
            return Seen(awaited=self.kappa)
        found = plan.search(blind=True).follow(plan.cache.bidiagonal.reaching)
        return Seen(level=found.level, awaited=self.kappa)


def seen_by(search: KrylovSearch) -> Seen:
    return Seen(search.level, search.refutes_level, bool(search.cut), search.overrules_level)


def searched(plan: Plan, blind: bool, tail: float = 0.0) -> tuple[KrylovSearch, Seen]:
    """Run the search of `auto` to its end, on a bidiagonalisation of the data."""
    data = plan.cache.bidiagonal
    probe = plan.cache.probe
    found = plan.search(blind, tail).follow(data.reaching)
    probe.to_gain(data.recurrence.gains[-1])
    return found, seen_by(found)._replace(residuals=(data.residual, probe.residual))


class Fixed(RuleStop):
    """A count that was chosen before the run."""

    is_fixed = True

    def __init__(self, plan: Plan, count: int, cut_short: bool = False) -> None:
        super().__init__(plan)
        self.first = count
        self.cut_short = cut_short
        if plan.by_svd and not plan.has_max_iter:  # the SVD reaches any count at no cost
            self.limit = count

    def met(self, path: Path) -> bool:
        return path.count >= self.first


def _rebounds(data: Recurrence, steps: int) -> bool:
    """Whether the moves of conjugate gradients, from each count to twice that, shrank and now grow again."""
    residuals2 = np.array(data.residuals2[: steps + 1])
    gradients2 = np.array(data.gradients2[:steps])
    counts = [steps >> k for k in range(steps.bit_length())][::-1]
    moves2 = [
        np.sum((residuals2[np.maximum(np.arange(late), early)] - residuals2[late]) ** 2 / gradients2[:late])
        for early, late in pairwise([0, *counts])
    ]
    return len(moves2) > 3 and moves2[-1] > tuning.REBOUND * min(moves2) < moves2[0]


class ThresholdStop(RuleStop):
    """The discrepancy principle and its kin."""

    kappa: float

    def __init__(self, plan: Plan, rule: Rule) -> None:
        super().__init__(plan)
        n = plan.operator.shape[0]
        t0 = math.sqrt(plan.first)
        known = without_spectrum(
            n, plan.level, plan.kappa, t0, lambda: math.sqrt(plan.cache.circ or 0), plan.units_for(rule)
        )
        stop = plain_threshold(rule, known)
        self.kappa = stop.kappa
        self.first = max(plan.first, int(whole_counts(stop.t0**2)))

    def met(self, path: Path) -> bool:
        return path.count >= self.first and path.misfit <= self.kappa

    def seen(self, path: Path, end: End) -> Seen:
        """Do the data bear out the level and the model? Only a suspect run costs products here."""
        if (data := path.recurrence) and not end.cause:
            steps = min(int(np.sum(np.array(data.residuals2) > self.kappa)), len(data), MOST_STEPS)
            if _rebounds(data, steps):
                found = self.plan.search(blind=False).follow(lambda _: data, steps)
                return seen_by(found)._replace(awaited=self.kappa)
        return super().seen(path, end)
