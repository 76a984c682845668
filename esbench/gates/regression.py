"""The gate against a baseline: today's run beside one that another version has stored."""

import math
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cache, partial

import numpy as np
from scipy import special

from ..experiments.against_best import AgainstBest
from ..experiments.rare.estimate import SETTLED, SearchedRisk
from ..experiments.rare.search import Enough, Searched, is_settled
from ..experiments.statistics import NORMS, standard_error
from ..model.oracles import Oracles
from .baseline import Baseline, StoredLoss, StoredRun, same
from .efficiency import ERRORS, caveats, not_excluded
from .fingerprint import decoded
from .losses import Loss, Measured, Verified, summarise_loss
from .verdicts import ALPHA, FAIL, INCONCLUSIVE, NOT_APPLICABLE, PASS, RANK, Check, student_quantile

_SLACK = 1e-3  # a rise of the mean loss by this share is no regression
_TAIL_RANKS = (20, 50)  # the tail test looks at this many of the largest losses of both runs together


def _row(id: str, statement: str, complaints: list[str]) -> Check:
    return Check(f"baseline:{id}", FAIL if complaints else PASS, statement, reason="; ".join(complaints))


def _limit(old: StoredLoss, new: Loss, replicates: int) -> float:
    """The most that the mean may be on independent noise, by Welch's test."""
    reach = student_quantile(replicates, old.alpha) * math.hypot(old.standard_error, new.standard_error)
    return old.mean * (1 + _SLACK) + reach


def _paired_limit(old: StoredLoss, new: Loss, replicates: int) -> float:
    """The most that it may be on the baseline's own noise. A rare, large failure inflates the new standard
    error as much as the mean, so that counts only as far as the baseline's."""
    limit = _limit(old, replace(new, standard_error=min(new.standard_error, old.standard_error)), replicates)
    if not old.block_means:
        return limit
    rises = decoded(new.block_means) - decoded(old.block_means)
    reach = student_quantile(rises.size, old.alpha) * standard_error(rises)
    return min(limit, (new.mean - float(rises.mean())) * (1 + _SLACK) + reach)


def _tail_complaint(old: StoredLoss, new: Loss) -> str:
    """If nothing has changed, each of the largest losses is as likely to come from one run as from the
    other, whatever their law. Ties count for the baseline."""
    for rank in _TAIL_RANKS:
        if rank <= len(old.largest):
            edge = np.sort([*old.largest, *new.largest])[-rank - 1]
            count = int(np.sum(np.array(new.largest) > edge * (1 + _SLACK)))
            if special.bdtrc(count - 1, rank, 0.5) <= old.alpha:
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


def _risk_limit(old: StoredLoss, error: float) -> float:
    """As for the mean, today's relative error counts only as far as the baseline's. But an exact risk has
    none, so it counts up to that of a settled search."""
    assert old.risk
    risk, old_error = old.risk
    errors = ERRORS + float(special.ndtri(ALPHA) - special.ndtri(old.alpha))
    return risk * (1 + _SLACK) * math.exp(errors * math.hypot(old_error, min(error, old_error or SETTLED)))


def search_for(baseline: StoredRun) -> Enough | None:
    """How far to search: until each risk is as precise as the baseline's, or plainly above it."""
    stored = {norm: loss for norm, loss in baseline.losses.items() if loss.risk}

    def suffices(old: StoredLoss, new: SearchedRisk) -> bool:
        assert old.risk
        is_precise = new.is_settled or new.relative_error <= old.risk[1]
        return is_precise or new.limits(ERRORS)[0] > _risk_limit(old, new.relative_error)

    return (lambda found: all(suffices(old, found[norm]) for norm, old in stored.items())) if stored else None


def judge_risk(norm: str, old: StoredLoss, new: Loss, replay: Callable[[], SearchedRisk] | None) -> Check:
    """The risk with its rare failures. A search can miss what another finds, so a rise counts only if
    `replay`, the search on the baseline's seed, has it too. That is None if `new` is on that seed."""
    assert old.risk
    found = new.search
    if new.exact_risk is not None:
        risk = new.exact_risk
        limit = _risk_limit(old, 0.0)
    else:
        assert found
        if replay and found.risk > _risk_limit(old, found.relative_error):
            found = replay()
        risk = found.risk
        limit = _risk_limit(old, found.relative_error)
    new = replace(new, search=found)
    if risk <= limit:
        sentences = [not_excluded(new)]
    else:
        sentences = [str(found.failure)] if found and found.failure else ["No rare failure was found."]
    return Check(
        f"baseline:{norm}",
        PASS if risk <= limit else FAIL,
        f"the {norm} risk is no higher than {old.risk[0]:.4g}, within sampling error",
        risk,
        limit,
        reason=" ".join(filter(None, [*sentences, *caveats(new)])),
    )


def _moved(baseline: Baseline, oracles: Oracles) -> list[str]:
    indices = asdict(oracles)
    return [
        f"{name} moved from {old!r} to {indices[name]!r}"
        for name, old in baseline.oracles.items()
        if not same(indices[name], old)
    ]


def _worsened(baseline: Baseline, checks: tuple[Check, ...], other_noise: bool) -> list[str]:
    statuses = {check.id: check.status for check in checks}
    worse = []
    for id, old in baseline.statuses.items():
        new = statuses.get(id)
        # On other noise an interval may straddle its bound, or no replicate fall on one side of t*.
        may_be_chance = new == INCONCLUSIVE or (new == NOT_APPLICABLE and id.startswith("lemma-2.12"))
        if new is None or (RANK[new] > RANK[old] and not (other_noise and may_be_chance)):
            worse.append(f"{id} went from {old} to {new or 'missing'}")
    return worse


def _is_other_noise(baseline: StoredRun, subject: AgainstBest) -> bool:
    return (subject.sampler.seed, subject.sampler_used) != (baseline.seed, baseline.sampler)


def losses_against(baseline: StoredRun, measured: Measured) -> list[Check]:
    """One check for each norm."""
    subject = measured.subject
    other_noise = _is_other_noise(baseline, subject)

    @cache
    def on_its_noise() -> AgainstBest:
        return subject.on_noise(baseline.seed, baseline.sampler)

    def replayed(norm: str) -> Loss:
        blocks = decoded(measured.losses[norm].block_means).size
        row = on_its_noise().outcome[2 + NORMS.index(norm)]
        return summarise_loss(row, measured.losses[norm].best_risk, None, blocks)

    @cache
    def searched_again() -> Searched:
        return on_its_noise().search(None, search_for(baseline) or is_settled)

    def judged(norm: str) -> Check:
        old = baseline.losses[norm]
        new = measured.losses[norm]
        replay = partial(replayed, norm) if other_noise else None
        on_replicates = partial(judge_loss, norm, old, new, subject.sampler.replicates, replay)
        if not old.risk:
            return on_replicates()
        if new.exact_risk is not None and new.exact_risk > _risk_limit(old, 0.0):
            new = replace(new, search=searched_again()[norm])  # to describe the failure
        check = judge_risk(norm, old, new, (lambda: searched_again()[norm]) if other_noise else None)
        return check if check.status == FAIL or (plain := on_replicates()).status == PASS else plain

    return [judged(norm) for norm in NORMS]


def verdicts_against(baseline: Baseline, measured: Measured, verified: Verified) -> list[Check]:
    """One check for the indices, and one for the verdicts."""
    other_noise = _is_other_noise(baseline.run, measured.subject)
    return [
        _row("oracles", "no oracle index has moved", _moved(baseline, verified.oracles)),
        _row("verdicts", "no verdict is worse", _worsened(baseline, verified.checks, other_noise)),
    ]
