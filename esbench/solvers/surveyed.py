"""`auto` and `auto-blind` without an SVD: a survey of the method's own Krylov space."""

import math

import numpy as np

from ..kernels.jit import Array
from ..model.ritz import MOST_STEPS
from ..rules.krylov import KrylovSearch, Probe, Reading
from .bidiagonal import Bidiagonalisation, OutOfSteps
from .iterations import Cgls, Iteration
from .operator import Vector
from .planned import Fixed
from .sources import Projected
from .stops import Stop
from .task import Task, probes

_PER_OCTAVE = 5  # iterates that are kept, which spares a second run


def _is_kept(count: int) -> bool:
    return count < 8 or int(_PER_OCTAVE * math.log2(count)) > int(_PER_OCTAVE * math.log2(count - 1))


class Surveyed(Stop):
    """For conjugate gradients. It keeps a few iterates, from its choice so far on."""

    survey: KrylovSearch

    def __init__(self, task: Task, variance: float | None) -> None:
        self.survey, self.first = (
            KrylovSearch(probes(task.operator, task.seed), variance, wary=True),
            task.first,
        )
        self._limit = max(min(task.limit, MOST_STEPS), min(task.first, task.limit))
        self._kept: dict[int, Vector] = {}

    @property
    def _count(self) -> int:
        return max(round(self.survey.count), min(self.first, self._limit))

    def met(self, state: Iteration) -> bool:
        assert isinstance(state, Cgls)
        ended = state.converged or state.count >= self._limit
        if ended or state.count >= max(self.survey.due, self.first):
            over = self.survey.read(state.recurrence, min(len(state.recurrence), MOST_STEPS))
            if over or ended:
                self.cut_short = (
                    not ((over and state.count) or state.converged) and self._count >= state.count
                )
                return True
            self._kept = {count: x for count, x in self._kept.items() if count >= 0.92 * self._count}
        if _is_kept(state.count) and state.count:
            self._kept[state.count] = state.x.copy()
            if len(self._kept) > _PER_OCTAVE + 1:
                del self._kept[sorted(self._kept)[1]]
        return False

    def choice(self, state: Iteration) -> tuple[int, Vector]:
        """An iterate within 8% of the count is as good, and is taken if it is at hand."""
        wanted, kept = self._count, self._kept | {state.count: state.x}
        count = min(
            (count for count in kept if count >= min(self.first, state.count)), key=lambda k: abs(k - wanted)
        )
        if abs(count - wanted) <= 0.08 * wanted:
            return count, kept[count]
        self._kept = kept = {}
        state.go_to(wanted)
        return wanted, state.x


def survey(run: Bidiagonalisation, signs: list[Probe], variance: float | None) -> KrylovSearch:
    """Take the steps that the survey asks for."""
    return KrylovSearch(signs, variance, wary=True).follow(lambda steps: run.reaching(steps=steps))


def _nearest(task: Task, factors: Array, last: int) -> int:
    nodes, weights, _ = task.data.measure
    counts = np.unique(
        np.rint(np.exp2(np.arange(-16, 8 * math.log2(max(last, 1))) / 8)).clip(task.first, None)
    )
    counts = np.append(counts[counts < last], last)
    distances2 = (task.method.factors(nodes, counts)[1] - factors) ** 2 @ (weights / nodes**2)
    # Where the estimate no longer changes, the first such count.
    return int(counts[np.argmax(distances2 <= distances2.min() + 1e-16 * distances2[0])])


def nearest_count(task: Task, found: KrylovSearch, signs: list[Probe]) -> Fixed:
    """For a linear method: the count whose estimate is nearest to the survey's, on nodes that serve it."""
    data, count, last = task.data, task.first, max(task.first, 4)
    if not isinstance(data, Projected):
        return Fixed(_nearest(task, found.cut_factors(data.measure.nodes), task.limit))
    while found.reading:
        try:
            data.extend(min(last, task.limit))
        except OutOfSteps:
            return Fixed(count, cut_short=True)
        last, reading = (
            int(min(data.reach, task.limit)),
            Reading(data.run.recurrence, data.measure.nodes.size or 1, signs),
        )
        count = _nearest(task, found.factors(reading), last) if last else 0
        if 1.2 * count <= last or last >= task.limit:
            break
        last = math.ceil(1.5 * last)
    return Fixed(count, cut_short=count >= task.limit)
