"""Classical first-kind integral equations ∫ K(s, t) f(t) dt = g(s), by the midpoint rule on n points.

The kernels and solutions are those collected in Hansen's Regularization Tools. Each function returns
the matrix and the solution's values.
"""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Array

Discretised = tuple[Array, Array]


def _midpoints(low: float, high: float, n: int) -> tuple[Array, Array, float]:
    """The midpoints as a column s and a row t, and their spacing."""
    h = (high - low) / n
    t = low + h * (np.arange(n) + 0.5)
    return t[:, None], t, h


def _phillips(n: int) -> Discretised:
    """K = φ(s − t), f = φ, with φ(x) = 1 + cos(πx/3) for |x| < 3, on [−6, 6]"""

    def bump(x: Array) -> Array:
        return np.where(np.abs(x) < 3, 1 + np.cos(np.pi * x / 3), 0.0)

    s, t, h = _midpoints(-6, 6, n)
    return h * bump(s - t), bump(t)


def _gravity(n: int) -> Discretised:
    """K = d (d² + (s − t)²)^−3/2 with d = 1/4, f = sin πt + ½ sin 2πt, on [0, 1]"""
    s, t, h = _midpoints(0, 1, n)
    depth = 0.25
    return h * depth / (depth**2 + (s - t) ** 2) ** 1.5, np.sin(np.pi * t) + np.sin(2 * np.pi * t) / 2


def _heat(n: int) -> Discretised:
    """K = k(s − t) for s > t, k(x) = x^−3/2 exp(−1/4x)/(2√π), f a pulse, on [0, 1]"""
    s, t, h = _midpoints(0, 1, n)
    lag = s + h / 2 - t  # observed at the cells' right ends
    safe = np.maximum(lag, h / 2)
    kernel = np.where(lag > 0, safe**-1.5 * np.exp(-0.25 / safe) / (2 * np.sqrt(np.pi)), 0.0)
    x = 20 * np.arange(1, n + 1) / n
    pulse = np.select(
        [x < 2, x < 3, x <= 10], [3 * x**2 / 16, 0.75 + (x - 2) * (3 - x), 0.75 * np.exp(6 - 2 * x)]
    )
    return h * kernel, pulse


def _deriv2(n: int) -> Discretised:
    """K = min(s, t)(max(s, t) − 1), Green's function of the second derivative, f = t, on [0, 1]"""
    s, t, h = _midpoints(0, 1, n)
    return h * np.minimum(s, t) * (np.maximum(s, t) - 1), t


def _shaw(n: int) -> Discretised:
    """K = (cos s + cos t)² sinc²(sin s + sin t), f two Gaussian bumps, on [−π/2, π/2]"""
    s, t, h = _midpoints(-np.pi / 2, np.pi / 2, n)
    kernel = ((np.cos(s) + np.cos(t)) * np.sinc(np.sin(s) + np.sin(t))) ** 2
    return h * kernel, 2 * np.exp(-6 * (t - 0.8) ** 2) + np.exp(-2 * (t + 0.5) ** 2)


def _baart(n: int) -> Discretised:
    """K = exp(s cos t), f = sin t, for s in [0, π/2] and t in [0, π]"""
    s, t, h = _midpoints(0, np.pi, n)
    return h * np.exp(s / 2 * np.cos(t)), np.sin(t)


def _foxgood(n: int) -> Discretised:
    """K = √(s² + t²), f = t, on [0, 1]"""
    s, t, h = _midpoints(0, 1, n)
    return h * np.hypot(s, t), t


EQUATIONS: dict[str, Callable[[int], Discretised]] = {
    "phillips": _phillips,
    "gravity": _gravity,
    "heat": _heat,
    "deriv2": _deriv2,
    "shaw": _shaw,
    "baart": _baart,
    "foxgood": _foxgood,
}
