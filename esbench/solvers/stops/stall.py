"""Noticing that the residual has levelled off above κ, and choosing a sensible iterate then."""

import math
from typing import NamedTuple

from ..._base.lazy import lazy
from .. import tuning
from ..krylov.traces import Counting, Probes, Traces
from ..path import Path
from ..plan import Plan
from .loop import End, Stop


class _Checkpoint(NamedTuple):
    iteration: int
    effort: float
    residual2: float


class StallWatch(Stop):
    """Looks each time the effort has doubled. While the residual heads for κ it costs nothing.

    Once the residual is suspect, probes give the degrees of freedom Σγ, and with them an estimate of
    the weak risk that takes the variance from the residual itself, not from the stated noise level.
    """

    def __init__(self, plan: Plan, kappa: float) -> None:
        self._plan = plan
        self._observations = plan.y.size
        self._kappa = kappa
        self._limit = plan.limit
        self._visits: list[_Checkpoint] = []
        self._traces: list[Traces] = []

    @lazy
    def _probes(self) -> Counting | Probes:
        plan = self._plan
        count = 2 if self._observations > 10**4 else 6
        if plan.has_filter:
            return Counting(plan.linear, plan.operator, plan.by_svd, plan.seed, count)
        return Probes(plan.method, plan.operator, plan.seed, count)

    def _best(self) -> int:
        """The earliest visit whose estimated risk is within noise of the least. The noise in the solution
        grows with the effort, so each factor e^x in effort must also gain 2x variances."""
        self._traces += [self._probes.at(visit.iteration) for visit in self._visits[len(self._traces) :]]
        variance = self._visits[-1].residual2 / max(self._traces[-1].q2, 1.0)
        risks = [
            visit.residual2 + 2 * variance * (traces.gamma + math.log(max(visit.effort, 1.0)))
            for visit, traces in zip(self._visits, self._traces, strict=True)
        ]
        return next(k for k, risk in enumerate(risks) if risk <= min(risks) + tuning.PARSIMONY * variance)

    def see(self, path: Path) -> End | None:
        """Watch for a stall, also at the iterate that reaches κ: CGLS can get there by one long step through
        noise."""
        if not self._stalled(path) or path.count < self._plan.first:
            return None
        path.go_to(max(self._visits[self._best()].iteration, self._plan.first))
        return End("stalled", path.count, path.x)

    def _stalled(self, path: Path) -> bool:
        if self._visits and path.effort < 2 * self._visits[-1].effort and not path.converged:
            return False
        now = _Checkpoint(path.count, path.effort, path.misfit)
        self._visits.append(now)
        excess = now.residual2 - self._kappa
        if path.converged and excess > 0:
            return True
        if now.effort < 2**tuning.FIRST_CHECK or (before := self._visits[-2]).residual2 <= self._kappa:
            return False
        fall = before.residual2 - now.residual2
        doublings = max(math.log2(now.effort / max(before.effort, 1.0)), 1.0)
        variance = now.residual2 / self._observations
        pace = fall / doublings
        if pace > tuning.NOISE_DEGREES * variance and (pace > excess / 2 or pace > 0.1 * now.residual2):
            return False
        best = self._best()
        if now.effort < (4 if excess > 0 else 16) * self._visits[best].effort:
            return False
        # A plateau may also be the wait for a weak mode that holds much signal. The residual is convex in
        # the count, so its present slope bounds all that it can still fall.
        within_noise = excess < min(4 * math.sqrt(2 / self._observations), 0.5) * now.residual2
        out_of_reach = fall / (now.iteration - before.iteration) * (self._limit - now.iteration) < excess
        return (
            within_noise
            or out_of_reach
            or self._traces[-1].gamma - self._traces[best].gamma >= tuning.NOISE_DEGREES
        )
