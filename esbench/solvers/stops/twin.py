"""The stops that weigh each iterate against a second run: a twin on nearly the same data, or a probe."""

import math
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...rules.rule import Need, Rule
from ..krylov.reading import unfitted
from ..noise.floor import Floor
from ..noise.poisson import Counts
from ..operators.vectors import Vector, dot, exponent_of, norm2, scaled
from ..path import Path
from ..plan import Plan
from .basic import RuleStop, searched
from .loop import End, Seen
from .twin_level import LevelWatch, level_of
from .twin_search import FitSearch, SolutionSearch, Visit, twin_distance

_FOLDS = 3
_SEARCHES = {"fit": FitSearch, "solution": SolutionSearch}
_OVERRULINGS = 3  # a guessed gain that is far too large may take several


def _above_rounding(plan: Plan, variance: float) -> float:
    """Keep a variance well above rounding.

    Exact data have a floor too, but a twin at that distance would differ by rounding alone.
    """
    return max(variance, 100 * plan.operator.rounding2 * (norm2(plan.y) or 1.0) / plan.y.size)


class _Weighing(RuleStop):
    """A stop that weighs each iterate, and keeps the x of its search's choice."""

    def __init__(self, plan: Plan, search: FitSearch) -> None:
        super().__init__(plan)
        self._search = search
        self._exponent = 0
        self._x: Vector | None = None
        self._residuals: tuple[Vector, Vector] | None = None

    @property
    def best(self) -> int:
        return self._search.count

    def _visit(self, path: Path, x: Vector) -> Visit:
        raise NotImplementedError

    def met(self, path: Path) -> bool:
        if path.count < min(self.first, self.limit):
            return False
        self._exponent = self._exponent or exponent_of(path.x)  # a user's x may have any size
        search = self._search
        over = search.add(self._visit(path, scaled(path.x, -self._exponent)))
        if search.count == path.count:
            self._x = path.x.copy()
        self.cut_short = not over and path.count >= self.limit and search.count == path.count
        return over or path.converged or path.count >= self.limit

    def choice(self, path: Path) -> tuple[int, Vector]:
        assert self._x is not None
        return self._search.count, self._x

    def at_the_end(self, path: Path) -> End | None:
        has_passed = self._x is not None and self._search.count < path.count
        return End("", *self.choice(path)) if has_passed else None

    def _fits_noise(self, end: End) -> bool:
        return not end.cause and self._search.fits_noise(norm2(self.plan.y))


class FitByProbe(_Weighing):
    """The least risk of the fit, for conjugate gradients, whose twin would amplify rounding.

    A probe at the same gain counts the modes that are left, and does not depend on the data.
    """

    def __init__(self, plan: Plan, rule: Rule) -> None:
        variance = None if rule.blind and plan.noise.is_white else plan.level**2
        super().__init__(plan, FitSearch(plan.operator.shape[0], variance, *rule.values))
        self._probe = plan.cache.probe if plan.noise.is_white else plan.coloured_probes(1)[0]

    def _visit(self, path: Path, x: Vector) -> Visit:
        assert path.recurrence is not None
        gain = path.recurrence.gains[-1]
        probe = self._probe.to_gain(gain)
        n = self.plan.operator.shape[0]
        left = n * unfitted(probe, gain) / probe.residuals2[0] if gain else n
        if self.plan.noise.is_white:
            self._residuals = path.residual, self._probe.residual
        return Visit(path.count, path.misfit, left, left, x, 0.0)

    def seen(self, path: Path, end: End) -> Seen:
        seen = super().seen(path, end)
        return seen._replace(residuals=self._residuals, fits_noise=self._fits_noise(end))


class _WithTwins(_Weighing):
    """A stop whose twins run in step with the data.

    If they overrule the level, a rule that adapts starts over with theirs.
    """

    def __init__(self, plan: Plan, search: FitSearch, twins_data: list[Vector], overruled: int) -> None:
        super().__init__(plan, search)
        self._twins = [plan.method.start(plan.operator, data) for data in twins_data]
        self._overruled = overruled
        can_tell = plan.operator.puts_signal_first and not plan.noise.is_correlated
        self._watch = LevelWatch(plan.variance if can_tell else None)

    def _gap2(self, path: Path, x: Vector) -> float:
        """The mean squared distance of the twins' x, once they have caught up."""
        for other in self._twins:
            other.go_to(path.count)
        return sum(norm2(scaled(other.x, -self._exponent) - x) for other in self._twins) / len(self._twins)

    def _again(self, variance: float) -> RuleStop:
        raise NotImplementedError

    def _overruling(self) -> Floor | None:
        """The floor by which to start over, if there is one."""
        plan = self.plan
        floor = self._watch.refuting
        if not (floor and plan.rule.adapts) or plan.rule.blind or self._overruled == _OVERRULINGS:
            return None
        is_lower = plan.noise.is_guessed and floor.variance < plan.level**2
        return floor if is_lower or floor.overrules(plan.level**2) else None

    def met(self, path: Path) -> bool:
        return super().met(path) or bool(self._overruling())

    def review(self) -> RuleStop | None:
        self._watch.finish()
        if not (floor := self._overruling()):
            return None
        return self._again(sum(level_of(floor)) ** 2)  # one standard error higher: a late stop costs more

    def seen(self, path: Path, end: End) -> Seen:
        if end.cause == "max_iter":
            self._watch.finish()
        seen = Seen(residuals=self._residuals, overrules_level=bool(self._overruled))
        if floor := self._watch.refuting or (self._overruled and self._watch.floor()):
            return seen._replace(level=level_of(floor), refutes_level=True)
        return seen


