"""The law of the squared residual at a fixed time, under Gaussian noise: a generalised χ²."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ...kernels.tails import COMPRESSION, MEANS, PROBABILITY, ROUNDING, UPPER, tail_integrals
from ..diagonal import DiagonalModel, risk_weights
from ..sums.curves import TOLERANCE, Basis, Curve
from ..sums.engine import Engine

_FAR = 1e-100  # below this probability, five digits fewer will do
_LENIENCY = 1e-5


class Threshold(NamedTuple):
    """The stop inf{t ≥ t0: R_t² ≤ kappa}. With a `power`, each mode's residual counts (λ/λ₁)^power times."""

    kappa: float
    t0: float
    power: float = 0.0


def smoothing(basis: Basis, power: float) -> Array:
    return (basis.lam / basis.layout.modes[0]) ** power


def residual_mean(model: DiagonalModel, basis: Basis, power: float) -> Curve:
    w = risk_weights(model, basis.layout)
    return basis.curve(qq=(w.weak_bias2 + w.weak_variance) * smoothing(basis, 2 * power))


def residual_deviation(model: DiagonalModel, basis: Basis, t: Array, power: float) -> Array:
    """The standard deviation of R_t², as a scale: its error from compression is not controlled."""
    w = risk_weights(model, basis.layout)
    q = basis.filter.factors(basis.rates, t)[0] * smoothing(basis, power)
    return model.noise_level * np.sqrt(
        np.abs(np.sum((2 * w.weak_variance + 4 * w.weak_bias2) * q**2 * q**2, axis=1))
    )


def smaller_tails(
    model: DiagonalModel, basis: Basis, stop: Threshold, q: Array, slack: Array, forms: Array
) -> Array:
    """The rows of `tail_integrals` for R_t² against the threshold."""
    w = risk_weights(model, basis.layout)
    delta = model.noise_level
    damping = smoothing(basis, stop.power)
    out = np.zeros((len(q), MEANS + forms.shape[1]))
    root = math.sqrt(max(stop.kappa, 0.0)) / delta
    with np.errstate(over="ignore"):
        counts = w.weak_variance / delta**2
        signal = w.weak_bias2 / delta**2
    tail_integrals(q * damping, slack * damping, counts, signal, root, forms, basis.layout.panels, out)
    return out


def residual_tail(
    model: DiagonalModel, engine: Engine, stop: Threshold, t: Array, upper: bool | np.ndarray
) -> tuple[Array, Array]:
    """P(R_t² > κ) if `upper`, else P(R_t² ≤ κ), and its relative error."""
    rows = np.empty((t.size, MEANS))
    todo = np.arange(t.size)
    for basis in map(engine.basis, engine.levels):
        for part in basis.chunks(todo.size):
            times = t[todo[part]]
            q, gamma = basis.filter.factors(basis.rates, times)
            slack = basis.filter.slack(q, partial(basis.filter.speed, basis.rates, times, q, gamma))
            rows[todo[part]] = smaller_tails(model, basis, stop, q, slack, np.empty((times.size, 0, 2, 0)))
        wanted = (rows[:, UPPER] > 0) == upper
        probability = np.where(wanted, rows[:, PROBABILITY], 1 - rows[:, PROBABILITY])
        if (error := rows[:, COMPRESSION] + rows[:, ROUNDING]).max(initial=0.0) <= TOLERANCE:
            return probability, error
        # The errors are those of the tail's logarithm. Its complement, at least 0.3, has them by the odds.
        share = np.where(wanted, 1.0, rows[:, PROBABILITY] / 0.3)
        with np.errstate(invalid="ignore", over="ignore"):
            compression, rounding = np.fmin(np.expm1(rows[:, [COMPRESSION, ROUNDING]].T) * share, 1.0)
        # Below the promised range an error counts as if it were that much smaller.
        leniency = np.where((probability < _FAR) & (compression + rounding < 1), _LENIENCY, 1.0)
        todo = np.flatnonzero(compression * leniency > TOLERANCE + rounding * (rounding < 1))
        if not todo.size:
            break
    return probability, (compression + rounding) * leniency
