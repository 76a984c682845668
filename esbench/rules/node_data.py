"""What a rule may see: the data of a batch of replicates and the known quantities, never the signal."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._base.arrays import Array, Indices
from .._base.lazy import lazy
from ..model.law.tails import Threshold, smoothing
from ..model.sums.curves import Basis, Curve
from ..model.sums.engine import Engine
from .observation import Observation

PER_OCTAVE = 8  # rules that select do so among t² = 2^(k/8)
T = TypeVar("T")


@dataclass(frozen=True)
class RuleContext:
    """What is the same for all replicates."""

    engine: Engine
    noise_level: float
    kappa: float
    t0: float
    t_circ: float  # 0 where t∘ does not exist
    guess: float = 0.0  # where the search for τ begins, if anything is known; no result depends on it
    surplus: float = 0.0  # the observations outside the operator's range: n − D
    times: Array | None = None  # in place of the usual grid
    memory: dict[Hashable, Any] = field(default_factory=dict, init=False)

    @lazy
    def grid(self) -> Array:
        """The candidates of the rules that select: from t0 until the last mode is all but recovered."""
        usual = self.times is None
        return self.engine.grid(self.t0, self.engine.span.end, PER_OCTAVE) if usual else np.array(self.times)


class Known(NamedTuple):
    """What a threshold on the residual may depend on."""

    kappa: float
    t0: float
    t_circ: float
    variance: float  # δ²
    total: Callable[[float], float]  # Σ(λ/λ₁)^power over the modes; D for the power 0

    @classmethod
    def on(cls, context: RuleContext, basis: Basis, counts: Array) -> "Known":
        """`counts` are the node weights of 1."""
        known = context.kappa, context.t0, context.t_circ, context.noise_level**2
        return cls(*known, lambda power: float(np.sum(smoothing(basis, power) * counts)))


class Choice(NamedTuple):
    """For each replicate: the t chosen, and the largest t that had to be computed to choose it."""

    t: Array
    looked: Array


@dataclass(frozen=True)
class RuleInputs:
    """Node weights of Y², one row per replicate, and of δ²."""

    context: RuleContext
    basis: Basis
    y2: Array
    noise2: Array
    outside: Callable[[], Array]  # gives `outside2`, which few rules read
    observations: Callable[["RuleInputs"], Iterable[Observation]] = lambda data: ()  # one for each row

    @lazy
    def outside2(self) -> Array:
        """The squared norm of the data outside the operator's range, which no iteration fits."""
        return self.outside()

    @lazy
    def counts(self) -> Array:
        """The node weights of 1."""
        return self.noise2 / self.context.noise_level**2

    def remembered(self, compute: Callable[["RuleInputs"], T], key: Hashable = None) -> T:
        """What depends on no replicate is computed once for all batches."""
        memory = self.context.memory
        key = (self.basis, key or compute)
        if key not in memory:
            memory[key] = compute(self)
        return memory[key]

    def least(self, values: Array) -> Choice:
        """The best of a criterion that is given on the grid, or on the first part of it."""
        grid = self.context.grid
        return Choice(grid[values.argmin(axis=1)], self.filled(grid[values.shape[1] - 1]))

    def nearest(self, factors: Array, rows: Indices | slice, last: Array) -> Array:
        """For each of these replicates: the t ≤ last whose estimate is nearest to that with its `factors`."""
        grid = self.context.grid
        wanted = np.maximum(grid.searchsorted(last * (1 + 1e-9), "right"), 1)
        return grid[self.basis.nearest(self.y2_over_lam2[rows], factors, grid, wanted)]

    def filled(self, t: float) -> Array:
        return np.full(len(self.y2), t)

    @lazy
    def residual2(self) -> Curve:
        return self.basis.curve(qq=self.y2)

    @lazy
    def y2_over_lam2(self) -> Array:
        return self.y2 / self.basis.lam**2

    @lazy
    def strong_estimate(self) -> Curve:
        """Σ [(q² − 1)(Y² − δ²) + δ²γ²]/λ²: unbiased for the strong risk at t less that at 0."""
        inverse2 = self.basis.lam**-2
        return self.basis.curve(gp=(self.noise2 - self.y2) * inverse2, gg=self.noise2 * inverse2)

    @lazy
    def weak_estimates(self) -> Array:
        """R_t² − δ²Σq² + δ²Σγ² on the grid: unbiased for the weak risk."""
        return self.residuals2 + self.basis.curve(qq=-self.noise2, gg=self.noise2)(self.context.grid)

    @lazy
    def strong_estimates(self) -> Array:
        return self.strong_estimate.table(self.context.grid)

    @lazy
    def residuals2(self) -> Array:
        return self.residual2.table(self.context.grid)

    @lazy
    def known(self) -> Known:
        return Known.on(self.context, self.basis, self.counts)

    @lazy
    def _crossings(self) -> dict[Threshold, Array]:
        return {}

    def crossing(self, stop: Threshold) -> Array:
        """The first t at which each replicate meets the threshold."""
        if stop not in self._crossings:
            y2 = self.y2 * smoothing(self.basis, 2 * stop.power) if stop.power else self.y2
            floor = self.filled(stop.t0)
            guess = self.context.guess or self.context.engine.guess
            self._crossings[stop] = self.basis.fall_times(y2, 0 * self.noise2, stop.kappa, floor, guess)
        return self._crossings[stop]
