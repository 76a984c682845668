"""A filter on a problem's replicates. It runs on nodes, and its best stops are exact."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple, Self, TypeVar

import numpy as np

from .._base.arrays import Array
from .._base.lazy import lazy
from .._base.threads import Progress, one_blas_thread
from ..errors import InputError
from ..model.diagonal import DiagonalModel, require_modes, risk_weights
from ..model.filters import Filter, FunctionFilter, whole_iteration
from ..model.law.atoms import Atoms
from ..model.law.risk_at_tau import STRONG, WEAK
from ..model.law.stopping import StoppingLaw
from ..model.oracles import (
    C_CIRC,
    Oracles,
    at_whole_iterations,
    best_stops,
    oracles_on,
    proxy_time,
)
from ..model.paths import engine_for, found
from ..model.sums.curves import Basis
from ..model.sums.formula import FormulaSpectrum
from ..rules.node_data import PER_OCTAVE
from ..rules.observation import ReadsData
from ..rules.on_nodes import NOT_SMOOTH
from ..rules.rule import Rule
from ..rules.trial import TRIED
from ..solvers.methods import linear_filter
from .against_modes import agrees_with_modes
from .exact import exact_mean, law_of
from .experiment import BestStop, Experiment
from .montecarlo import WEIGHTS_AT_ONCE, Batch, Placement, context_for
from .rare.search import Searched
from .risk import Risk
from .sampling import Given, fallback_note, why_modes
from .settings import COMPRESSED, MODES, Settings
from .statistics import NORMS
from .stops import Stops

T = TypeVar("T")
ORACLES = ("t_best_strong", "t_best_weak", "t_strong", "t_weak")
_MODES_PER_BATCH = 2**23  # some 20 ms of work: long against Python's overhead, short against Ctrl-C


class StopSample(NamedTuple):
    """A rule's stops, with all that a plot of them needs."""

    model: DiagonalModel
    filter: Filter
    oracles: Oracles
    tau: Array
    modes: Array | None = None  # at which to show the signal


