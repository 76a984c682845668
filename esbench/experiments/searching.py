"""A rule and a method as the black box that the search for rare failures takes."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from ..kernels.noise import GAUSSIAN
from ..model.law.atoms import Atoms
from ..rules.observation import ReadsData
from ..rules.rule import Rule
from ..rules.users import NEVER
from .montecarlo import Batch, Run
from .rare.search import Enough, Searched, is_settled, search
from .rare.variables import BlackBox, Variables
from .sampling import Given, Sampler
from .settings import COMPRESSED, MODES

# The rows t, the largest t looked at, the strong loss and the weak loss, for some replicates of a sampler.
Outcome = Callable[[Sampler, Rule, range], Array]


class Subject(NamedTuple):
    """A method on a problem, as the search runs it."""

    sampler: Sampler
    atoms: Atoms | None  # if the noise is on those
    outcome: Outcome
    threads: int


def searched(
    subject: Subject, rule: Rule, known: Array | None = None, is_enough: Enough = is_settled
) -> Searched:
    """`known` has the rows t, strong loss and weak loss of the sampler's own replicates, if at hand."""
    sampler = subject.sampler
    variables = Variables(sampler.model, subject.atoms)
    # The search goes to noise that may never occur, so an error there is a failure like any other.
    troubles: list[str] = []
    forgiving = rule.forgiving(troubles)

    def on_noise(replicates: range, rows: Array) -> Array:
        noise = Given(
            replicates.start, sampler.noise.from_normal(variables.for_sampler(rows)), is_extreme=True
        )
        found = subject.outcome(replace(sampler, given=noise), forgiving, replicates)
        failed = found[0] == NEVER
        found[2:, failed] = np.maximum(found[2:, failed], variables.worst_losses[:, None])
        return found[[0, 2, 3]]

    box = BlackBox(variables, on_noise, subject.threads if rule.is_pure else 1)

    def ordinary(part: slice) -> Array:
        replicates = range(part.start, part.stop)
        return on_noise(replicates, variables.draw(sampler.seed, replicates))

    if known is None or sampler.noise.law != GAUSSIAN:
        known = box.map(ordinary, sampler.replicates)
    found = search(box, sampler.seed, known, is_enough)
    note = "".join(f"Counted as a run that never stops: {trouble.rstrip('.')}." for trouble in troubles)
    return {norm: replace(risk, note=note) for norm, risk in found.items()}


def searched_on(run: Run, rule: Rule, known: Array | None = None, is_enough: Enough = is_settled) -> Searched:
    """A pure rule reads only smooth sums, so it is searched on atoms where they serve, whatever D is."""
    run.try_out(rule)
    reads_sums = rule.is_pure and rule.function not in run.on_modes
    if reads_sums and not run.atoms and (compressed := run.with_sampler(kind=COMPRESSED)).atoms:
        run = compressed
        known = None

    def outcome(sampler: Sampler, rule: Rule, replicates: range) -> Array:
        batch = Batch(run.with_sampler(given=sampler.given), replicates)
        return batch.outcome(rule)

    atoms = run.atoms.layout if run.atoms else None
    assert isinstance(atoms, Atoms | None)
    try:
        return searched(Subject(run.sampler, atoms, outcome, run.engine.threads), rule, known, is_enough)
    except ReadsData:
        return searched_on(run.with_sampler(kind=MODES), rule, None, is_enough)
