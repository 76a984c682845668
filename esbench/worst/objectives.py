"""What the search makes large, each in three grades of care."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..errors import InputError
from ..experiments.against_best import AgainstBest, OnFilter
from ..gates.efficiency import ERRORS, caveats, not_excluded
from ..gates.losses import Loss
from ..gates.verdicts import NOT_APPLICABLE, Check
from ..model.diagonal import spectrum_of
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

    def __init__(self, norm: str) -> None:
        self._norm = norm

    def _floor(self, run: AgainstBest) -> float:
        model = run.sampler.model
        return (model.noise_level / (spectrum_of(model).ends[0] if self._norm == "strong" else 1.0)) ** 2

    def _score(self, run: AgainstBest, risk: float, least: float) -> float:
        floor = self._floor(run)
        return math.log(max(risk, 1e-3 * floor) / (least + floor))

    def rough(self, run: AgainstBest) -> float:
        """The oracle meets the same noise, so that the search cannot gain much by that noise's luck."""
        return self._score(run, *run.paired(self._norm))

    def fine(self, run: AgainstBest) -> float:
        if (risk := run.exact(self._norm)) is None:
            return self.rough(run)
        return self._score(run, risk, run.best.risks[self._norm])

    def confirmed(self, run: AgainstBest) -> Confirmed:
        least = run.best.risks[self._norm]
        if (risk := run.exact(self._norm)) is not None:
            risks = [risk] * 3
            remark = "The value is exact, by the law of τ."
        else:
            found = run.search()[self._norm]
            loss = Loss(found.risk, found.standard_error, least, 0.0, search=found)
            risks = [found.risk, *found.limits(ERRORS)[::-1]]
            remark = " ".join(filter(None, [str(found.failure or not_excluded(loss)), *caveats(loss)]))
        reach = ERRORS * run.best_error(self._norm)
        leasts = [least, max(least - reach, 0.0), least + reach]
        value, low, high = (
            math.sqrt((least + self._floor(run)) / risk) if risk else math.inf
            for least, risk in zip(leasts, risks, strict=True)
        )
        return Confirmed(value, low, high, remark)


def _instance(run: AgainstBest) -> Instance:
    assert isinstance(run, OnFilter)
    return Instance(run.run)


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

    def _score(self, run: AgainstBest, prepare: Callable[[Instance], object]) -> float:
        instance = _instance(run)
        self._first = self._first or instance
        instance.borrow_constants(self._first)
        prepare(instance)
        check = self._statement.judge(instance)
        if check.status == NOT_APPLICABLE and not self.obstacle:
            self.obstacle = check.reason
        return _over_its_bound(check, check.observed if check.exact is None else check.exact)

    def rough(self, run: AgainstBest) -> float:
        return self._score(run, Instance.simulate_the_means)

    def fine(self, run: AgainstBest) -> float:
        return self._score(run, lambda instance: None)

    def confirmed(self, run: AgainstBest) -> Confirmed:
        check = self._statement.check(_instance(run))
        if check.status == NOT_APPLICABLE:
            raise InputError(f"{check.id} does not apply to the signal that was found: {check.reason}.")
        is_sharp = check.exact is not None or check.low is None
        middle = check.observed if check.exact is None else check.exact
        ends = [middle] * 2 if is_sharp else [check.low, check.high]
        value, low, high = (_over_its_bound(check, number) for number in (middle, *ends))
        return Confirmed(value, low, high, check.reason, check)
