"""The law of the squared residual at a fixed time, under Gaussian noise: a generalised χ²."""

import math

import numpy as np

from ..kernels.jit import Array
from ..kernels.tails import COMPRESSION, MEANS, PROBABILITY, ROUNDING, UPPER, tail_integrals
from .curves import TOLERANCE, Basis
from .diagonal import DiagonalModel, risk_weights
from .engine import Engine

_FAR = 1e-100  # below this probability three digits will do


def smaller_tails(
    model: DiagonalModel, basis: Basis, level: float, t: Array, factors: tuple[Array, Array], forms: Array
) -> Array:
    """The rows of `tail_integrals` for R_t² against `level`."""
    w, delta = risk_weights(model, basis.layout), model.noise_level
    out = np.zeros((t.size, MEANS + forms.shape[1]))
    with np.errstate(over="ignore"):
        counts, signal = w.weak_variance / delta**2, w.weak_bias2 / delta**2
    slack, root = basis.filter.slack(basis.rates, t, *factors), math.sqrt(max(level, 0.0)) / delta
    tail_integrals(factors[0], slack, counts, signal, root, forms, basis.layout.panels, out)
    return out


def residual_tail(
    model: DiagonalModel, engine: Engine, level: float, t: Array, upper: bool | np.ndarray
) -> tuple[Array, Array]:
    """P(R_t² > level) if `upper`, else P(R_t² ≤ level), and its relative error."""
    rows, todo = np.empty((t.size, MEANS)), np.arange(t.size)
    for basis in map(engine.basis, engine.levels):
        for part in basis.chunks(todo.size):
            times = t[todo[part]]
            factors, forms = basis.filter.factors(basis.rates, times), np.empty((times.size, 0, 2, 0))
            rows[todo[part]] = smaller_tails(model, basis, level, times, factors, forms)
        wanted = (rows[:, UPPER] > 0) == upper
        probability = np.where(wanted, rows[:, PROBABILITY], 1 - rows[:, PROBABILITY])
        share = np.where(wanted | np.isinf(rows[:, COMPRESSION]), 1.0, rows[:, PROBABILITY] / 0.3)
        allowed = np.where(rows[:, PROBABILITY] < _FAR, 1e-3, TOLERANCE) + rows[:, ROUNDING]
        todo = np.flatnonzero(~(rows[:, COMPRESSION] * share <= allowed))
        if not todo.size:
            break
    error = (rows[:, COMPRESSION] + rows[:, ROUNDING]) * share
    return probability, np.where((probability < _FAR) & (error < 1), error * 1e-5, error)