class Twin(_WithTwins):
    """The twin's data have a little more noise."""

    def __init__(
        self, plan: Plan, rule: Rule, level: float | None, guess: float | None = None, overruled: int = 0
    ) -> None:
        """`guess` is what a rule without a level knows of it."""
        n = plan.operator.shape[0]
        self._is_blind = not (level or guess)
        self._signs = next(plan.operator.signs(plan.seed))
        if not plan.noise.is_white:
            self._signs = plan.noise.probe(self._signs)
            self._signs *= math.sqrt(n / norm2(self._signs))
        self._distance = twin_distance(level or guess, math.sqrt(norm2(plan.y) / n))
        search = _SEARCHES[rule.aims_at](n, level and level**2, *rule.values)
        super().__init__(plan, search, [plan.y + self._distance * self._signs], overruled)

    def _visit(self, path: Path, x: Vector) -> Visit:
        gain2 = self._gap2(path, x) / self._distance**2
        change = (self._twins[0].residual - path.residual) / self._distance
        if not (left := norm2(change)) <= 100 * self.plan.operator.shape[0] and path.count <= 1:
            raise InputError(
                "two runs on nearly the same data differ widely. The iteration must be deterministic, and"
                " each run must have a state of its own."
            )
        self._residuals = path.residual, change
        if path.count:
            self._watch.add(path.misfit, left, gain2)
        return Visit(path.count, path.misfit, dot(self._signs, change), left, x, gain2)

    def _again(self, variance: float) -> RuleStop:
        plan = replace(self.plan, variance=variance)
        return Twin(plan, plan.rule, plan.level, overruled=self._overruled + 1)

    def review(self) -> RuleStop | None:
        """If the noise turned out so small that the twin solved a much noisier problem, take a closer one."""
        if self._is_blind and 0 < 3 * (level := self._search.noise.value) < self._distance:
            return Twin(self.plan, self.plan.rule, None, level)
        return super().review()

    def seen(self, path: Path, end: End) -> Seen:
        seen = super().seen(path, end)._replace(fits_noise=self._fits_noise(end))
        if self.plan.variance:
            return seen
        if Need.NODES in self.plan.method.gives:
            return seen._replace(level=RuleStop.seen(self, path, end).level)
        is_told = math.isfinite(self._search.noise.value) and self._watch.shows_noise()
        return seen._replace(level=self._search.noise if is_told else None)


class TwinAfterSearch(Twin):
    """`auto` and `auto-blind` where the operator has an adjoint. A Krylov search tells the noise more surely
    than a twin, and how closely the data can be fitted. Without a floor, all of them can."""

    def __init__(self, plan: Plan, rule: Rule) -> None:
        found, self._seen = searched(plan, rule.blind)
        everything = plan.operator.precision * norm2(plan.y) / plan.y.size
        super().__init__(plan, rule, math.sqrt(_above_rounding(plan, found.variance or everything)))
        self._watch = LevelWatch(None)
        self._closest = (1 + 1e-6) * plan.cache.bidiagonal.recurrence.residuals2[round(found.count)]

    def met(self, path: Path) -> bool:
        is_over = super().met(path)
        return is_over or (self._x is not None and path.count > 0 and path.misfit <= self._closest)

    def seen(self, path: Path, end: End) -> Seen:
        return self._seen._replace(fits_noise=self._fits_noise(end))


class CrossValidation(_WithTwins):
    """The counts are dealt at random into folds. Each twin does without one, and its squared error on that
    one is the risk estimate."""

    def __init__(self, plan: Plan, rule: Rule, noise: Counts, overruled: int = 0) -> None:
        self._counts = noise
        self._folds = noise.folds(np.random.default_rng([*plan.seed, 1]), _FOLDS)
        kept = ((noise.counts - fold).clip(0) for fold in self._folds)
        self._data = [noise.unit * part * _FOLDS / (_FOLDS - 1) - noise.offset for part in kept]
        # The variance of a count, where the signal is.
        self._variance = max(
            norm2(noise.counts) / max(noise.counts.sum(dtype=float), 1e-300) - 1,
            noise.variance / noise.unit**2,
        )
        if rule.values:
            raise InputError("under Poisson noise the rule takes no parameter.")
        super().__init__(plan, _SEARCHES[rule.aims_at](plan.y.size, 1.0), self._data, overruled)

    def _visit(self, path: Path, x: Vector) -> Visit:
        gain2 = self._gap2(path, x) * (_FOLDS - 1)
        counts = self._counts
        y = self.plan.y
        risk = 0.0
        for fold, data, twin in zip(self._folds, self._data, self._twins, strict=True):
            risk += norm2(fold - counts.means(data - twin.residual) / _FOLDS) * _FOLDS / self._variance
        # A twin's data differ from the data by noise of 1/(folds − 1) times their variance.
        residual = counts.stabilised(y, y - path.residual)
        theirs = counts.stabilised(self._data[0], self._data[0] - self._twins[0].residual)
        probe = (theirs - residual) * math.sqrt(_FOLDS - 1)
        self._residuals = residual, probe
        if path.count:
            self._watch.add(counts.variance * norm2(residual), norm2(probe), gain2)
        return Visit(path.count, risk, y.size, y.size, x, gain2)

    def _again(self, variance: float) -> RuleStop:
        counts = self._counts.with_gain(variance / self._counts.variance)
        return CrossValidation(
            replace(self.plan, variance=counts.variance), self.plan.rule, counts, self._overruled + 1
        )


def twin_for(plan: Plan, rule: Rule) -> RuleStop:
    if isinstance(plan.noise, Counts):
        return CrossValidation(plan, rule, plan.noise)
    if rule.adapts and plan.operator.with_adjoint:
        return TwinAfterSearch(plan, rule)
    return Twin(plan, rule, None if rule.blind and plan.noise.is_white else plan.level)
