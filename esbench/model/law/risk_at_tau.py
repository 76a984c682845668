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
from numpy.polynomial import chebyshev

from ..._base.arrays import Array
from ...kernels.tails import COMPRESSION, PROBABILITY, ROUNDING, UPPER
from ..diagonal import DiagonalModel, risk_weights
from ..sums.curves import Basis, Unresolved
from ..sums.engine import Engine
from .tails import Threshold, residual_deviation, residual_mean, residual_tail, smaller_tails

# The four functions L: t², the two losses, and the weak distance to the estimate at the pivot.
ITERATIONS, STRONG, WEAK, DISTANCE = range(4)
_TOLERANCE = 1e-9  # for a panel's coarse rule; the fine one, which is used, is far better
_NEGLIGIBLE = 0.01  # of the tolerance
_RAREST = 2e3  # on an event of probability 1e-308, ε² is at most about this many times its mean
_NARROWEST = 1e-12
_WIDEST = 4.0
_MOST_PANELS = 1000
_LOG_LIMIT = 708.0
_ORDER = 32


def _clenshaw_curtis(order: int) -> np.ndarray:
    k = np.arange(order + 1)
    integrals = np.zeros(order + 1)
    integrals[::2] = 1 / (1 - k[::2] ** 2)
    return np.linalg.solve(np.cos(np.pi * np.outer(k, k) / order), integrals)


# The nodes, on [0, 1], hold both ends of a panel, so no step can hide. They stay just inside it, as
# Landweber has a kink at the edge t = 1.
_NODES = np.clip((1 + chebyshev.chebpts2(_ORDER + 1)) / 2, 1e-13, 1 - 1e-13)
_FINE = _clenshaw_curtis(_ORDER)
_COARSE = _clenshaw_curtis(_ORDER // 2)
_DERIVATIVE = chebyshev.chebval(
    2 * _NODES - 1, 2 * chebyshev.chebder(np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _ORDER)))
).T


class Means(NamedTuple):
    """E L(τ) for ITERATIONS, STRONG, WEAK and DISTANCE, and an estimate of each one's relative error."""

    values: Array
    errors: Array


def _panels(start: float, end: float, width: float) -> Iterator[tuple[float, float]]:
    """Panels that widen from `start` to `end`, with an edge at t = 1."""
    direction = math.copysign(1.0, end - start)
    while start != end:
        stop = start + direction * width
        stop = end if direction * (stop - end) > 0 else stop
        stop = 0.0 if start * stop < 0 else stop
        yield start, stop
        start = stop
        width = min(1.5 * width, _WIDEST)


