"""The Monte Carlo pass. A `Run` cuts the replicates of a problem into batches. A `Batch` draws its replicates
as `NodeWeights`, which rules and checks then read."""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from .._base.threads import Progress, lazy, pieces
from ..kernels.jit import Array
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
from ..model.filters import FilterLike, FunctionFilter
from ..model.law.atoms import Atoms
from ..model.noise import streams
from ..model.oracles import C_CIRC, Start, circ_time, proxy_time, start_time
from ..model.paths import engine_for, found
from ..model.sums.curves import Basis, Unresolved
from ..model.sums.engine import Engine
from ..model.sums.formula import FormulaSpectrum
from ..model.sums.spectrum import Layout
from ..rules.node_data import PER_OCTAVE, Choice, Rule, RuleInputs, Setting
from ..rules.users import UserRule
from .observing import ReadsData, answer
from .sampling import COMPRESSED, MODES, Sampler, why_modes

T = TypeVar("T")
_MODES_PER_BATCH = 2**23  # some 20 ms of work: long against Python's overhead, short against Ctrl-C
_WEIGHTS_AT_ONCE = 2**18  # replicates × nodes, or × the times of a rule's grid


def _draw_on_atoms(sampler: Sampler, atoms: Atoms, replicates: range) -> tuple[Weights, Array]:
    delta = sampler.model.noise_level
    if sampler.given:
        noise, mean = delta * sampler.given.of(replicates), np.append(atoms.mean, 0 * atoms.freedom)
        return atoms.weights, np.array([noise**2, 2 * mean * noise, (mean + noise) ** 2])
    drawn = np.empty((3, len(replicates), atoms.nodes.size))
    draw_atoms(streams(sampler.seed, replicates), atoms.mean, atoms.freedom, delta, *drawn)
    return atoms.weights, drawn


def _draw_on_modes(sampler: Sampler, layout: Layout, replicates: range) -> tuple[Weights, Array]:
    model, law, drawn = sampler.model, sampler.noise, np.zeros((3, len(replicates), layout.nodes.size))
    weights, (noise2, cross, y2) = risk_weights(model, layout), drawn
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


class NodeWeights:
    """Of δ²ε², 2λμδε and Y², a row for each replicate. `inputs` is the part that a rule may see."""

    def __init__(self, sampler: Sampler, setting: Setting, basis: Basis, replicates: range) -> None:
        self.basis, self.replicates, layout = basis, replicates, basis.layout
        assert isinstance(layout, Layout | Atoms)
        self.weights, (self.noise2, self.cross, y2) = (
            _draw_on_modes(sampler, layout, replicates)
            if isinstance(layout, Layout)
            else _draw_on_atoms(sampler, layout, replicates)
        )
        outside2 = partial(sampler.outside2, replicates)
        self.inputs = RuleInputs(setting, basis, y2, self.weights.weak_variance, outside2)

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


Chooser = Callable[[NodeWeights], Choice]


