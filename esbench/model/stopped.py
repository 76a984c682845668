"""Means at the stop τ, as integrals over t of means over a tail of the residual.

For a function L of t and the data, and a pivot p ≥ t₀,

    E L(τ) = E L(p) + ∫_p^∞ E[L′(t); R_t² > κ] dt − ∫_t₀^p E[L′(t); R_t² ≤ κ] dt.

With the pivot at t* each integral is over the smaller tail, so neither cancels against the first term.
The integrals run in x = log t², outwards from the pivot until what is left cannot matter.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..kernels.jit import Array
from ..kernels.tails import COMPRESSION, PROBABILITY, ROUNDING, UPPER
from .curves import Basis, Unresolved
from .diagonal import DiagonalModel, risk_weights
from .engine import Engine
from .tails import smaller_tails

# The four functions L: t², the two losses, and the weak distance to the estimate at the pivot.
ITERATIONS, STRONG, WEAK, DISTANCE = range(4)
_TOLERANCE = 1e-9  # for a panel's coarse rule; the fine one, which is used, is far better
_NEGLIGIBLE = 1e-11
_RAREST = 2e3  # on an event of probability 1e-308, ε² is at most about this many times its mean
_WIDEST, _MOST_PANELS, _LOG_LIMIT = 4.0, 1000, 708.0
_ORDER = 32


def _clenshaw_curtis(order: int) -> np.ndarray:
    k = np.arange(order + 1)
    integrals = np.zeros(order + 1)
    integrals[::2] = 1 / (1 - k[::2] ** 2)
    return np.linalg.solve(np.cos(np.pi * np.outer(k, k) / order), integrals)


# The nodes hold both ends of a panel, so no step can hide, but stay inside it, as Landweber has a kink.
_NODES = np.clip((1 - np.cos(np.pi * np.arange(_ORDER + 1) / _ORDER)) / 2, 1e-13, 1 - 1e-13)
_FINE, _COARSE = _clenshaw_curtis(_ORDER), _clenshaw_curtis(_ORDER // 2)


class Means(NamedTuple):
    """E L(τ) for ITERATIONS, STRONG, WEAK and DISTANCE, and an estimate of each one's relative error."""

    values: Array
    errors: Array


class _Integral:
    """The four means on one basis. `total` and the absolute errors grow panel by panel."""

    def __init__(self, model: DiagonalModel, basis: Basis, kappa: float, pivot: float) -> None:
        self.model, self.basis, self.kappa, self.pivot = model, basis, kappa, pivot
        self.w = w = risk_weights(model, basis.layout)
        self.y2 = w.weak_bias2 + w.weak_variance
        self.at_pivot = basis.filter.factors(basis.rates, np.array([pivot]))
        self.risks = [
            basis.curve(qq=w.strong_bias2, gg=w.strong_variance),
            basis.curve(qq=w.weak_bias2, gg=w.weak_variance),
        ]
        total, compression = self._plain_means(np.array([pivot]))
        self.total, self.compression, self.error, self.panels = total[:, 0], compression[:, 0], np.zeros(4), 0
        q2 = self.at_pivot[0][0] ** 2
        self.spread = model.noise_level * math.sqrt(abs((2 * w.weak_variance + 4 * w.weak_bias2) * q2 @ q2))

    @property
    def scale(self) -> Array:
        """What errors are relative to. The distance is at most the residual's spread, and can be lost in
        its rounding."""
        return np.abs(self.total) + 1e-6 * self.spread * (np.arange(4) == DISTANCE)

    def _plain_means(self, t: Array) -> tuple[Array, Array]:
        """E L(t), and its error from compression."""
        (strong, strong_error), (weak, weak_error) = (risk.with_error(t) for risk in self.risks)
        distance = self.basis.distance2(self.y2[None], t, np.array([self.pivot]))
        return np.array([t * t, strong, weak, distance]), np.array([0 * t, strong_error, weak_error, 0 * t])

    def _slopes(self, t: Array, upper: bool) -> Array:
        """Rows: P(tail), its two relative errors, then E[dL/dx; tail] and E dL/dx for each L."""
        w, (q, gamma), (q_pivot, gamma_pivot) = (
            self.w,
            self.basis.filter.factors(self.basis.rates, t),
            self.at_pivot,
        )
        speed = 2 * self.basis.filter.speed(self.basis.rates, t, q, gamma)
        gap = speed * np.where(gamma < 0.5, gamma - gamma_pivot, q_pivot - q)
        forms = np.empty((t.size, 3, 2, q.shape[1]))
        for f, (bias, variance) in enumerate([w[:2], w[2:]]):
            forms[:, f, 0], forms[:, f, 1] = (variance * gamma - bias * q) * speed, bias * gamma * speed
        forms[:, 2, 0], forms[:, 2, 1] = self.y2 * gap, w.weak_bias2 * gap
        rows = smaller_tails(self.model, self.basis, self.kappa, t, (q, gamma), forms).T
        plain = np.vstack([np.ones(t.size), forms[:, :, 0].sum(axis=2).T])
        inside = np.where((rows[UPPER] > 0) == upper, rows[PROBABILITY:], plain - rows[PROBABILITY:])
        # A probability that rounding hides is wrong by at most itself, and is near the middle.
        errors = np.minimum(np.nan_to_num(rows[[COMPRESSION, ROUNDING]], nan=1.0), 1.0)
        inside = np.where(np.isinf(rows[COMPRESSION]), plain / 2, inside)
        probability = inside[0].copy()
        inside[0], plain[0] = probability * t * t, t * t
        return np.vstack([probability, errors, inside, plain])

    def add(self, start: float, stop: float, upper: bool) -> float:
        """Add the integral between two x, halving as needed. Returns the tail's probability at `stop`."""
        t, length = np.exp((start + (stop - start) * _NODES) / 2), abs(stop - start)
        rows = np.hstack([self._slopes(t[part], upper) for part in self.basis.chunks(t.size)])
        probability, inside, plain = rows[0], rows[3:7], rows[7:]
        ends, end_errors = self._plain_means(np.exp(np.array([start, stop]) / 2))
        value, likely = length * inside @ _FINE, probability.max()
        compression, rounding = length * (rows[1:3, None] * np.abs(inside)) @ _FINE
        compression += likely * end_errors.sum(axis=1)
        rounding += likely * 1e-15 * np.abs(ends).sum(axis=1)
        # The plain slopes must add up to the change in the plain means. They do not across a jump in γ.
        error = np.abs(value - length * inside[:, ::2] @ _COARSE)
        error += likely * np.abs((stop - start) * plain @ _FINE - (ends[:, 1] - ends[:, 0]))
        self.panels += 1
        allowed = _TOLERANCE * (self.scale + np.abs(value)) + 4 * (rounding + compression)
        if (error > allowed).any() and length > 1e-11 and self.panels < _MOST_PANELS:
            self.add(start, (start + stop) / 2, upper)
            return self.add((start + stop) / 2, stop, upper)
        self.total += value if upper else -value
        self.compression += compression
        self.error += np.where(error > allowed, error, error / 100) + rounding
        return float(probability[-1])

    def first_width(self) -> float:
        """Four standard deviations of log τ², to first order."""
        fall = -self.basis.curve(qq=self.y2).slope()(np.array([self.pivot]))[0]
        return max(4 * self.spread / fall, 1e-12) if 4 * self.spread < _WIDEST * fall else _WIDEST


