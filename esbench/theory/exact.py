"""What the law of τ, and that of the residual, say exactly about one run. None where they say nothing."""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Array
from ..experiments.exact import ENOUGH, exact_mean, threshold_of
from ..experiments.on_filter import FilterExperiment
from ..model.diagonal import Weights, risk_weights
from ..model.law.risk_at_tau import DISTANCE, STRONG, WEAK
from ..model.law.tails import Threshold, residual_tail
from ..model.sums.curves import Basis, Curve
from ..rules.rule import Rule


class Exact:
    has_means = True

    def __init__(self, experiment: FilterExperiment, rule: Rule | None) -> None:
        self._model = experiment.sampler.model
        self._engine = experiment.engine
        self._context = experiment.context
        self._has_residual_law = (
            experiment.sampler.noise.name == "gaussian" and not experiment.engine.filter.why_not_smooth
        )
        self._law = experiment.law(rule) if rule else "it has no rule"
        stop = threshold_of(self._model, experiment.context, rule)
        self.why_not = self._law if isinstance(self._law, str) else None
        self._papers = Threshold(experiment.context.kappa, experiment.context.t0)
        from_circ = Threshold(experiment.context.kappa, max(experiment.context.t0, experiment.context.t_circ))
        self.is_papers_rule = stop in (self._papers, from_circ)  # under whatever name
        self._stop = stop or self._papers

    def _mean(self, which: int) -> float | None:
        return exact_mean(self._law, which) if self.has_means else None

    @property
    def strong_risk(self) -> float | None:
        return self._mean(STRONG)

    @property
    def weak_risk(self) -> float | None:
        return self._mean(WEAK)

    @property
    def distance2(self) -> float | None:
        """E‖μ̂(τ) − μ̂(t*)‖²_A."""
        return self._mean(DISTANCE) if self._stop == self._papers else None

    def _tail(self, t: float, stop: Threshold, upper: bool) -> float | None:
        probability, error = residual_tail(self._model, self._engine, stop, np.array([t]), upper)
        return probability.item() if error.item() <= ENOUGH else None

    def residual_outside(self, t: float, low: float, high: float) -> float | None:
        """P(R_t² ≤ low or R_t² > high), whatever the rule."""
        if not self._has_residual_law:
            return None
        below = self._tail(t, Threshold(low, 0.0), False)
        above = self._tail(t, Threshold(high, 0.0), True)
        return None if below is None or above is None else below + above

    def cdf_limits(self, t: Array) -> tuple[Array, Array]:
        """Bounds on P(τ ≤ t) from below and from above."""
        probability, error = residual_tail(self._model, self._engine, self._stop, t, False)
        reach = np.where(error < 1e-3, error, 1.0)
        return (probability - reach) * (t >= self._stop.t0), (probability + reach) * (t >= self._stop.t0)

    def _crossing(self, curve: Callable[[Basis, Weights], Curve], level: float) -> float:
        def search(basis: Basis) -> Array:
            falling = curve(basis, risk_weights(self._model, basis.layout))
            return falling.falls_to(
                level, np.array([self._stop.t0]), self._context.guess or self._engine.guess
            )

        return self._engine.resolve(search).item()

    def weak_bias2_above(self, level: float) -> float | None:
        """P(B²_λ(τ) > level): τ comes before the bias has fallen to the level."""
        if self.why_not:
            return None
        t = self._crossing(lambda basis, w: basis.curve(qq=w.weak_bias2), level)
        return self._tail(t, self._stop, False) if t > self._stop.t0 else 0.0

    def weak_variance_above(self, level: float) -> float | None:
        """P(V_λ(τ) > level): τ comes after the variance has risen to the level."""
        if self.why_not:
            return None
        if level >= self._model.dim * self._model.noise_level**2:
            return 0.0
        t = self._crossing(lambda basis, w: basis.curve(gg=-w.weak_variance), -level)
        return self._tail(t, self._stop, True) if t > self._stop.t0 else 1.0