class Batch:
    """Replicates that are drawn once, and again at a finer level only for a job that needs it."""

    def __init__(self, run: "Run", replicates: range) -> None:
        self.run, self.replicates = run, replicates

    def _draws(self, basis: Basis) -> Iterator[NodeWeights]:
        for part in pieces(len(self.replicates), max(1, _WEIGHTS_AT_ONCE // basis.lam.size)):
            yield NodeWeights(self.run.sampler, self.run.setting, basis, self.replicates[part])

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

    def chooser(self, rule: Rule | UserRule) -> Chooser:
        """A built-in rule runs on each level anew. A user's rule is called here, once per replicate."""
        if isinstance(rule, Rule):
            return lambda draws: rule.choose(draws.inputs)
        answers = {
            number: answer(rule, self.run.sampler, draws.inputs, row, number)
            for draws in self._coarsest
            for row, number in enumerate(draws.replicates)
        }
        return lambda draws: Choice(*np.array([answers[r] for r in draws.replicates]).T.copy())

    def outcome(self, choose: Chooser) -> Array:
        """Rows: t, the largest t looked at, the strong loss, the weak loss."""

        def job(draws: NodeWeights) -> list[Array]:
            t, looked = choose(draws)
            return [t, looked, *draws.losses(found("the residual", self.run.engine, t))]

        return self.resolve(job)

    def outcome_at(self, t: float) -> Array:
        """The same rows for one time."""
        losses = self.resolve(lambda draws: draws.losses(np.array([t])))
        return np.vstack([np.full_like(losses, t), losses])


def setting_for(
    model: DiagonalModel, engine: Engine, t0: Start, kappa: float | None, c_circ: float = C_CIRC
) -> Setting:
    t_circ = circ_time(model, engine, c_circ)
    start, level = start_time(t0, t_circ), threshold(model, kappa)
    t_star = proxy_time(model, engine, start, level, t_circ or engine.guess)
    t_star = t_star if t_star < math.inf else 0.0  # a rule that does without κ may still run
    return Setting(engine, model.noise_level, level, start, t_circ or 0.0, t_star, surplus(model))


class Run:
    """A sampler under one filter, with what rules may know.

    `atoms` is the basis of the compressed sampler while that is in use, and `fallback` says why it is not
    although it was asked for.
    """

    def __init__(
        self,
        sampler: Sampler,
        filter: FilterLike,
        t0: Start,
        kappa: float | None,
        threads: int | None,
        c_circ: float = C_CIRC,
    ) -> None:
        model, on_modes = sampler.model, sampler.kind == MODES or bool(sampler.noise.why_not_plain)
        engine = engine_for(model, filter, threads, on_modes)
        self.sampler, self.engine, self._levels = sampler, engine, engine.levels
        self.setting = setting_for(model, engine, t0, kappa, c_circ)
        if isinstance(engine.filter, FunctionFilter):
            self._levels = engine.levels[engine.resolve(self._level_if_smooth) :]
        self._choose_sampler()

    def _choose_sampler(self) -> None:
        engine, setting = self.engine, self.setting
        asked = self.sampler.kind == COMPRESSED
        self.atoms: Basis | None = None
        self.fallback = why_modes(self.sampler.noise, engine.filter) if asked else ""
        if asked and not self.fallback:
            times = engine.grid(setting.t0, 2 * max(engine.span.end, setting.guess), PER_OCTAVE)
            last = max(setting.guess, setting.t_circ or engine.span.half)
            self.atoms = Basis(engine.filter, Atoms(self.sampler.model, engine, times, last))
        else:
            self._turn_to_modes(self.fallback)

    def _turn_to_modes(self, reason: str) -> None:
        self.atoms, self.fallback, model = None, reason, self.sampler.model
        if isinstance(self.engine.spectrum, FormulaSpectrum):
            require_modes(model, reason or "this needs the modes one by one")
            self.engine = engine_for(model, self.engine.filter, self.engine.threads, on_modes=True)
            self.setting = replace(self.setting, engine=self.engine)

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
            basis.curve(gg=counts).checked(self.setting.grid, self.setting.noise_level**2)
        return next(level for level in self._levels if self.engine.basis(level) is basis)

    def _batch_size(self) -> int:
        """Small enough for memory and for Ctrl-C, and to give the threads and the progress bar some steps."""
        lam, nodes = self.engine.spectrum.ends, next(self.bases()).lam.size
        grid = 2 * PER_OCTAVE * (math.log2(lam[0] / lam[-1]) + 5)
        draw = _MODES_PER_BATCH // (nodes if self.atoms else self.engine.spectrum.size)
        room = int(_WEIGHTS_AT_ONCE / max(nodes, grid))
        return max(min(max(draw, 4), room, max(self.sampler.replicates // 8, 128)), 1)

    def map(
        self,
        work: Callable[[Batch], Array],
        rules: list[Rule | UserRule],
        progress: Progress | None,
        collect: Callable[[Iterator[Array]], T],
    ) -> T:
        """Collect work(batch) over all batches. Users' rules run on one thread, in the replicates' order."""
        threads = self.engine.threads if all(isinstance(rule, Rule) for rule in rules) else 1
        try:
            return collect(
                self.sampler.map(lambda part: work(Batch(self, part)), self._batch_size(), threads, progress)
            )
        except ReadsData as reason:
            self._turn_to_modes(str(reason))
        return self.map(work, rules, progress, collect)

    def outcome(self, rule: Rule | UserRule) -> Array:
        """The rows of `Batch.outcome` for all replicates."""
        return self.map(lambda batch: batch.outcome(batch.chooser(rule)), [rule], None, self.sampler.joined)