def _panels(start: float, end: float, width: float) -> Iterator[tuple[float, float]]:
    """Panels that widen from `start` to `end`, with an edge at t = 1."""
    direction = math.copysign(1.0, end - start)
    while start != end:
        stop = start + direction * width
        stop = end if direction * (stop - end) > 0 else stop
        stop = 0.0 if start * stop < 0 else stop
        yield start, stop
        start, width = stop, min(1.5 * width, _WIDEST)


def stopped_means(model: DiagonalModel, engine: Engine, kappa: float, t0: float, t_star: float) -> Means:
    def integrate(basis: Basis) -> Means:
        integral = _Integral(model, basis, kappa, t_star)
        w, top = integral.w, basis.filter.rates(basis.layout.modes[:1])
        bias = np.array([0.0, w.strong_bias2.sum(), w.weak_bias2.sum(), w.weak_bias2.sum()])
        variance = np.array([0.0, w.strong_variance.sum(), w.weak_variance.sum(), w.weak_variance.sum()])
        centre, width = 2 * math.log(t_star or engine.span.start), integral.first_width()
        for start, stop in _panels(centre, _LOG_LIMIT, width):
            reach = bias + variance
            reach[ITERATIONS] = max(math.exp(stop), engine.span.end**2)
            if (integral.add(start, stop, True) * _RAREST * reach <= _NEGLIGIBLE * integral.scale).all():
                break
        # Where t* = 0 the first leg began at an arbitrary time, and this one is over the upper tail too.
        for start, stop in _panels(centre, 2 * math.log(t0) if t0 else -_LOG_LIMIT, width):
            probability, t = integral.add(start, stop, not t_star), np.array([math.exp(stop / 2)])
            risks = integral.risks
            spent = [basis.curve(gg=risk.terms["gg"])(t)[0] for risk in risks]
            reach = 2 * basis.filter.factors(top, t)[1][0, 0] * (bias + variance * (np.arange(4) == DISTANCE))
            reach += [t[0] ** 2, spent[0], spent[1], spent[1]]
            if ((probability if t_star else 1.0) * _RAREST * reach <= _NEGLIGIBLE * integral.scale).all():
                break
        scale = np.maximum(integral.scale, 1e-300)
        if not basis.exact and not (integral.compression <= _TOLERANCE * scale + integral.error).all():
            raise Unresolved
        return Means(integral.total, np.nan_to_num((integral.error + integral.compression) / scale, nan=1.0))

    with np.errstate(over="ignore", invalid="ignore"):
        return engine.resolve(integrate)
