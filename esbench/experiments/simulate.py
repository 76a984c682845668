"""One rule on many replicates."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..kernels.jit import Array
from ..model.diagonal import DiagonalModel
from ..model.filters import FilterLike, iteration_count
from ..model.oracles import Start
from ..model.threads import Progress
from ..result import Tabular
from ..rules.registry import RuleLike, ignored_kappa
from .outcomes import STRONG_LOSS, WEAK_LOSS, T, outcomes
from .rare.search import Searched
from .sampling import MODES, Sampler


@dataclass(frozen=True, repr=False)
class Simulation(Tabular):
    """One entry per replicate. The losses are squared norms."""

    tau: Array
    strong_loss: Array
    weak_loss: Array
    # No fields, so that the result still unpacks into its three arrays.
    sampler = MODES
    note = ""
    search = None

    @property
    def iterations(self) -> Array:
        """⌈τ²⌉, as floats: on a severely ill-posed problem it can exceed every integer type."""
        return np.ceil(iteration_count(self.tau))


@dataclass(frozen=True, repr=False)
class _NotedSimulation(Simulation):
    """Where another sampler or the search was asked for. `note` says why that sampler was not used."""

    sampler: str
    note: str
    search: Searched | None  # type: ignore[assignment]


def simulate(
    problem: DiagonalModel,
    filter: FilterLike,
    replicates: int = 1000,
    seed: int = 0,
    t0: Start = 0.0,
    kappa: float | None = None,
    rule: RuleLike = "discrepancy",
    threads: int | None = None,
    *,
    noise: str = "gaussian",
    progress: Progress | None = None,
    sampler: str = MODES,
    search: bool = False,
) -> Simulation:
    """Draw data, stop by `rule`, and measure both losses.

    With the default sampler a seed gives the same noise whatever the rule, the filter or the number of
    threads. The filter may also be an iteration, such as "cgls". `sampler="compressed"` gives other
    replicates of the same law, at a cost that does not depend on D; the result's `sampler` and `note` say if
    it could not serve.

    `search=True` also looks for failures that are too rare for the replicates. The result's `search` then
    maps "strong" and "weak" to a `risk`, its `standard_error`, and the `failure` that was found, if any.
    """
    source = Sampler.checked(problem, noise, seed, replicates, kind=sampler)
    if kappa is not None and (text := ignored_kappa(rule)):
        warnings.warn(text, UserWarning, stacklevel=2)

    def collect(blocks: Iterator[Array]) -> Array:
        return source.joined(block[0, [T, STRONG_LOSS, WEAK_LOSS]] for block in blocks)

    found = outcomes(source, filter, [rule], t0, kappa, threads, progress, collect)
    tau, strong, weak = found.collected
    if source.kind == MODES and not search:
        return Simulation(tau, strong, weak)
    searched = found.search(rule, found.collected) if search else None
    return _NotedSimulation(tau, strong, weak, found.sampler, found.note, searched)
