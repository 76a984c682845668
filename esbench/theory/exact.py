"""What the law of τ, and that of the residual, say exactly about one run. None where they say nothing."""

from collections.abc import Callable

import numpy as np

from ..experiments.montecarlo import Run
from ..kernels.jit import Array
from ..model.curves import Basis, Curve
from ..model.diagonal import Weights, risk_weights
from ..model.law import law_on, means_of, why_no_law
from ..model.stopped import DISTANCE, STRONG, WEAK
from ..model.tails import residual_tail
from ..rules.evidence import Rule
from ..rules.registry import RULES
from ..rules.users import UserRule

_ENOUGH = 1e-6  # a value with a larger relative error is left to the simulation


class Exact:
    def __init__(self, run: Run, rule: Rule | UserRule | None) -> None:
        self._model, self._engine, self._setting = run.sampler.model, run.engine, run.setting
        gaussian, from_circ = run.sampler.noise.name == "gaussian", rule is RULES["discrepancy-circ"]
        self._has_residual_law = gaussian and not run.engine.is_cutoff
        self.why_not = (
            f"{run.sampler.noise.label} noise is not Gaussian"
            if not gaussian
            else why_no_law(run.engine)
            if from_circ or rule is RULES["discrepancy"]
            else "the rule is not `discrepancy`"
        )
        start = max(run.setting.t0, run.setting.t_circ if from_circ else 0.0)
        self._law = law_on(self._model, run.engine, start, run.setting.kappa)

    def _mean(self, which: int) -> float | None:
        if self.why_not:
            return None
        values, errors = means_of(self._law)
        return float(values[which]) if errors[which] <= _ENOUGH else None

    @property
    def strong_risk(self) -> float | None:
        return self._mean(STRONG)

    @property
    def weak_risk(self) -> float | None:
        return self._mean(WEAK)

    @property
    def distance2(self) -> float | None:
        """E‖μ̂(τ) − μ̂(t*)‖²_A."""
        return self._mean(DISTANCE) if self._law.t0 == self._setting.t0 else None

    def _tail(self, t: float, level: float, upper: bool) -> float | None:
        probability, error = residual_tail(self._model, self._engine, level, np.array([t]), upper)
        return probability.item() if error.item() <= _ENOUGH else None

    def residual_outside(self, t: float, low: float, high: float) -> float | None:
        """P(R_t² ≤ low or R_t² > high), whatever the rule."""
        if not self._has_residual_law:
            return None
        below, above = self._tail(t, low, False), self._tail(t, high, True)
        return None if below is None or above is None else below + above

    def cdf_limits(self, t: Array) -> tuple[Array, Array]:
        """Bounds on P(τ ≤ t) from below and from above."""
        probability, error = residual_tail(self._model, self._engine, self._law.kappa, t, False)
        reach = np.where(error < 1e-3, error, 1.0)
        return (probability - reach) * (t >= self._law.t0), (probability + reach) * (t >= self._law.t0)

    def _crossing(self, curve: Callable[[Basis, Weights], Curve], level: float) -> float:
        def search(basis: Basis) -> Array:
            falling = curve(basis, risk_weights(self._model, basis.layout))
            return falling.falls_to(
                level, np.array([self._law.t0]), self._setting.guess or self._engine.guess
            )

        return self._engine.resolve(search).item()

    def weak_bias2_above(self, level: float) -> float | None:
        """P(B²_λ(τ) > level): τ comes before the bias has fallen to the level."""
        if self.why_not:
            return None
        t = self._crossing(lambda basis, w: basis.curve(qq=w.weak_bias2), level)
        return self._tail(t, self._law.kappa, False) if t > self._law.t0 else 0.0

    def weak_variance_above(self, level: float) -> float | None:
        """P(V_λ(τ) > level): τ comes after the variance has risen to the level."""
        if self.why_not:
            return None
        if level >= self._model.dim * self._model.noise_level**2:
            return 0.0
        t = self._crossing(lambda basis, w: basis.curve(gg=-w.weak_variance), -level)
        return self._tail(t, self._law.kappa, True) if t > self._law.t0 else 1.0