class _Integral:
    """The four means on one basis. `total` and its absolute errors grow panel by panel."""

    def __init__(
        self, model: DiagonalModel, basis: Basis, stop: Threshold, pivot: float, tolerance: float
    ) -> None:
        self.tolerance = tolerance
        self.model = model
        self.basis = basis
        self.stop = stop
        self.pivot = np.array([pivot])
        self.w = w = risk_weights(model, basis.layout)
        self.norms = (w[:2], w[2:])
        self.y2 = w.weak_bias2 + w.weak_variance
        self.risks = [basis.curve(qq=bias, gg=variance) for bias, variance in self.norms]
        self.q, self.gamma = basis.filter.factors(basis.rates, self.pivot)
        self.total, self.compression = (values[:, 0] for values in self._plain_means(self.pivot))
        self.error = np.zeros(4)
        self.budget = _MOST_PANELS
        self.spread = residual_deviation(model, basis, self.pivot, stop.power).item()
        # The distance is at most the residual's spread, and can be lost in the rounding of that.
        self.floor = np.array([0.0, 0.0, 0.0, 1e-6 * self.spread])

    @property
    def scale(self) -> Array:
        return np.abs(self.total) + self.floor

    def _plain_means(self, t: Array) -> tuple[Array, Array]:
        """E L(t), and its error from compression."""
        (strong, strong_error), (weak, weak_error) = (risk.with_error(t) for risk in self.risks)
        distance = self.basis.distance2(self.y2[None], t, self.pivot)
        return np.array([t * t, strong, weak, distance]), np.array([0 * t, strong_error, weak_error, 0 * t])

    def _slopes(self, t: Array, q: Array, gamma: Array, speed: Array, upper: bool) -> Array:
        """Rows: P(tail), its two relative errors, then E[dL/dx; tail] for each L, then E dL/dx."""
        forms = np.empty((t.size, 3, 2, q.shape[1]))
        twice = 2 * speed
        for f, (bias, variance) in enumerate(self.norms):
            forms[:, f, 0] = (variance * gamma - bias * q) * twice
            forms[:, f, 1] = bias * gamma * twice
        gap = twice * np.where(gamma < 0.5, gamma - self.gamma, self.q - q)
        forms[:, 2, 0] = self.y2 * gap
        forms[:, 2, 1] = self.w.weak_bias2 * gap
        slack = self.basis.filter.slack(q, lambda: speed)
        rows = smaller_tails(self.model, self.basis, self.stop, q, slack, forms).T
        plain = np.vstack([np.ones(t.size), forms[:, :, 0].sum(axis=2).T])
        inside = np.where((rows[UPPER] > 0) == upper, rows[PROBABILITY:], plain - rows[PROBABILITY:])
        # A probability that rounding hides is somewhere between 0 and 1.
        errors = np.fmin(rows[[COMPRESSION, ROUNDING]], 1.0)
        inside = np.where(errors.max(axis=0) < 1, inside, plain / 2)
        probability = inside[0].copy()
        inside[0] = probability * t * t
        plain[0] = t * t
        return np.vstack([probability, errors, inside, plain])

    def _on_panel(self, start: float, stop: float, upper: bool) -> Array:
        """`_slopes` at the nodes. A user's filter is differentiated on them, so a kink stays local."""
        t = np.exp((start + (stop - start) * _NODES) / 2)
        filter = self.basis.filter
        rates = self.basis.rates
        if filter.kind is None:
            q, gamma = filter.factors(rates, t)
            speed = np.einsum("kj,ji->ki", _DERIVATIVE / (stop - start), gamma - gamma[0])
            parts = ((t[k], q[k], gamma[k], speed[k]) for k in self.basis.chunks(t.size))
        else:
            factors = ((t[k], *filter.factors(rates, t[k])) for k in self.basis.chunks(t.size))
            parts = ((*part, filter.speed(rates, *part)) for part in factors)
        return np.hstack([self._slopes(*part, upper) for part in parts])

    def add(self, start: float, stop: float, upper: bool) -> float:
        """Add the integral between two x, halving as needed. Returns the tail's probability at `stop`."""
        rows = self._on_panel(start, stop, upper)
        length = abs(stop - start)
        probability = rows[0]
        inside = rows[3:7]
        plain = rows[7:]
        ends, end_errors = self._plain_means(np.exp(np.array([start, stop]) / 2))
        value = length * inside @ _FINE
        likely = probability.max()
        compression, rounding = length * (rows[1:3, None] * np.abs(inside)) @ _FINE
        compression += likely * end_errors.sum(axis=1)
        rounding += likely * 1e-15 * np.abs(ends).sum(axis=1)
        # Two tests: against the coarse rule, and that the plain slopes add up to the change in the means.
        error = np.abs(value - length * inside[:, ::2] @ _COARSE)
        error += likely * np.abs((stop - start) * plain @ _FINE - (ends[:, 1] - ends[:, 0]))
        allowed = self.tolerance * (self.scale + np.abs(value)) + 4 * (rounding + compression)
        if (error > allowed).any():
            self.budget = self.budget - 1 if length > _NARROWEST else 0  # a jump: no more halving helps
            if self.budget > 0:
                self.add(start, (start + stop) / 2, upper)
                return self.add((start + stop) / 2, stop, upper)
        self.total += value if upper else -value
        self.compression += compression
        self.error += np.where(error > allowed, error, error / 10) + rounding
        return float(probability[-1])

    def first_width(self) -> float:
        """Four standard deviations of log τ², to first order."""
        fall = -residual_mean(self.model, self.basis, self.stop.power).slope()(self.pivot)[0]
        return max(4 * self.spread / fall, _NARROWEST) if 4 * self.spread < _WIDEST * fall else _WIDEST

    def negligible(self, probability: float, changes: list[float]) -> bool:
        """Whether these mean changes of the four L cannot matter on an event of that probability."""
        return bool(
            (probability * _RAREST * np.array(changes) <= _NEGLIGIBLE * self.tolerance * self.scale).all()
        )

    def changes_before(self, t: float) -> list[float]:
        """Bounds on how much each L can change between 0 and t."""
        gamma = self.basis.filter.factors(self.basis.rates, np.array([t]))[1][0]
        strong, weak = (
            2 * np.abs(bias) @ gamma + np.abs(variance) @ gamma**2 for bias, variance in self.norms
        )
        return [t * t, strong, weak, 2 * np.abs(self.y2) @ gamma]


def stopped_means(
    model: DiagonalModel, engine: Engine, rule: Threshold, t_star: float, tolerance: float = _TOLERANCE
) -> Means:
    def integrate(basis: Basis) -> Means:
        integral = _Integral(model, basis, rule, t_star, tolerance)
        strong, weak = (float(np.sum(bias + variance)) for bias, variance in integral.norms)
        centre = 2 * math.log(t_star or engine.span.start)
        width = integral.first_width()
        for start, stop in _panels(centre, _LOG_LIMIT, width):
            iterations = max(math.exp(stop), engine.span.end**2)
            if integral.negligible(integral.add(start, stop, True), [iterations, strong, weak, weak]):
                break
        # Where t* = 0 the first leg began at an arbitrary time, and this one is over the upper tail too.
        for start, stop in _panels(centre, 2 * math.log(rule.t0) if rule.t0 else -_LOG_LIMIT, width):
            probability = integral.add(start, stop, not t_star)
            if not t_star:
                probability = residual_tail(model, engine, rule, np.zeros(1), True)[0].item()
            if integral.negligible(probability, integral.changes_before(math.exp(stop / 2))):
                break
        scale = np.maximum(integral.scale, 1e-300)
        if not basis.exact and not (integral.compression <= tolerance * scale + integral.error).all():
            raise Unresolved
        return Means(integral.total, np.fmin((integral.error + integral.compression) / scale, 1.0))

    with np.errstate(over="ignore", invalid="ignore"):
        return engine.resolve(integrate)
