"""`auto` and `auto-blind` for a method that stays in the Krylov space of the data."""

import math
from dataclasses import replace

import numpy as np

from ..._base.arrays import Array
from ...rules.registry import AUTO_BLIND
from ...rules.rule import Rule
from ..krylov.bidiagonal import OutOfSteps
from ..krylov.quadrature import Projected
from ..krylov.reading import KrylovSearch
from ..krylov.ritz import MOST_STEPS
from ..path import Path
from ..route import Route
from ..vectors import Diagonal, Vector
from .basic import Fixed, RuleStop
from .diagonal_rules import chosen_beforehand

_PER_OCTAVE = 5  # iterates that are kept, which spares a second run


def _is_kept(count: int) -> bool:
    return count < 8 or int(_PER_OCTAVE * math.log2(count)) > int(_PER_OCTAVE * math.log2(count - 1))


class AlongRecurrence(RuleStop):
    """For conjugate gradients. It keeps a few iterates, from its choice so far on."""

    search: KrylovSearch

    def __init__(self, route: Route, rule: Rule) -> None:
        super().__init__(route)
        self.search = route.search(rule.blind, *rule.values)
        self._limit = max(min(route.limit, MOST_STEPS), min(route.first, route.limit))
        self._kept: dict[int, Vector] = {}

    @property
    def _count(self) -> int:
        return max(round(self.search.count), min(self.first, self._limit))

    def met(self, path: Path) -> bool:
        assert path.recurrence is not None
        ended = path.converged or path.count >= self._limit
        if ended or path.count >= max(self.search.due, self.first):
            over = self.search.read(path.recurrence, min(len(path.recurrence), MOST_STEPS))
            if over or ended:
                self.cut_short = not ((over and path.count) or path.converged) and self._count >= path.count
                self.residuals = path.residual.copy(), self.route.probe.residual
                return True
            self._kept = {count: x for count, x in self._kept.items() if count >= 0.92 * self._count}
        if _is_kept(path.count) and path.count:
            self._kept[path.count] = path.x.copy()
            if len(self._kept) > _PER_OCTAVE + 1:
                del self._kept[sorted(self._kept)[1]]
        return False

    def choice(self, path: Path) -> tuple[int, Vector]:
        """An iterate within 8% of the count is as good, and is taken if it is at hand."""
        wanted = self._count
        kept = self._kept | {path.count: path.x}
        count = min(
            (count for count in kept if count >= min(self.first, path.count)), key=lambda k: abs(k - wanted)
        )
        if abs(count - wanted) <= 0.08 * wanted:
            return count, kept[count]
        self._kept = kept = {}
        path.go_to(wanted)
        return wanted, path.x


def _nearest(route: Route, factors: Array, last: int) -> int:
    nodes, weights, _ = route.data.measure
    counts = np.unique(
        np.rint(np.exp2(np.arange(-16, 8 * math.log2(max(last, 1))) / 8)).clip(route.first, None)
    )
    counts = np.append(counts[counts < last], last)
    distances2 = (route.linear.factors(nodes, counts)[1] - factors) ** 2 @ (weights / nodes**2)
    # Where the estimate no longer changes, the first such count.
    return int(counts[np.argmax(distances2 <= distances2.min() + 1e-16 * distances2[0])])


def _nearest_of_filter(route: Route, found: KrylovSearch) -> Fixed:
    """The count whose estimate is nearest to the search's, on nodes that serve it."""
    data = route.data
    count = route.first
    last = max(route.first, 4)
    if not isinstance(data, Projected):
        return Fixed(route, _nearest(route, found.factors_at(data.measure.nodes), route.limit))
    data.grow(found.reading.steps if found.reading else 0)
    while found.reading:
        try:
            data.extend(min(last, route.limit))
        except OutOfSteps:
            return Fixed(route, count, cut_short=True)
        last = int(min(data.reach, route.limit))
        reading = found.reading_of(route.bidiagonal.recurrence, data.measure.nodes.size or 1)
        count = _nearest(route, found.factors(reading), last) if last else 0
        if 1.2 * count <= last or last >= route.limit:
            break
        last = math.ceil(1.5 * last)
    return Fixed(route, count, cut_short=count >= route.limit)


def _nearest_of_iteration(route: Route, found: KrylovSearch) -> Fixed:
    """The same for a method without a filter, which runs on the search's nodes for that."""
    if not found.reading:
        return Fixed(route, route.first)
    nodes, weights, _ = found.reading.ritz.measure
    factors = found.factors(found.reading)
    path = route.method.start(Diagonal(nodes), np.append(np.sqrt(weights), 0.0))
    inverse = np.sqrt(weights) / nodes
    # So little, beside the posterior's own risk, is as good as none.
    enough = np.sum(factors * (1e-3 * (1 - factors) + 1e-12) * inverse**2)
    least = math.inf
    best = route.first
    while least > enough and path.count < min(3 * best + 16, route.limit):
        path.go_to(max(path.count + 1, min(route.first, route.limit)))
        if (distance2 := np.sum((path.x - factors * inverse) ** 2)) < least:
            least = distance2
            best = path.count
    return Fixed(route, best, cut_short=best >= route.limit)


def on_nodes(route: Route, rule: Rule) -> RuleStop:
    found = route.search(rule.blind, *rule.values).follow(route.bidiagonal.reaching)
    route.probe.to_gain(route.bidiagonal.recurrence.gains[-1])
    residuals = route.bidiagonal.residual, route.probe.residual
    if route.by_svd and not found.cut and not (found.reading and found.reading.colour is not None):
        stop: RuleStop = Fixed(
            route,
            chosen_beforehand(route, replace(AUTO_BLIND, values=rule.values) if found.doubt else rule).first,
        )
    elif route.has_filter:
        stop = _nearest_of_filter(route, found)
    else:
        stop = _nearest_of_iteration(route, found)
    stop.search = found
    stop.residuals = residuals
    return stop
