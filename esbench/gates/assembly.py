"""The gates of one job together: how far they need the search, and their verdicts."""

from dataclasses import dataclass, field

from .._base.arrays import Array
from ..experiments.montecarlo import Run
from ..experiments.rare.search import Enough, Searched, is_settled
from ..experiments.searching import searched_on
from .baseline import Baseline
from .efficiency import efficiency_check, is_decided
from .losses import Loss, Measured
from .regression import against, search_for
from .verdicts import FAIL, NOT_APPLICABLE, Check


def _strict(measured: Measured, has_other_gate: bool) -> list[Check]:
    """A failure if the checks say nothing, or nothing about the rule."""
    if all(check.status == NOT_APPLICABLE for check in measured.checks):
        return [
            Check("strict", FAIL, "some selected check applies", reason="None does, so nothing was verified.")
        ]
    if has_other_gate or measured.tells_of_the_rule:
        return []
    reason = (
        "Each pass is uninformative or holds for any rule, so a rule that never stops could have it too. Add"
        " --min-efficiency or --baseline, or select a check that can tell."
    )
    return [Check("strict", FAIL, "some passed check says something about the rule", reason=reason)]


@dataclass(frozen=True, kw_only=True)
class Gates:
    minima: dict[str, float] = field(default_factory=dict)  # the least efficiency, by norm
    baseline: Baseline | None = None
    strict: bool = False
    may_become_baseline: bool = False  # so the report must hold risks that a later gate can trust

    def _for_baseline(self) -> Enough | None:
        stored = search_for(self.baseline) if self.baseline else None
        return stored or (is_settled if self.may_become_baseline else None)

    def searched(self, run: Run, losses: dict[str, Loss], known: Array) -> Searched:
        """The search, if it is asked for or needed. Under the exact law it only describes a failure.

        `known` has the rows t, strong loss and weak loss of the run's own replicates.
        """
        inexact = [norm for norm, loss in losses.items() if loss.exact_risk is None]
        demands: list[Enough] = [is_settled] if run.settings.search else []
        if inexact and (demand := self._for_baseline()):
            demands.append(demand)
        falls_short = any(losses[norm].known_efficiency < least for norm, least in self.minima.items())
        undecided = {norm: least for norm, least in self.minima.items() if norm in inexact}
        if not (demands or undecided or falls_short):
            return {}

        def is_enough(found: Searched) -> bool:
            decided = (
                is_decided(found[norm], losses[norm].best_risk, least) for norm, least in undecided.items()
            )
            return all(decided) and all(demand(found) for demand in demands)

        return searched_on(run, run.settings.rule, known, is_enough)

    def judge(self, measured: Measured) -> tuple[Check, ...]:
        checks = [efficiency_check(norm, least, measured) for norm, least in self.minima.items()]
        if self.baseline:
            checks += against(self.baseline, measured)
        if self.strict:
            checks += _strict(measured, has_other_gate=bool(checks))
        return tuple(checks)
