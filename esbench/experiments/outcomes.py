"""Several rules and oracles on the same replicates, for any method."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from .._base.threads import Progress
from ..kernels.jit import Array
from ..model.diagonal import require_modes
from ..model.filters import FilterLike
from ..model.oracles import C_CIRC, Start, best_stops, oracles_on
from ..rules.registry import RuleLike, as_rule
from ..solvers.methods import FilterMethod, as_method
from .exact import exact_risks
from .iterating import iterated_blocks, iterated_search
from .montecarlo import Batch, Run
from .rare.search import Searched
from .sampling import COMPRESSED, MODES, Sampler, fallback_note, why_modes
from .searching import searched_on
from .statistics import NORMS

T, LOOKED, STRONG_LOSS, WEAK_LOSS = range(4)
ORACLES = ("t_best_strong", "t_best_weak", "t_strong", "t_weak", "t_star")  # without a filter, the first two
R = TypeVar("R")
# Takes a block for each batch. A block has an entry for each rule and then each oracle, with the rows
# T, LOOKED, STRONG_LOSS and WEAK_LOSS over the batch's replicates.
Collect = Callable[[Iterator[Array]], R]


@dataclass(frozen=True)
class Outcomes(Generic[R]):
    method: str
    collected: R
    best: (
        tuple[float, float] | None
    )  # the least strong and weak risk; without a filter they are per replicate
    sampler: str  # the one that was used
    note: str  # why it is not the one asked for
    search: Callable[[RuleLike, Array | None], Searched]  # takes the rows t and both losses, if at hand
    exact: Callable[[RuleLike], dict[str, float | None]] = lambda rule: dict.fromkeys(NORMS)  # the risks


def _linear(
    run: Run, rules: Sequence[RuleLike], with_oracles: bool, progress: Progress | None, collect: Collect[R]
) -> Outcomes[R]:
    chosen, times, best = [as_rule(rule) for rule in rules], [], None
    if with_oracles:
        model = run.sampler.true_model
        o = oracles_on(model, run.engine, 0.0, run.setting.kappa, C_CIRC)
        times = [getattr(o, name) for name in ORACLES]
        risks = best_stops(model, run.engine, o).risks
        best = risks["strong"], risks["weak"]

    def work(batch: Batch) -> Array:
        return np.array(
            [*(batch.outcome(batch.chooser(rule)) for rule in chosen), *map(batch.outcome_at, times)]
        )

    collected = run.map(work, chosen, progress, collect)
    return Outcomes(
        run.engine.label,
        collected,
        best,
        run.sampler_used,
        fallback_note(run.fallback),
        lambda rule, known: searched_on(run, as_rule(rule), known),
        lambda rule: exact_risks(run, as_rule(rule)),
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
    if isinstance(iteration := as_method(method), FilterMethod):
        return _linear(Run(sampler, method, t0, kappa, threads), rules, with_oracles, progress, collect)
    require_modes(sampler.model, f"{iteration.label} is no filter, so it needs the modes one by one")
    collected = collect(
        iterated_blocks(sampler, iteration, rules, t0, kappa, threads, with_oracles, progress)
    )
    reason = why_modes(sampler.noise, method) if sampler.kind == COMPRESSED else ""
    search = partial(iterated_search, sampler, iteration, t0, kappa, threads)
    return Outcomes(iteration.label, collected, None, MODES, fallback_note(reason), search)