class FilterExperiment(Experiment):
    """A filter on a problem's replicates.

    Where the noise is drawn, and where each rule runs, is settled when the experiment is made.
    """

    def __init__(
        self,
        model: DiagonalModel,
        settings: Settings,
        rules: Sequence[Rule] | None = None,
        given: Given | None = None,
    ) -> None:
        super().__init__(model, settings, rules, given)
        on_modes = self.sampler.kind == MODES or bool(settings.noise.why_not_plain)
        self.engine = engine_for(model, linear_filter(settings.method), settings.threads, on_modes)
        self.context = context_for(model, self.engine, settings)
        self.label = self.engine.label
        self.t0 = self.context.t0
        self._laws: dict[str, StoppingLaw | str] = {}
        self._levels = self.engine.levels
        if isinstance(self.engine.filter, FunctionFilter):
            self._levels = self._levels[self.engine.resolve(self._level_if_smooth) :]
        self._place()

    def _level_if_smooth(self, basis: Basis) -> int:
        """Rules scan their grid unchecked, so a user's filter must first prove smooth along all of it."""
        counts = risk_weights(self.sampler.model, basis.layout).weak_variance
        if not basis.exact:
            basis.curve(gg=counts).checked(self.context.grid, self.context.noise_level**2)
        return next(level for level in self._levels if self.engine.basis(level) is basis)

    # Where the noise is drawn, and where the rules run

    def _place(self) -> None:
        """Take atoms if they are asked for and serve every rule, and else the modes' noise on nodes."""
        is_asked = self.sampler.kind == COMPRESSED
        reason = why_modes(self.sampler.noise, self.engine.filter) if is_asked else ""
        users = [rule for rule in self._rules if rule.is_users and not rule.is_threshold]
        self.placement = Placement(self._levels)
        if is_asked and not reason:
            self.atoms = self._made_atoms()
            self.placement = Placement(self._levels, Basis(self.engine.filter, self.atoms))
            reason = next(filter(None, map(self._try, users)), "")
        if reason or not is_asked:
            self._leave_atoms(reason)
            for rule in filter(lambda rule: rule.is_pure, users):
                self._try(rule)
        on_modes = [rule for rule in users if rule.name in self.placement.on_modes]
        for rule in on_modes:
            self._try_on_modes(rule)
        self.sampler_used = COMPRESSED if self.atoms else MODES
        moved = (f"The rule {rule.name} {NOT_SMOOTH}. It ran on the modes." for rule in on_modes)
        self.notes = " ".join(filter(None, [fallback_note(reason), *moved]))

    def _made_atoms(self) -> Atoms:
        engine = self.engine
        context = self.context
        times = engine.grid(context.t0, 2 * max(engine.span.end, context.guess), PER_OCTAVE)
        last = max(context.guess, context.t_circ or engine.span.half)
        return Atoms(self.sampler.model, engine, times, last)

    def _leave_atoms(self, reason: str) -> None:
        self.atoms = None
        self.placement = Placement(self._levels, on_modes=self.placement.on_modes)
        model = self.sampler.model
        if isinstance(self.engine.spectrum, FormulaSpectrum):
            require_modes(model, reason or "this needs the modes one by one")
            self.engine = engine_for(model, self.engine.filter, self.engine.threads, on_modes=True)
            self.context = replace(self.context, engine=self.engine)

    def _try(self, rule: Rule) -> str:
        """Try a user's rule on the present nodes. Returns why it needs the modes, if it does.

        A plain function may read y on any replicate. So it is asked about all, and its answers are kept.
        """
        if rule.is_pure:
            if all(self.first(TRIED).map(lambda batch: batch.serves(rule), [rule])) and self._agrees(rule):
                return ""
            self.placement.on_modes.add(rule.name)
            return f"the rule {rule.name} {NOT_SMOOTH}"
        try:
            answers = self.map(lambda batch: batch.answers(rule), [rule], self.settings.progress)
            self.placement.answers[rule.name] = self.sampler.joined(answers)
        except ReadsData as reason:
            return str(reason)
        return ""

    def _agrees(self, rule: Rule) -> bool:
        has_nodes = next(self.placement.bases(self.engine)).lam.size < self.sampler.model.dim
        return not has_nodes or agrees_with_modes(rule, self.sampler.model, self.settings, self.context)

    def _try_on_modes(self, rule: Rule) -> None:
        try:
            next(self.first(1).batches([rule], [], None))
        except InputError as error:
            raise InputError(f"the rule {rule.name} {NOT_SMOOTH}. And on the modes, {error}") from error

    def first(self, replicates: int) -> Self:
        """Return the same experiment on at most so many of its replicates."""
        other = copy.copy(self)
        other.settings = replace(self.settings, progress=None)
        other.sampler = replace(self.sampler, replicates=min(replicates, self.sampler.replicates))
        return other

    def on_noise(self, seed: int, sampler: str, rules: Sequence[Rule] | None = None) -> Self:
        other = self.first(self.sampler.replicates)
        other.sampler = replace(self.sampler, seed=seed, kind=sampler)
        other._rules = rules or self._rules
        other._place()
        return other

    # The replicates

    def _threads(self, rules: Sequence[Rule]) -> int:
        return self.engine.threads if all(rule.is_pure for rule in rules) else 1

    def _batch_size(self) -> int:
        """Small enough for memory and for Ctrl-C, and to give the threads and the progress bar some steps."""
        lam = self.engine.spectrum.ends
        nodes = next(self.placement.bases(self.engine)).lam.size
        grid = 2 * PER_OCTAVE * (math.log2(lam[0] / lam[-1]) + 5)
        draw = _MODES_PER_BATCH // (nodes if self.atoms else self.engine.spectrum.size)
        room = int(WEIGHTS_AT_ONCE / max(nodes, grid))
        return max(min(max(draw, 4), room, max(self.sampler.replicates // 8, 128)), 1)

    def map(
        self, work: Callable[[Batch], T], rules: Sequence[Rule], progress: Progress | None = None
    ) -> Iterator[T]:
        """Yield work(batch) for all batches. If one of the rules is not pure, they run on one thread."""

        def on_batch(replicates: range) -> T:
            return work(Batch(self.sampler, self.context, self.placement, replicates))

        multiplies = any(rule.is_users and rule.is_pure for rule in rules)
        with one_blas_thread() if multiplies else nullcontext():
            yield from self.sampler.map(on_batch, self._batch_size(), self._threads(rules), progress)

    def batches(
        self, rules: Sequence[Rule], times: Sequence[float], progress: Progress | None
    ) -> Iterator[list[Stops]]:
        return self.map(
            lambda batch: [*map(batch.stops, rules), *map(batch.stops_at, times)], rules, progress
        )

    def _stops_on(self, noise: Given, rule: Rule, replicates: range) -> Stops:
        sampler = replace(self.sampler, given=noise)
        return Batch(sampler, self.context, replace(self.placement, answers={}), replicates).stops(rule)

    def search(self, rule: Rule, stops: Stops | None, is_enough: Callable[[Searched], bool]) -> Searched:
        """A pure rule reads only smooth sums, so it is searched on atoms where they serve, whatever D is."""
        seed = self.sampler.seed
        reads_sums = rule.is_pure and rule.name not in self.placement.on_modes
        if reads_sums and not self.atoms and (on_atoms := self.on_noise(seed, COMPRESSED, [rule])).atoms:
            return on_atoms.search(rule, None, is_enough)
        try:
            return super().search(rule, stops, is_enough)
        except ReadsData:  # on extreme noise alone
            return self.on_noise(seed, MODES, [rule]).search(rule, None, is_enough)

    # What is known without replicates

    @lazy
    def _oracles(self) -> Oracles:
        """The oracles that may stop from 0 on, and know the colour of the noise."""
        model = self.sampler.true_model
        free = oracles_on(model, self.engine, 0.0, None, C_CIRC)
        return at_whole_iterations(model, self.engine, free) if self.settings.whole else free

    def _best(self) -> dict[str, BestStop]:
        times, risks = best_stops(self.sampler.true_model, self.engine, self._oracles)
        return {norm: BestStop(times[norm], Risk(risks[norm])) for norm in NORMS}

    def oracle_times(self) -> dict[str, float]:
        """Return the five oracles' times. Only t* depends on κ."""
        model = self.sampler.true_model
        t_star = proxy_time(
            model, self.engine, 0.0, self.context.kappa, self.context.t_circ or self.engine.guess
        )
        t_star = found("the bias", self.engine, t_star)
        times = {name: getattr(self._oracles, name) for name in ORACLES}
        return times | {"t_star": whole_iteration(np.array(t_star)).item() if self.settings.whole else t_star}

    def law(self, rule: Rule) -> StoppingLaw | str:
        """The law of the rule's stop, or why there is none."""
        if rule.name not in self._laws:
            self._laws[rule.name] = law_of(self.sampler, self.context, rule)
        return self._laws[rule.name]

    def exact_risks(self, rule: Rule) -> dict[str, float | None]:
        law = self.law(rule)
        return {"strong": exact_mean(law, STRONG), "weak": exact_mean(law, WEAK)}

    def sample(self, replicates: int, modes: Array) -> StopSample:
        model = self.sampler.true_model
        (stops,) = self.first(replicates).stops(self.settings.rule)
        oracles = oracles_on(model, self.engine, self.t0, self.settings.kappa, self.settings.c_circ)
        return StopSample(model, self.engine.filter, oracles, stops.t, modes)
