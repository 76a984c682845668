"""The Monte Carlo pass. A `Run` cuts the replicates of a problem into batches. A `Batch` draws its replicates
as `NodeWeights`, which rules and checks then read."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._base.arrays import Array
from .._base.lazy import lazy
from .._base.threads import Progress, pieces
from ..errors import InputError
from ..kernels.noise import draw_atoms, draw_reduce, reduce_given
from ..model.diagonal import (
    DiagonalModel,
    Weights,
    require_modes,
    risk_weights,
    sorted_modes,
    surplus,
    threshold,
)
from ..model.filters import Filter, FunctionFilter, whole_iteration
from ..model.law.atoms import Atoms
from ..model.noise import streams
from ..model.oracles import Oracles, circ_time, proxy_time, start_time
from ..model.paths import engine_for, found
from ..model.sums.curves import Basis, Curve, Unresolved
from ..model.sums.engine import Engine
from ..model.sums.formula import FormulaSpectrum
from ..model.sums.spectrum import DIRECT, Layout
from ..rules.node_data import PER_OCTAVE, Choice, RuleContext, RuleInputs
from ..rules.observation import Observation, ReadsData
from ..rules.on_nodes import NOT_SMOOTH
from ..rules.rule import Rule
from ..rules.trial import TRIED, NeedsModes
from ..solvers.methods import linear_filter
from .sampling import Given, Sampler, fallback_note, why_modes
from .settings import COMPRESSED, MODES, Settings

T = TypeVar("T")
_MODES_PER_BATCH = 2**23  # some 20 ms of work: long against Python's overhead, short against Ctrl-C
_WEIGHTS_AT_ONCE = 2**18  # replicates × nodes, or × the times of a rule's grid


def _draw_on_atoms(sampler: Sampler, atoms: Atoms, replicates: range) -> tuple[Weights, Array]:
    delta = sampler.model.noise_level
    if sampler.given:
        noise = delta * sampler.given.of(replicates)
        mean = np.append(atoms.mean, 0 * atoms.freedom)
        return atoms.weights, np.array([noise**2, 2 * mean * noise, (mean + noise) ** 2])
    drawn = np.empty((3, len(replicates), atoms.nodes.size))
    draw_atoms(streams(sampler.seed, replicates), atoms.mean, atoms.freedom, delta, *drawn)
    return atoms.weights, drawn


def _draw_on_modes(sampler: Sampler, layout: Layout, replicates: range) -> tuple[Weights, Array]:
    model = sampler.model
    law = sampler.noise
    drawn = np.zeros((3, len(replicates), layout.nodes.size))
    weights = risk_weights(model, layout)
    noise2, cross, y2 = drawn
    onto = layout.modes, sorted_modes(model)[1], layout.segments, layout.maps, noise2, cross
    if sampler.given or sampler.scales is not None:
        reduce_given(sampler.epsilon(replicates), *onto)
    else:
        draw_reduce(streams(sampler.seed, replicates), law.law, law.freedom, *onto)
    noise2 *= model.noise_level**2
    cross *= 2 * model.noise_level * layout.nodes
    np.add(weights.weak_bias2, cross, out=y2)
    y2 += noise2
    return weights, drawn


def _no_data() -> Array:
    raise ReadsData


def _observation(sampler: Sampler, data: RuleInputs, row: int, replicate: int) -> Observation:
    """Of the replicate in that row of the data."""
    context = data.context
    curves = {data.basis: data.basis.curve(qq=data.y2[row])}
    if isinstance(data.basis.layout, Atoms):
        return sampler.observation(replicate, context.kappa, context.t0, curves[data.basis], _no_data)

    def residual(basis: Basis) -> Curve:
        if basis not in curves:
            curves[basis] = basis.curve(qq=basis.squares(sampler.y(replicate)))
        return curves[basis]

    return sampler.observation(replicate, context.kappa, context.t0, partial(context.engine.path, residual))


def _observations(sampler: Sampler, replicates: range, data: RuleInputs) -> Iterator[Observation]:
    return (_observation(sampler, data, row, replicate) for row, replicate in enumerate(replicates))


class NodeWeights:
    """Of δ²ε², 2λμδε and Y², a row for each replicate. `inputs` is the part that a rule may see."""

    def __init__(self, sampler: Sampler, context: RuleContext, basis: Basis, replicates: range) -> None:
        self.basis = basis
        self.replicates = replicates
        if isinstance(basis.layout, Layout):
            self.weights, drawn = _draw_on_modes(sampler, basis.layout, replicates)
        else:
            assert isinstance(basis.layout, Atoms)
            self.weights, drawn = _draw_on_atoms(sampler, basis.layout, replicates)
        self.noise2, self.cross, y2 = drawn
        self.inputs = RuleInputs(
            context,
            basis,
            y2,
            noise2=self.weights.weak_variance,
            outside=partial(sampler.outside2, replicates),
            observations=partial(_observations, sampler, replicates),
            on_trial=replicates.start < TRIED and not (sampler.given and sampler.given.is_extreme),
        )

    @lazy
    def _known(self) -> Array:
        return np.array([self.weights.strong_bias2, self.weights.weak_bias2, self.basis.lam**-2])

    def losses(self, t: Array) -> Array:
        """Rows ‖μ̂(t) − μ‖² and ‖A(μ̂(t) − μ)‖², for one t per replicate or one for all."""
        if self.basis.lam.size > 8:
            return self.basis.losses(self._known, self.cross, self.noise2, t)
        # On a few modes the three terms of a loss can cancel, so the error is formed before it is squared.
        q, gamma = self.basis.filter.factors(self.basis.rates, t)
        noise = np.copysign(np.sqrt(self.noise2), self.cross)
        error = gamma / self.basis.lam * noise - q * np.sqrt(self.weights.strong_bias2)
        return np.array([np.sum(error**2, axis=1), np.sum((self.basis.lam * error) ** 2, axis=1)])


class Batch:
    """Replicates that are drawn once, and again at a finer level only for a job that needs it."""

    def __init__(self, run: "Run", replicates: range) -> None:
        self.run = run
        self.replicates = replicates

    def _draws(self, basis: Basis) -> Iterator[NodeWeights]:
        for part in pieces(len(self.replicates), max(1, _WEIGHTS_AT_ONCE // basis.lam.size)):
            yield NodeWeights(self.run.sampler, self.run.context, basis, self.replicates[part])

    @lazy
    def _coarsest(self) -> list[NodeWeights]:
        return list(self._draws(next(self.run.bases())))

    def resolve(self, job: Callable[[NodeWeights], Any]) -> Array:
        """The rows that `job` returns, one column per replicate."""
        for k, basis in enumerate(self.run.bases()):
            try:
                groups = self._draws(basis) if k else self._coarsest
                return np.concatenate([np.array(job(draws)) for draws in groups], axis=-1)
            except Unresolved:
                continue
        raise AssertionError("the last basis resolves everything")

    def _chooser(self, rule: Rule) -> Callable[[NodeWeights], Choice]:
        """A rule runs on each level anew. One that is not pure, or needs the modes, is called only here."""
        if rule.function in self.run.on_modes:
            groups: Iterable[NodeWeights] = self._draws(self.run.engine.basis(DIRECT))
        elif rule.is_pure:
            return lambda draws: rule.choose(draws.inputs)
        else:
            groups = self._coarsest
        choices = np.hstack([rule.choose(draws.inputs) for draws in groups])
        return lambda draws: Choice(*choices[:, self.place_of(draws)])

    def place_of(self, draws: NodeWeights) -> slice:
        """Of those replicates among the batch's."""
        first = draws.replicates.start - self.replicates.start
        return slice(first, first + len(draws.replicates))

    def outcome(self, rule: Rule) -> Array:
        """Rows: t, the largest t looked at, the strong loss, the weak loss."""
        choose = self._chooser(rule)

        def job(draws: NodeWeights) -> list[Array]:
            t, looked = choose(draws)
            if self.run.context.whole:
                t, looked = whole_iteration(t), whole_iteration(looked)
            return [t, looked, *draws.losses(found("the residual", self.run.engine, t))]

        return self.resolve(job)

    def outcome_at(self, t: float) -> Array:
        """The same rows for one time."""
        losses = self.resolve(lambda draws: draws.losses(np.array([t])))
        return np.vstack([np.full_like(losses, t), losses])


