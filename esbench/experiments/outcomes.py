"""Several rules and oracles on the same replicates, for any method."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from .._base.arrays import Array
from ..model.diagonal import DiagonalModel
from ..model.oracles import C_CIRC, at_whole_iterations, best_stops, oracles_on
from ..rules.rule import Rule
from ..solvers.methods import FilterMethod, as_method
from .exact import exact_risks
from .iterating import IteratedRun
from .montecarlo import Batch, Run
from .rare.search import Searched
from .sampling import Given, fallback_note, why_modes
from .searching import searched_on
from .settings import COMPRESSED, MODES, Settings
from .statistics import NORMS

T, LOOKED, STRONG_LOSS, WEAK_LOSS = range(4)
ORACLES = ("t_best_strong", "t_best_weak", "t_strong", "t_weak", "t_star")  # without a filter, the first two
R = TypeVar("R")
# Takes a block for each batch. A block has an entry for each rule and then each oracle, with the rows
# T, LOOKED, STRONG_LOSS and WEAK_LOSS over the batch's replicates.
Collect = Callable[[Iterator[Array]], R]


@dataclass(frozen=True)
class Outcomes:
    method: str
    best: tuple[float, float] | None  # the least strong and weak risk, unless they are per replicate
    sampler: str  # the one that was used
    note: str  # what was done in another way than it was asked for
    search: Callable[[Rule, Array | None], Searched]  # takes the rows t and both losses, if at hand
    exact: Callable[[Rule], dict[str, float | None]] = lambda rule: dict.fromkeys(NORMS)  # the risks


def _linear(run: Run, rules: list[Rule], collect: Collect[R], with_oracles: bool) -> tuple[R, Outcomes]:
    times = []
    best = None
    if with_oracles:
        model = run.sampler.true_model
        oracles = oracles_on(model, run.engine, 0.0, run.context.kappa, C_CIRC)
        if run.context.whole:
            oracles = at_whole_iterations(model, run.engine, oracles)
        times = [getattr(oracles, name) for name in ORACLES]
        risks = best_stops(model, run.engine, oracles).risks
        best = risks["strong"], risks["weak"]

    def work(batch: Batch) -> Array:
        return np.array([*map(batch.outcome, rules), *map(batch.outcome_at, times)])

    collected = run.map(work, rules, run.settings.progress, collect)
    return collected, Outcomes(
        method=run.engine.label,
        best=best,
        sampler=run.sampler_used,
        note=run.notes,
        search=partial(searched_on, run),
        exact=partial(exact_risks, run),
    )


def outcomes(
    model: DiagonalModel,
    settings: Settings,
    rules: list[Rule],
    collect: Collect[R],
    with_oracles: bool = False,
    given: Given | None = None,
) -> tuple[R, Outcomes]:
    """What `collect` makes of the blocks, and what else is known of the run."""
    method = as_method(settings.method)
    if isinstance(method, FilterMethod):
        return _linear(Run(model, settings, given), rules, collect, with_oracles)
    run = IteratedRun(model, settings, method, given)
    collected = collect(run.blocks(rules, with_oracles))
    reason = why_modes(settings.noise, settings.method) if run.sampler.kind == COMPRESSED else ""
    return collected, Outcomes(method.label, None, MODES, fallback_note(reason), run.search)
