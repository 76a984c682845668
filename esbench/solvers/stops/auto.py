"""`auto` and `auto-blind` for a method that stays in the Krylov space of the data."""

import math
from dataclasses import replace

import numpy as np

from ..._base.arrays import Array
from ...rules.registry import AUTO, RULES
from ...rules.rule import Rule
from .. import tuning
from ..krylov.bidiagonal import OutOfSteps
from ..krylov.quadrature import Projected
from ..krylov.ritz import MOST_STEPS
from ..krylov.search import KrylovSearch
from ..operators.vectors import Diagonal, Vector
from ..path import Path
from ..plan import Plan
from .basic import Fixed, RuleStop, searched, seen_by
from .diagonal_rules import count_by_svd
from .loop import End, Seen

_PER_OCTAVE = 5  # iterates that are kept, which spares a second run


def _is_kept(count: int) -> bool:
    return count < 8 or int(_PER_OCTAVE * math.log2(count)) > int(_PER_OCTAVE * math.log2(count - 1))


class AlongRecurrence(RuleStop):
    """`auto` for conjugate gradients. It keeps a few iterates, from its choice so far on."""

    def __init__(self, plan: Plan, rule: Rule) -> None:
        super().__init__(plan)
        self._search = plan.search(rule.blind, *rule.values)
        self._limit = max(min(plan.limit, MOST_STEPS), min(plan.first, plan.limit))
        self._kept: dict[int, Vector] = {}
        self._residuals: tuple[Vector, Vector] | None = None

    @property
    def best(self) -> int:
        return max(round(self._search.count), min(self.first, self._limit))

    def met(self, path: Path) -> bool:
        assert path.recurrence is not None
        ended = path.converged or path.count >= self._limit
        if ended or path.count >= max(self._search.due, self.first):
            over = self._search.read(path.recurrence, min(len(path.recurrence), MOST_STEPS), ended)
            if over or ended:
                self.cut_short = not ((over and path.count) or path.converged) and self.best >= path.count
                self._residuals = path.residual.copy(), self.plan.cache.probe.residual
                return True
            self._kept = {count: x for count, x in self._kept.items() if count >= 0.92 * self.best}
        if _is_kept(path.count) and path.count:
            self._kept[path.count] = path.x.copy()
            if len(self._kept) > _PER_OCTAVE + 1:
                del self._kept[sorted(self._kept)[1]]
        return False

    def choice(self, path: Path) -> tuple[int, Vector]:
        """An iterate that is nearly as good as the best is taken if it is at hand."""
        risks = self._search.risks()
        first = min(self.first, path.count)
        risks = np.pad(risks, (0, max(path.count + 1 - risks.size, 0)), "edge")
        best = first + int(risks[first:].argmin())
        kept = self._kept | {path.count: path.x}
        count = min((count for count in kept if count >= first), key=risks.__getitem__)
        if risks[count] <= tuning.AS_GOOD * risks[best]:
            return count, kept[count]
        self._kept = kept = {}
        path.go_to(best)
        return best, path.x

    def seen(self, path: Path, end: End) -> Seen:
        return seen_by(self._search)._replace(residuals=self._residuals, between=self._search.count)


def _nearest(plan: Plan, factors: Array, last: int) -> int:
    nodes, weights, _ = plan.cache.data.measure
    counts = np.unique(
        np.rint(np.exp2(np.arange(-16, 8 * math.log2(max(last, 1))) / 8)).clip(plan.first, None)
    )
    counts = np.append(counts[counts < last], last)
    distances2 = (plan.linear.factors(nodes, counts)[1] - factors) ** 2 @ (weights / nodes**2)
    # Where the estimate no longer changes, the first such count.
    return int(counts[np.argmax(distances2 <= distances2.min() + 1e-16 * distances2[0])])


def _nearest_of_filter(plan: Plan, found: KrylovSearch) -> tuple[int, bool]:
    """The count whose estimate is nearest to the search's, on nodes that serve it; and whether the limit
    has cut it short."""
    data = plan.cache.data
    count = plan.first
    last = max(plan.first, 4)
    if not isinstance(data, Projected):
        return _nearest(plan, found.factors_at(data.measure.nodes), plan.limit), False
    data.grow(found.reading.steps if found.reading else 0)
    while found.reading:
        try:
            data.extend(min(last, plan.limit))
        except OutOfSteps:
            return count, True
        last = int(min(data.reach, plan.limit))
        reading = found.reading_of(plan.cache.bidiagonal.recurrence, data.measure.nodes.size or 1)
        count = _nearest(plan, found.factors(reading), last) if last else 0
        if 1.2 * count <= last or last >= plan.limit:
            break
        last = math.ceil(1.5 * last)
    return count, count >= plan.limit


def _nearest_of_iteration(plan: Plan, found: KrylovSearch) -> tuple[int, bool]:
    """Find the nearest count for a method without a filter, by running it on the search's nodes."""
    if not found.reading:
        return plan.first, False
    nodes, weights, _ = found.reading.ritz.measure
    factors = found.factors(found.reading)
    path = plan.method.start(Diagonal(nodes), np.append(np.sqrt(weights), 0.0))
    inverse = np.sqrt(weights) / nodes
    # So little, beside the posterior's own risk, is as good as none.
    enough = np.sum(factors * (1e-3 * (1 - factors) + 1e-12) * inverse**2)
    least = math.inf
    best = plan.first
    while least > enough and path.count < min(3 * best + 16, plan.limit):
        path.go_to(max(path.count + 1, min(plan.first, plan.limit)))
        if (distance2 := np.sum((path.x - factors * inverse) ** 2)) < least:
            least = distance2
            best = path.count
    return best, best >= plan.limit


def _chosen(plan: Plan, rule: Rule, found: KrylovSearch) -> tuple[int, bool]:
    is_plain = found.variance and not found.cut and not (found.reading and found.reading.colour is not None)
    if plan.by_svd and is_plain:  # the diagonal form is exact, at the level that the search has settled on
        known = replace(RULES[AUTO[True]], values=rule.values)
        return count_by_svd(replace(plan, variance=found.variance), known), False
    return (_nearest_of_filter if plan.has_filter else _nearest_of_iteration)(plan, found)


class AfterSearch(Fixed):
    """`auto` for any other method that the nodes determine. The search runs first, on a bidiagonalisation."""

    def __init__(self, plan: Plan, rule: Rule) -> None:
        found, self._seen = searched(plan, rule.blind, *rule.values)
        super().__init__(plan, *_chosen(plan, rule, found))

    def seen(self, path: Path, end: End) -> Seen:
        return self._seen
