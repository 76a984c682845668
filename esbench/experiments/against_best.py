"""One rule beside the best fixed stop, for any method."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.lazy import lazy
from ..model.diagonal import DiagonalModel
from ..model.oracles import C_CIRC, BestStops, at_whole_iterations, best_stops, oracles_on
from ..solvers.methods import FilterMethod, as_method
from .exact import exact_risks
from .iterating import IteratedRun
from .montecarlo import Batch, Run, StopSample
from .rare.search import Enough, Searched, is_settled
from .searching import searched_on
from .settings import MODES, Settings
from .statistics import NORMS, standard_error


class CountSample(NamedTuple):
    """A rule's stops on an iteration, with all that a plot of them needs."""

    risks: Array  # strong and weak, at each count from 0
    tau: Array
    modes: Array


class OnFilter:
    """The best stop and its risk are exact."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.settings = run.settings
        self.sampler = run.sampler
        self.label = run.engine.label
        self.t0 = run.context.t0
        self._rule = run.settings.rule

    @property
    def sampler_used(self) -> str:
        return self.run.sampler_used

    def on_noise(self, seed: int, sampler: str) -> "OnFilter":
        return OnFilter(self.run.with_sampler(seed=seed, kind=sampler))

    @lazy
    def outcome(self) -> Array:
        """Rows: t, the largest t looked at, the strong loss, the weak loss."""
        return self.run.outcome()

    @lazy
    def best(self) -> BestStops:
        model = self.sampler.true_model
        engine = self.run.engine
        free = oracles_on(model, engine, 0.0, None, C_CIRC)
        return best_stops(
            model, engine, at_whole_iterations(model, engine, free) if self.settings.whole else free
        )

    def best_error(self, norm: str) -> float:
        """The standard error of the least risk."""
        return 0.0

    def paired(self, norm: str) -> tuple[float, float]:
        """The mean loss at the rule's stop, and at the best one on the same noise."""
        t = self.best.times[norm]

        def work(batch: Batch) -> Array:
            return np.array([batch.outcome(self._rule), batch.outcome_at(t)])[:, 2 + NORMS.index(norm)]

        loss, least = self.run.map(work, [self._rule], None, self.sampler.joined).mean(axis=1)
        return loss, least

    def exact(self, norm: str) -> float | None:
        return exact_risks(self.run, self._rule)[norm]

    def search(self, known: Array | None = None, is_enough: Enough = is_settled) -> Searched:
        """`known` has the rows t, strong loss and weak loss of the run's own replicates, if at hand."""
        return searched_on(self.run, self._rule, known, is_enough)

    def sample(self, replicates: int, modes: Array) -> StopSample:
        run = self.run
        model = self.sampler.true_model
        tau = run.with_sampler(replicates=replicates).outcome()[0]
        oracles = oracles_on(model, run.engine, self.t0, run.settings.kappa, run.settings.c_circ)
        return StopSample(model, run.engine.filter, oracles, tau, modes)


class OnIteration:
    """The best count is that with the least mean loss over the same replicates."""

    sampler_used = MODES

    def __init__(self, model: DiagonalModel, settings: Settings) -> None:
        method = as_method(settings.method)
        self._run = IteratedRun(model, settings, method)
        self.settings = settings
        self.sampler = self._run.sampler
        self.label = method.label
        self.t0 = float(settings.t0)
        self._rule = settings.rule

    def on_noise(self, seed: int, sampler: str) -> "OnIteration":
        return OnIteration(self.sampler.model, replace(self.settings, seed=seed))

    @lazy
    def _risks(self) -> Array:
        return self._run.risks_by_count()

    @lazy
    def outcome(self) -> Array:
        return self.sampler.joined(block[0] for block in self._run.blocks([self._rule], with_oracles=False))

    @lazy
    def best(self) -> BestStops:
        rows = dict(zip(NORMS, self._risks, strict=True))
        times = {norm: math.sqrt(row.argmin()) for norm, row in rows.items()}
        return BestStops(times, {norm: float(row.min()) for norm, row in rows.items()})

    def best_error(self, norm: str) -> float:
        return standard_error(self._run.losses_at(self.best.times[norm])[NORMS.index(norm)])

    def paired(self, norm: str) -> tuple[float, float]:
        return float(self.outcome[2 + NORMS.index(norm)].mean()), self.best.risks[norm]

    def exact(self, norm: str) -> float | None:
        return None

    def search(self, known: Array | None = None, is_enough: Enough = is_settled) -> Searched:
        return self._run.search(self._rule, self.outcome[[0, 2, 3]], is_enough)

    def sample(self, replicates: int, modes: Array) -> CountSample:
        return CountSample(self._risks, self.outcome[0, :replicates], modes)


AgainstBest = OnFilter | OnIteration


def against_best(model: DiagonalModel, settings: Settings) -> AgainstBest:
    has_filter = isinstance(as_method(settings.method), FilterMethod)
    return OnFilter(Run(model, settings)) if has_filter else OnIteration(model, settings)
