"""The statistical regression gate: a verification against one stored by another version."""

import math
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cache

import numpy as np
from scipy import special

from ..experiments.montecarlo import Run
from ..experiments.statistics import standard_error
from ..rules.registry import RuleLike, as_rule
from .baseline import NORMS, Baseline, StoredLoss, same
from .fingerprint import decoded
from .losses import Loss, summarise_loss
from .verdicts import ALPHA, FAIL, INCONCLUSIVE, NOT_APPLICABLE, PASS, RANK, Check, student_quantile
from .verify import Verification

_SLACK = 1e-3  # a rise of the mean loss by this share is no regression
_TAIL_RANKS = (20, 50)  # the tail test looks at this many of the largest losses of both runs together


def _row(id: str, statement: str, complaints: list[str]) -> Check:
    return Check(f"baseline:{id}", FAIL if complaints else PASS, statement, reason="; ".join(complaints))


def _limit(old: StoredLoss, new: Loss, replicates: int) -> float:
    """The most that the mean may be on independent noise, by Welch's test."""
    reach = student_quantile(replicates) * math.hypot(old.standard_error, new.standard_error)
    return old.mean * (1 + _SLACK) + reach


def _paired_limit(old: StoredLoss, new: Loss, replicates: int) -> float:
    """The most that it may be on the baseline's own noise. A rare, large failure inflates the new standard
    error as much as the mean, so that counts only as far as the baseline's."""
    limit = _limit(old, replace(new, standard_error=min(new.standard_error, old.standard_error)), replicates)
    if not old.block_means:
        return limit
    rises = decoded(new.block_means) - decoded(old.block_means)
    reach = student_quantile(rises.size) * standard_error(rises)
    return min(limit, (new.mean - float(rises.mean())) * (1 + _SLACK) + reach)


def _tail_complaint(old: StoredLoss, new: Loss) -> str:
    """If nothing has changed, each of the largest losses is as likely to come from one run as from the
    other, whatever their law. Ties count for the baseline."""
    for rank in _TAIL_RANKS:
        if rank <= len(old.largest):
            edge = np.sort([*old.largest, *new.largest])[-rank - 1]
            count = int(np.sum(np.array(new.largest) > edge * (1 + _SLACK)))
            if special.bdtrc(count - 1, rank, 0.5) <= ALPHA:
                return f"{count} of the {rank} largest losses of both runs are new ones."
    return ""


def judge_loss(
    norm: str, old: StoredLoss, new: Loss, replicates: int, replay: Callable[[], Loss] | None
) -> Check:
    """`replay` gives today's losses on the baseline's noise; it is None if `new` is on that noise."""
    statement = f"the mean {norm} loss is no higher than {old.mean:.4g}, within sampling error"

    def row(loss: Loss, limit: float, reason: str) -> Check:
        return Check(
            f"baseline:{norm}",
            PASS if loss.mean <= limit else FAIL,
            statement,
            loss.mean,
            limit,
            reason=reason,
        )

    if replay is None:
        how = "replicate by replicate" if old.block_means else "by the means alone, as it has schema 1"
        check = row(new, _paired_limit(old, new, replicates), f"On the baseline's noise, {how}.")
    else:
        check = row(new, _limit(old, new, replicates), "On other noise than the baseline's.")
    if complaint := _tail_complaint(old, new):
        return replace(check, status=FAIL, reason=complaint)
    if replay and check.status == PASS and new.mean > old.mean:
        # A few large losses may be chance or a new failure. The baseline's own noise tells which.
        again = replay()
        reason = f"The mean was {new.mean:.4g} on this run's noise, so the baseline's was drawn again."
        repeated = row(again, _paired_limit(old, again, replicates), reason)
        return repeated if repeated.status == FAIL else check
    return check


def against(baseline: Baseline, result: Verification, run: Run, rule: RuleLike) -> tuple[Check, ...]:
    """One check for the indices, one for the verdicts, and one for each loss."""
    indices, other_noise = (
        asdict(result.oracles),
        (result.seed, result.sampler) != (baseline.seed, baseline.sampler),
    )
    moved = [
        f"{name} moved from {old!r} to {indices[name]!r}"
        for name, old in baseline.oracles.items()
        if not same(indices[name], old)
    ]
    statuses = {check.id: check.status for check in result.checks}
    worse = []
    for id, old in baseline.statuses.items():
        new = statuses.get(id)
        # On other noise an interval may straddle its bound, or no replicate fall on one side of t*.
        by_chance = other_noise and (
            new == INCONCLUSIVE or (new == NOT_APPLICABLE and id.startswith("lemma-2.12"))
        )
        if new is None or (RANK[new] > RANK[old] and not by_chance):
            worse.append(f"{id} went from {old} to {new or 'missing'}")

    @cache
    def replayed() -> dict[str, Loss]:
        rows = run.with_sampler(seed=baseline.seed, kind=baseline.sampler).outcome(as_rule(rule))[2:]
        return {
            norm: summarise_loss(row, result.losses[norm].best_risk, None)
            for norm, row in zip(NORMS, rows, strict=True)
        }

    def judged(norm: str) -> Check:
        replay = (lambda: replayed()[norm]) if other_noise else None
        return judge_loss(norm, baseline.losses[norm], result.losses[norm], run.sampler.replicates, replay)

    return (
        _row("oracles", "no oracle index has moved", moved),
        _row("verdicts", "no verdict is worse", worse),
        *map(judged, NORMS),
    )


def something_applies(result: Verification) -> tuple[Check, ...]:
    """A failure if every selected check is not applicable, so that a strict gate cannot pass on nothing."""
    if any(check.status != NOT_APPLICABLE for check in result.checks):
        return ()
    return (
        Check("strict", FAIL, "some selected check applies", reason="None does, so nothing was verified."),
    )
