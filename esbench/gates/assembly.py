"""The gates of one job together: how far they need the search, and their verdicts."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._base.arrays import Array
from ..experiments.against_best import AgainstBest, against_best
from ..experiments.rare.estimate import rough
from ..experiments.rare.search import Enough, Searched, is_settled
from ..experiments.statistics import NORMS
from .baseline import Baseline
from .efficiency import efficiency_check, is_decided
from .fingerprint import BLOCKS
from .losses import Measured, Verified, summarise_loss
from .regression import losses_against, search_for, verdicts_against
from .verdicts import FAIL, NOT_APPLICABLE, PASS, Check


def _strict(verified: Verified, has_other_gate: bool) -> list[Check]:
    """A failure if the checks say nothing, or nothing about the rule."""
    if all(check.status == NOT_APPLICABLE for check in verified.checks):
        return [
            Check("strict", FAIL, "some selected check applies", reason="None does, so nothing was verified.")
        ]
    if has_other_gate or verified.tells_of_the_rule:
        return []
    reason = (
        "Each pass is uninformative or holds for any rule, so a rule that never stops could have it too. Add"
        " --min-efficiency or --baseline, or select a check that can tell."
    )
    return [Check("strict", FAIL, "some passed check says something about the rule", reason=reason)]


def with_search(
    measured: Measured, known: Array, minima: dict[str, float], for_baseline: Enough | None
) -> Measured:
    """The search runs if it is asked for or needed. Under the exact law it only describes a failure.

    `known` has the rows t, strong loss and weak loss of the run's own replicates.
    """
    losses = measured.losses
    inexact = [norm for norm, loss in losses.items() if loss.exact_risk is None]
    demands: list[Enough] = [is_settled] if measured.subject.settings.search else []
    if inexact and for_baseline:
        demands.append(for_baseline)
    falls_short = any(losses[norm].known_efficiency < least for norm, least in minima.items())
    undecided = {norm: least for norm, least in minima.items() if norm in inexact}
    if not (demands or undecided or falls_short):
        return measured

    def is_enough(found: Searched) -> bool:
        decided = (
            is_decided(found[norm], losses[norm].best_risk, least) for norm, least in undecided.items()
        )
        return all(decided) and all(demand(found) for demand in demands)

    found = measured.subject.search(known, is_enough)
    return replace(
        measured, losses={norm: replace(loss, search=found[norm]) for norm, loss in losses.items()}
    )


def measure(
    subject: AgainstBest, minima: dict[str, float], for_baseline: Enough | None, blocks: int = BLOCKS
) -> Measured:
    """A rule by itself, with no theorem."""
    t, _, *rows = subject.outcome
    best = subject.best
    losses = {
        norm: summarise_loss(row, best.risks[norm], subject.exact(norm), blocks)
        for norm, row in zip(NORMS, rows, strict=True)
    }
    errors = {norm: subject.best_error(norm) / (best.risks[norm] or 1.0) for norm in minima}
    measured = Measured(subject, losses, best.times, t, errors)
    return with_search(measured, np.array([t, *rows]), minima, for_baseline)


def _from_zero(failed: Check, norm: str, least: float, subject: AgainstBest) -> Check:
    """With a remark, if the start at t∘ is to blame."""
    early = against_best(subject.sampler.model, replace(subject.settings, t0=0.0, progress=None))
    again = efficiency_check(norm, least, measure(early, {norm: least}, None))
    if again.status != PASS:
        return failed
    remark = (
        f"The run starts at t∘, iteration {rough(subject.t0**2)}. From 0 the rule passes, with"
        f" {again.exact or again.observed:.3g}: add --t0 0, or use `esbench gate`."
    )
    return replace(failed, reason=f"{remark} {failed.reason}")


@dataclass(frozen=True, kw_only=True)
class Gates:
    """Those of `verify`."""

    minima: dict[str, float] = field(default_factory=dict)  # the least efficiency, by norm
    baseline: Baseline | None = None
    strict: bool = False
    may_become_baseline: bool = False  # so the report must hold risks that a later gate can trust

    @property
    def for_baseline(self) -> Enough | None:
        stored = search_for(self.baseline.run) if self.baseline else None
        return stored or (is_settled if self.may_become_baseline else None)

    def judge(self, measured: Measured, verified: Verified) -> tuple[Check, ...]:
        subject = measured.subject
        checks = []
        for norm, least in self.minima.items():
            check = efficiency_check(norm, least, measured)
            if check.status == FAIL and subject.settings.starts_at_circ:
                check = _from_zero(check, norm, least, subject)
            checks.append(check)
        if self.baseline:
            checks += verdicts_against(self.baseline, measured, verified)
            checks += losses_against(self.baseline.run, measured)
        if self.strict:
            checks += _strict(verified, has_other_gate=bool(checks))
        return tuple(checks)