class StopSample(NamedTuple):
    """A rule's stops, with all that a plot of them needs."""

    model: DiagonalModel
    filter: Filter
    oracles: Oracles
    tau: Array
    modes: Array | None = None  # at which to show the signal


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _blas_for(rules: list[Rule]) -> AbstractContextManager[Any]:
    """Users' rules multiply matrices on our threads, with which those of BLAS would compete."""
    return _blas().limit(limits=1) if any(rule.is_users and rule.is_pure for rule in rules) else nullcontext()


def _context(model: DiagonalModel, engine: Engine, settings: Settings) -> RuleContext:
    t_circ = circ_time(model, engine, settings.c_circ)
    t0 = start_time(settings.t0, t_circ)
    kappa = threshold(model, settings.kappa)
    t_star = proxy_time(model, engine, t0, kappa, t_circ or engine.guess)
    guess = t_star if t_star < math.inf else 0.0  # a rule that does without κ may still run
    return RuleContext(
        engine,
        model.noise_level,
        kappa,
        t0,
        lambda: t_circ or 0.0,
        guess,
        surplus(model),
        whole=settings.whole,
    )


class Run:
    """A sampler under one filter, with what rules may know.

    `atoms` is the basis of the compressed sampler while that is in use, and `fallback` says why it is not
    although it was asked for. `on_modes` has the users' functions that the nodes do not serve, each with a
    note that says so.
    """

    def __init__(self, model: DiagonalModel, settings: Settings, given: Given | None = None) -> None:
        self.settings = settings
        self.sampler = replace(Sampler.of(model, settings), given=given)
        on_modes = self.sampler.kind == MODES or bool(settings.noise.why_not_plain)
        self.engine = engine_for(model, linear_filter(settings.method), settings.threads, on_modes)
        self.context = _context(model, self.engine, settings)
        self.on_modes: dict[Callable[..., Any], str] = {}
        self._levels = self.engine.levels
        if isinstance(self.engine.filter, FunctionFilter):
            self._levels = self._levels[self.engine.resolve(self._level_if_smooth) :]
        self._choose_sampler()

    def _choose_sampler(self) -> None:
        engine = self.engine
        context = self.context
        asked = self.sampler.kind == COMPRESSED
        self.atoms: Basis | None = None
        self.fallback = why_modes(self.sampler.noise, engine.filter) if asked else ""
        if asked and not self.fallback:
            times = engine.grid(context.t0, 2 * max(engine.span.end, context.guess), PER_OCTAVE)
            last = max(context.guess, context.t_circ or engine.span.half)
            self.atoms = Basis(engine.filter, Atoms(self.sampler.model, engine, times, last))
        else:
            self._turn_to_modes(self.fallback)

    def _turn_to_modes(self, reason: str) -> None:
        self.atoms = None
        self.fallback = reason
        model = self.sampler.model
        if isinstance(self.engine.spectrum, FormulaSpectrum):
            require_modes(model, reason or "this needs the modes one by one")
            self.engine = engine_for(model, self.engine.filter, self.engine.threads, on_modes=True)
            self.context = replace(self.context, engine=self.engine)

    @property
    def sampler_used(self) -> str:
        return COMPRESSED if self.atoms else MODES

    def with_sampler(self, **changes: Any) -> "Run":
        """The same run with another seed, number of replicates or kind of sampler."""
        run = copy.copy(self)
        run.sampler = replace(self.sampler, **changes)
        if run.sampler.kind != self.sampler.kind:
            run._choose_sampler()
        return run

    def bases(self) -> Iterator[Basis]:
        """From the coarsest on. Atoms are never refined: a new draw for the replicates that need it would
        thin out just the rare ones."""
        return iter([self.atoms]) if self.atoms else map(self.engine.basis, self._levels)

    def _level_if_smooth(self, basis: Basis) -> int:
        """Rules scan their grid unchecked, so a user's filter must first prove smooth along all of it."""
        counts = risk_weights(self.sampler.model, basis.layout).weak_variance
        if not basis.exact:
            basis.curve(gg=counts).checked(self.context.grid, self.context.noise_level**2)
        return next(level for level in self._levels if self.engine.basis(level) is basis)

    def _batch_size(self) -> int:
        """Small enough for memory and for Ctrl-C, and to give the threads and the progress bar some steps."""
        lam = self.engine.spectrum.ends
        nodes = next(self.bases()).lam.size
        grid = 2 * PER_OCTAVE * (math.log2(lam[0] / lam[-1]) + 5)
        draw = _MODES_PER_BATCH // (nodes if self.atoms else self.engine.spectrum.size)
        room = int(_WEIGHTS_AT_ONCE / max(nodes, grid))
        return max(min(max(draw, 4), room, max(self.sampler.replicates // 8, 128)), 1)

    def map(
        self,
        work: Callable[[Batch], Array],
        rules: list[Rule],
        progress: Progress | None,
        collect: Callable[[Iterator[Array]], T],
    ) -> T:
        """Collect work(batch) over all batches. A rule that is not pure runs on one thread, in order."""
        threads = self.engine.threads if all(rule.is_pure for rule in rules) else 1
        try:
            with _blas_for(rules):
                size = self._batch_size()
                return collect(
                    self.sampler.map(lambda part: work(Batch(self, part)), size, threads, progress)
                )
        except ReadsData as reason:
            self._turn_to_modes(str(reason))
        except NeedsModes as needs:
            self._give_modes_to(*needs.args)
        return self.map(work, rules, progress, collect)

    def _give_modes_to(self, rule: Rule) -> None:
        reason = f"the rule {rule.name} {NOT_SMOOTH}"
        self._turn_to_modes(reason if self.atoms else self.fallback)
        self.on_modes[rule.function] = f"{reason[0].upper()}{reason[1:]}. It ran on the modes."
        try:
            self.try_out(rule, 1)
        except InputError as error:
            raise InputError(f"{reason}. And on the modes, {error}") from error

    def try_out(self, rule: Rule, replicates: int = TRIED) -> None:
        """Learn whether a user's rule needs the modes, before it meets noise that is not the seed's."""
        if rule.is_users and rule.is_pure:
            sampler = self.sampler
            self.sampler = replace(sampler, replicates=min(sampler.replicates, replicates))
            self.map(lambda batch: batch.outcome(rule), [rule], None, list)
            self.sampler = sampler

    @property
    def notes(self) -> str:
        """What was done in another way than it was asked for."""
        return " ".join(filter(None, [fallback_note(self.fallback), *self.on_modes.values()]))

    def outcome(self) -> Array:
        """The rows of `Batch.outcome` for all replicates, under the settings' rule."""
        rule = self.settings.rule
        return self.map(lambda batch: batch.outcome(rule), [rule], None, self.sampler.joined)
