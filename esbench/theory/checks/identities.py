"""Section 1: bias-variance decompositions, the law of τ, and the balanced oracles."""

import math
from dataclasses import replace

import numpy as np

from ...kernels.jit import Array
from ...model.paths import risk_on
from .. import hypotheses as h
from ..instance import Instance
from ..registry import statement
from ..verdicts import ALPHA, ROUNDING, Check, exact, mean_equals, uninformative

_STOPS = 65


def _quadratic_form(i: Instance, samples: Array, value: Array, shift: Array, spread: Array) -> Check:
    """`samples` are draws of Σ(shift + spread·ε)², whose mean is said to be `value`."""
    largest = float(spread.max())
    unit = max(largest, float(np.abs(shift).max())) or 1.0  # keeps fourth powers in range
    shift, spread = shift / unit, spread / unit
    variance = (i.noise.fourth_moment - 1) * np.sum(np.square(np.square(spread))) + 4 * np.sum(
        np.square(shift * spread)
    )
    return mean_equals(samples, float(value), unit**2 * math.sqrt(variance), largest**2)


@statement("eq-1.10:strong", "E‖μ̂(t) − μ‖² = B²(t) + V(t)", sharp=True)
def _strong_risk(i: Instance) -> Check:
    """The mean loss at t = t* against the formula, two-sided."""
    q, gamma = i.factors(i.probe)
    risk = i.at(i.probe).strong_risk
    return _quadratic_form(i, i.samples.probe_strong_loss, risk, q * i.signal, i.delta * gamma / i.lam)


@statement("eq-1.10:weak", "E‖μ̂(t) − μ‖²_A = B²_λ(t) + V_λ(t)", sharp=True)
def _weak_risk(i: Instance) -> Check:
    """The mean weak loss at t = t* against the formula, two-sided."""
    q, gamma = i.factors(i.probe)
    return _quadratic_form(
        i, i.samples.probe_weak_loss, i.at(i.probe).weak_risk, q * i.lam * i.signal, i.delta * gamma
    )


@statement("eq-1.14", "E R²(t) = B²_λ(t) + δ²Σ(1 − γ)²", sharp=True)
def _residual(i: Instance) -> Check:
    """The mean squared residual at t = t* against the formula, two-sided."""
    q = i.factors(i.probe)[0]
    expected = i.at(i.probe).expected_residual2
    return _quadratic_form(i, i.samples.probe_residual2, expected, q * i.lam * i.signal, i.delta * q)


@statement(
    "law-of-tau",
    "P(τ ≤ t) = P(R²(t) ≤ κ) for t ≥ t₀: the simulated stops follow the exact law",
    h.law,
    sharp=True,
)
def _law(i: Instance) -> Check:
    """The largest gap between the simulated and the exact distribution function, at 65 of the ordered
    stops, against the limit of Dvoretzky, Kiefer and Wolfowitz."""
    tau = np.sort(i.samples.tau)
    t = np.unique(tau[np.linspace(0, tau.size - 1, _STOPS).astype(int)])
    before, upto = (tau.searchsorted(t, side) / tau.size for side in ("left", "right"))
    # Each stop is known only to the engine's accuracy, which matters where the law is steep.
    least = np.where(t > i.oracles.t0, i.exact.cdf_limits(t * (1 - ROUNDING))[0], 0.0)
    gap = max((least - before).max(), (upto - i.exact.cdf_limits(t * (1 + ROUNDING))[1]).max(), 0.0)
    limit = math.sqrt(math.log(2 / ALPHA) / (2 * tau.size))
    check = replace(exact(gap, limit), replicates=tau.size)
    return uninformative(check, "so few replicates fit any law") if limit >= 1 else check


def _balanced(i: Instance, norm: str) -> Check:
    """The risk can be so steep that the last digits of the balanced oracle must be allowed for."""
    balanced, best = (getattr(i.oracles, name + norm) for name in ("t_", "t_best_"))
    t = np.array([balanced, best, balanced * (1 - 1e-12), balanced * (1 + 1e-12)])
    risk, least, *nearby = getattr(risk_on(i.model, i.engine, t), f"{norm}_risk").tolist()
    return replace(exact(risk, 2 * least + abs(nearby[0] - nearby[1])), bound=2 * least)


@statement("eq-1.20:weak", "weak risk at t_w ≤ 2 × the least", h.monotone)
def _weak_balance(i: Instance) -> Check:
    """Exact, against the global minimum over t ≥ t₀."""
    return _balanced(i, "weak")


@statement("eq-1.20:strong", "strong risk at t_s ≤ 2 × the least", h.monotone)
def _strong_balance(i: Instance) -> Check:
    """Exact, against the global minimum over t ≥ t₀."""
    return _balanced(i, "strong")
