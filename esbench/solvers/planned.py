"""The rules of the diagonal model on an operator: they read its nodes and weights, and name a count."""

import math

import numpy as np

from ..kernels.jit import Array
from ..model.engine import Engine
from ..model.filters import Span
from ..model.oracles import C_CIRC
from ..model.spectrum import DIRECT, Spectrum
from ..rules import adaptive
from ..rules.inputs import Rule, RuleInputs, Setting
from .bidiagonal import OutOfSteps
from .iterations import Iteration
from .methods import in_units
from .operator import Vector
from .stops import Stop
from .task import DIRECT_LIMIT, Task

WHOLE_PATH_STEPS = 200  # of bidiagonalisation, for a rule that needs the whole path
_FURTHER = 1.4  # times the count, when a rule has to see more


def _on_the_range(task: Task) -> RuleInputs:
    """By the SVD. Here and below t² is the count, so that a grid does not depend on the scale of A."""
    (values, y2, outside), method = task.data.measure, task.method
    assert method.filter is not None
    unit = math.sqrt(method.unit)
    engine = Engine(Spectrum(values * unit), in_units(method.filter, 1 / unit))
    basis, noise2, level = (
        engine.basis(DIRECT),
        np.full(values.size, task.level**2),
        C_CIRC * math.sqrt(values.size),
    )
    variance = basis.curve(gg=-np.ones(values.size))
    t_circ = variance.falls_to(-level, np.zeros(1), engine.guess).item() if level < values.size else 0.0
    surplus = task.y.size - values.size
    setting = Setting(engine, task.level, noise2.sum(), math.sqrt(task.first), t_circ, surplus=surplus)
    return RuleInputs(setting, basis, y2[None], noise2, lambda: np.array([outside]))


def _on_all_observations(task: Task, last: float, circ: int, counts: Array | None = None) -> RuleInputs:
    """For the counts up to `last`. What the nodes leave is at one more node, which acts as λ = 0."""
    data, counting, method = task.data.measure, task.counting.measure, task.method
    assert method.filter is not None
    if method.by_svd:
        nodes, y2, modes = data.nodes, data.weights, counting.weights
    else:
        nodes = np.concatenate([data.nodes, counting.nodes])
        y2, modes = (
            np.append(data.weights, 0 * counting.weights),
            np.append(0 * data.weights, counting.weights),
        )
    unit, floor = math.sqrt(method.unit), min(method.floor(last), nodes.max())
    spectrum = Spectrum(np.maximum(np.append(nodes, 0.0), floor) * unit)
    filter = in_units(method.filter, 1 / unit).fitted(float(spectrum.values[0]))
    end = math.sqrt(last)
    start, half, fitted = filter.span(spectrum.values[:-1])
    span = Span(min(start, end), min(half, end), min(fitted, end))
    engine = Engine(spectrum, filter, span=span)
    times = None if counts is None else np.sqrt(counts[: counts.searchsorted(span.end**2) + 1])
    setting = Setting(engine, task.level, task.kappa, math.sqrt(task.first), math.sqrt(circ), times=times)
    y2, modes = spectrum.sort(np.append(y2, data.null)), spectrum.sort(np.append(modes, counting.null))
    return RuleInputs(setting, engine.basis(DIRECT), y2[None], modes * task.level**2, lambda: np.zeros(1))


def _reach(task: Task, count: int, limit: int) -> int:
    """Extend the measures to that count. Returns the largest count that they then serve."""
    sources = [task.data, *task.counting.sources]
    for source in sources:
        source.extend(min(count, limit))
    return int(min(limit, *(source.reach for source in sources)))


def _count(t: Array) -> int:
    """The first whole count at or after t²."""
    return math.ceil(min(t.item(), 1e100) ** 2 * (1 - 1e-12))


class Following(Stop):
    """A rule that stops on the residual, or looks a little past it. It is asked again whenever the run
    passes the counts that the nodes serve, and selects among the counts that the method visits."""

    def __init__(self, rule: Rule, task: Task, quiet: bool) -> None:
        """With `quiet` the rule waits for a residual that is within noise of nσ², not for κ."""
        self._rule, self._task = rule, task
        self._circ = max(task.first, task.circ or 0) if rule.from_circ else 0
        self.first = task.first if quiet else max(task.first, self._circ)
        self.level = task.level**2 * adaptive.quiet_level(task.y.size, 0.0) if quiet else task.kappa
        self._served, self._chosen, self._looked = -1, 0, math.inf
        self._shown: set[int] = set()

    def _visited(self, last: int) -> Array:
        """For a recursion all counts up to 500, and then steps of 0.2%."""
        counts, method = [0], self._task.method
        while (count := counts[-1]) < last:
            following = max(method.following(count), count + count // 500)
            counts.append(min(following, self.first if count < self.first else last))
        return np.array([count for count in counts if count >= self._task.first], dtype=float)

    def met(self, state: Iteration) -> bool:
        if not self._task.method.recursive and state.count >= self._task.first:
            self._shown.add(state.count)
        if self._looked == math.inf and state.count >= max(self._served, self.first):
            task = self._task
            self._served = last = _reach(task, max(math.ceil(_FURTHER * state.count), 4), task.limit + 1)
            t, looked = self._rule.choose(_on_all_observations(task, last, self._circ, self._visited(last)))
            if _count(looked) < last:  # or else it may have been the end of the grid that stopped it
                self._chosen, self._looked = _count(t), _count(looked)
        return state.count >= self._looked

    def choice(self, state: Iteration) -> tuple[int, Vector]:
        if self._shown:  # the bisection has added counts to select from
            counts = np.array(sorted(self._shown), dtype=float)
            self._chosen = _count(
                self._rule.choose(_on_all_observations(self._task, self._served, self._circ, counts)).t
            )
        state.go_to(min(self._chosen, state.count))
        return state.count, state.x


class Fixed(Stop):
    """A count that was chosen before the run."""

    direct = True

    def __init__(self, count: int, cut_short: bool = False) -> None:
        self.first, self.cut_short = count, cut_short

    def met(self, state: Iteration) -> bool:
        return state.count >= self.first


def _whole_path(task: Task) -> int:
    """The last count that WHOLE_PATH_STEPS serve."""
    last = _reach(task, 1, DIRECT_LIMIT)
    while task.data.measure.nodes.size < WHOLE_PATH_STEPS and last < DIRECT_LIMIT:
        last = _reach(task, math.ceil(_FURTHER * last), DIRECT_LIMIT)
    return last


def chosen_beforehand(rule: Rule, task: Task) -> Fixed:
    """By the SVD; or else on ever more nodes, until the rule has seen what it needs or they give out."""
    if task.method.by_svd:
        return Fixed(round(rule.choose(_on_the_range(task)).t.item() ** 2))
    circ = (task.circ or 0) if rule.from_circ else 0
    last = max(
        _reach(task, max(task.first, circ, 4), DIRECT_LIMIT), 1 if rule.sequential else _whole_path(task)
    )
    while True:
        t, looked = rule.choose(_on_all_observations(task, last, circ))
        count = min(round(t.item() ** 2), last)
        if not rule.sequential or _count(looked) < last or last >= task.limit:
            break
        try:
            last = _reach(task, math.ceil(_FURTHER * last), DIRECT_LIMIT)
        except OutOfSteps:
            break
    return Fixed(count, cut_short=count >= last)
