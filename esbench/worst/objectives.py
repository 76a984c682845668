"""What the search makes large, each in three grades of care."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from ..errors import InputError
from ..experiments.exact import exact_risks
from ..experiments.montecarlo import Batch, Run
from ..experiments.searching import searched_on
from ..experiments.statistics import NORMS
from ..gates.efficiency import ERRORS, caveats, not_excluded
from ..gates.losses import Loss
from ..gates.verdicts import NOT_APPLICABLE, Check
from ..model.oracles import C_CIRC, best_stops, oracles_on
from ..rules.rule import Rule
from ..theory.instance import Instance
from ..theory.registry import Statement


class Confirmed(NamedTuple):
    value: float
    low: float
    high: float
    remark: str
    check: Check | None = None


class Efficiency:
    """√((least risk + floor)/risk at the stop). The floor is the variance of the first mode."""

    def __init__(self, rule: Rule, norm: str) -> None:
        self._rule = rule
        self._norm = norm
        self._row = NORMS.index(norm)

    def _yardstick(self, run: Run) -> tuple[float, float, float]:
        """The best fixed stop, its risk, and the floor."""
        model = run.sampler.true_model
        engine = run.engine
        best = best_stops(model, engine, oracles_on(model, engine, 0.0, None, C_CIRC))
        floor = (model.noise_level / (engine.spectrum.ends[0] if self._norm == "strong" else 1.0)) ** 2
        return best.times[self._norm], best.risks[self._norm], floor

    def rough(self, run: Run) -> float:
        """The oracle meets the same noise, so that the search cannot gain much by that noise's luck."""
        t, _, floor = self._yardstick(run)

        def work(batch: Batch) -> Array:
            return np.array([batch.outcome(self._rule), batch.outcome_at(t)])[:, 2 + self._row]

        loss, least = run.map(work, [self._rule], None, run.sampler.joined).mean(axis=1)
        return math.log(max(loss, 1e-3 * floor) / (least + floor))

    def fine(self, run: Run) -> float:
        if (risk := exact_risks(run, self._rule)[self._norm]) is None:
            return self.rough(run)
        _, least, floor = self._yardstick(run)
        return math.log(max(risk, 1e-3 * floor) / (least + floor))

    def confirmed(self, run: Run) -> Confirmed:
        _, least, floor = self._yardstick(run)
        if (risk := exact_risks(run, self._rule)[self._norm]) is not None:
            risks = [risk] * 3
            remark = "The value is exact, by the law of τ."
        else:
            found = searched_on(run, self._rule)[self._norm]
            loss = Loss(found.risk, found.standard_error, least, 0.0, search=found)
            risks = [found.risk, *found.limits(ERRORS)[::-1]]
            remark = " ".join(filter(None, [str(found.failure or not_excluded(loss)), *caveats(loss)]))
        value, low, high = (math.sqrt((least + floor) / risk) if risk else math.inf for risk in risks)
        return Confirmed(value, low, high, remark)


def _over_its_bound(check: Check, value: float | None) -> float:
    if check.status == NOT_APPLICABLE or value is None or math.isnan(value):
        return -math.inf
    if check.bound is None:
        return value
    return value / check.bound if check.bound > 0 else 0.0


class Tightness:
    """Observed over bound, or the constant that the statement leaves open."""

    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        self._first: Instance | None = None
        self.obstacle = ""  # a hypothesis that some signal did not meet

    def _score(self, run: Run, prepare: Callable[[Instance], object]) -> float:
        instance = Instance(run)
        self._first = self._first or instance
        instance.borrow_constants(self._first)
        prepare(instance)
        check = self._statement.judge(instance)
        if check.status == NOT_APPLICABLE and not self.obstacle:
            self.obstacle = check.reason
        return _over_its_bound(check, check.observed if check.exact is None else check.exact)

    def rough(self, run: Run) -> float:
        return self._score(run, Instance.simulate_the_means)

    def fine(self, run: Run) -> float:
        return self._score(run, lambda instance: None)

    def confirmed(self, run: Run) -> Confirmed:
        check = self._statement.check(Instance(run))
        if check.status == NOT_APPLICABLE:
            raise InputError(f"{check.id} does not apply to the signal that was found: {check.reason}.")
        is_sharp = check.exact is not None or check.low is None
        middle = check.observed if check.exact is None else check.exact
        ends = [middle] * 2 if is_sharp else [check.low, check.high]
        value, low, high = (_over_its_bound(check, number) for number in (middle, *ends))
        return Confirmed(value, low, high, check.reason, check)
