"""Several rules and oracles on the same replicates, for a linear filter or for CGLS."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from ..errors import InputError
from ..kernels.cgls import STRONG, WEAK
from ..kernels.jit import Array
from ..model import validate
from ..model.cgls import CglsPath
from ..model.diagonal import sorted_modes, threshold
from ..model.filters import CGLS, FilterLike, is_cgls
from ..model.oracles import C_CIRC, Start, oracles_on
from ..model.paths import risk_on
from ..model.threads import Progress
from ..rules.evidence import Rule
from ..rules.registry import RuleLike, as_rule, rule_name
from ..rules.users import Observation, apply_rule
from .montecarlo import Batch, Run
from .sampling import COMPRESSED, MODES, Sampler, fallback_note, why_modes

T, LOOKED, STRONG_LOSS, WEAK_LOSS = range(4)
ORACLES = ("t_best_strong", "t_best_weak", "t_strong", "t_weak", "t_star")  # CGLS has the first two
R = TypeVar("R")
# Takes a block for each batch. A block has an entry for each rule and then each oracle, with the rows
# T, LOOKED, STRONG_LOSS and WEAK_LOSS over the batch's replicates.
Collect = Callable[[Iterator[Array]], R]


@dataclass(frozen=True)
class Outcomes(Generic[R]):
    method: str
    collected: R
    best: tuple[float, float] | None  # the least strong and weak risk; CGLS has them per replicate only
    sampler: str  # the one that was used
    note: str  # why it is not the one asked for


def applies(method: FilterLike, rule: RuleLike) -> bool:
    """All built-in rules but the discrepancy principle are defined through a linear filter."""
    return not (is_cgls(method) and isinstance(as_rule(rule), Rule) and rule != "discrepancy")


def _linear(
    run: Run, rules: Sequence[RuleLike], with_oracles: bool, progress: Progress | None, collect: Collect[R]
) -> Outcomes[R]:
    chosen, times, best = [as_rule(rule) for rule in rules], [], None
    if with_oracles:
        o = oracles_on(run.sampler.model, run.engine, 0.0, run.setting.kappa, C_CIRC)
        times = [getattr(o, name) for name in ORACLES]
        risks = risk_on(run.sampler.model, run.engine, np.array(times[:2]))
        best = float(risks.strong_risk[0]), float(risks.weak_risk[1])

    def work(batch: Batch) -> Array:
        return np.array(
            [*(batch.outcome(batch.chooser(rule)) for rule in chosen), *map(batch.outcome_at, times)]
        )

    collected = run.map(work, chosen, progress, collect)
    return Outcomes(run.engine.label, collected, best, run.sampler_used, fallback_note(run.fallback))


def _cgls(
    sampler: Sampler,
    rules: Sequence[RuleLike],
    t0: Start,
    kappa: float | None,
    threads: int | None,
    with_oracles: bool,
    progress: Progress | None,
) -> Iterator[Array]:
    for rule in rules:
        if not applies(CGLS, rule):
            raise InputError(
                f"the rule {rule_name(rule)} needs a linear filter; cgls takes discrepancy or your own rule."
            )
    model, start = sampler.model, validate.number("t0 (cgls has no t∘)", t0, 0.0, 1e150)
    level, chosen = threshold(model, kappa), [as_rule(rule) for rule in rules]
    spectrum, signal = sorted_modes(model)

    def one(replicate: int) -> list[list[float]]:
        path = CglsPath(spectrum.values, signal, sampler.y(replicate))
        known = model.singular_values, model.noise_level, level, start, partial(sampler.y_as_given, replicate)
        # The oracles come first, so that how far they look does not depend on the rules.
        best = [(path.oracle(norm),) * 2 for norm in (STRONG, WEAK) if with_oracles]
        choices = [
            (path.discrepancy(level, start),) * 2
            if isinstance(rule, Rule)
            else apply_rule(rule, Observation(*known, path.residual2), replicate)
            for rule in chosen
        ]
        return [[t, looked, *path.losses(t)] for t, looked in choices + best]

    workers = threads if all(isinstance(rule, Rule) for rule in chosen) else 1
    batch = max(1, min(2**19 // model.dim, 32))
    return sampler.map(
        lambda replicates: np.stack([one(r) for r in replicates], axis=-1), batch, workers, progress
    )


def outcomes(
    sampler: Sampler,
    method: FilterLike,
    rules: Sequence[RuleLike],
    t0: Start,
    kappa: float | None,
    threads: int | None,
    progress: Progress | None,
    collect: Collect[R],
    with_oracles: bool = False,
) -> Outcomes[R]:
    if not is_cgls(method):
        return _linear(Run(sampler, method, t0, kappa, threads), rules, with_oracles, progress, collect)
    collected = collect(_cgls(sampler, rules, t0, kappa, threads, with_oracles, progress))
    reason = why_modes(sampler.noise, method) if sampler.kind == COMPRESSED else ""
    return Outcomes(CGLS, collected, None, MODES, fallback_note(reason))
