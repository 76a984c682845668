"""A rule and a method as the black box that the search for rare failures takes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..kernels.jit import Array
from ..kernels.noise import GAUSSIAN
from ..model.law.atoms import Atoms
from ..rules.node_data import Rule
from ..rules.users import Observation, UserRule, apply_rule
from .montecarlo import Batch, Run
from .observing import ReadsData
from .rare.search import Enough, Searched, is_settled, search
from .rare.variables import BlackBox, Variables
from .sampling import COMPRESSED, MODES, Given, Sampler

# The rows t, the largest t looked at, the strong loss and the weak loss, for some replicates of a sampler.
Outcome = Callable[[Sampler, Rule | UserRule, range], Array]
_NEVER = 1e150


def searched(
    sampler: Sampler,
    atoms: Atoms | None,
    outcome: Outcome,
    rule: Rule | UserRule,
    threads: int,
    known: Array | None = None,
    is_enough: Enough = is_settled,
) -> Searched:
    """`known` has the rows t, strong loss and weak loss of the sampler's own replicates, if at hand."""
    variables, troubles = Variables(sampler.model, atoms), list[str]()

    def forgiving(observation: Observation) -> float:
        """The search goes to noise that may never occur, so an error there is a failure like any other."""
        assert not isinstance(rule, Rule)
        try:
            return min(apply_rule(rule, observation, "searched noise")[0], _NEVER / 2)
        except InputError as error:
            troubles[:] = troubles or [str(error)]
            return _NEVER

    def on_noise(replicates: range, rows: Array) -> Array:
        noise = Given(replicates.start, sampler.noise.from_normal(variables.for_sampler(rows)))
        found = outcome(
            replace(sampler, given=noise), rule if isinstance(rule, Rule) else forgiving, replicates
        )
        failed = found[0] == _NEVER
        found[2:, failed] = np.maximum(found[2:, failed], variables.worst_losses[:, None])
        return found[[0, 2, 3]]

    box = BlackBox(variables, on_noise, threads if isinstance(rule, Rule) else 1)

    def ordinary(part: slice) -> Array:
        replicates = range(part.start, part.stop)
        return on_noise(replicates, variables.draw(sampler.seed, replicates))

    if known is None or sampler.noise.law != GAUSSIAN:
        known = box.map(ordinary, sampler.replicates)
    found = search(box, sampler.seed, known, is_enough)
    note = "".join(f"Counted as a run that never stops: {trouble.rstrip('.')}." for trouble in troubles)
    return {norm: replace(risk, note=note) for norm, risk in found.items()}


def searched_on(
    run: Run, rule: Rule | UserRule, known: Array | None = None, is_enough: Enough = is_settled
) -> Searched:
    """A built-in rule reads only smooth sums, so it is searched on atoms where they serve, whatever D is."""
    if isinstance(rule, Rule) and not run.atoms and (compressed := run.with_sampler(kind=COMPRESSED)).atoms:
        run, known = compressed, None

    def outcome(sampler: Sampler, rule: Rule | UserRule, replicates: range) -> Array:
        batch = Batch(run.with_sampler(given=sampler.given), replicates)
        return batch.outcome(batch.chooser(rule))

    atoms = run.atoms.layout if run.atoms else None
    assert isinstance(atoms, Atoms | None)
    try:
        return searched(run.sampler, atoms, outcome, rule, run.engine.threads, known, is_enough)
    except ReadsData:
        return searched_on(run.with_sampler(kind=MODES), rule, None, is_enough)
