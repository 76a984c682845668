"""Named signals. Each maps D and its parameters to the formula of μᵢ.

The paper only plots its three signals; these formulas are those of the packages rlystop and
EarlyStoppingPy.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base import validate
from ..model.sums.formula import Function

Signal = dict[str, Any]  # the fields of a Formula


def _waved(amplitude: Function, frequency: float) -> Signal:
    return {"signal": np.zeros_like, "waved": amplitude, "frequency": frequency}


def _supersmooth(dim: int) -> Signal:
    """μᵢ = 5 exp(−0.1 i) (Section 4.2)"""
    return {"signal": lambda i: 5 * np.exp(-0.1 * i)}


def _smooth(dim: int) -> Signal:
    """μᵢ = 5000 |sin(0.01 i)| i^−1.6 (Section 4.2)"""
    return _waved(lambda i: 5000 * i**-1.6, 0.01)


def _rough(dim: int) -> Signal:
    """μᵢ = 250 |sin(0.002 i)| i^−0.8 (Section 4.2)"""
    return _waved(lambda i: 250 * i**-0.8, 0.002)


def harmonic(dim: int) -> float:
    """Σ 1/i up to D."""
    if dim <= 10**4:
        return float(np.sum(1 / np.arange(1.0, dim + 1)))
    return math.log(dim) + np.euler_gamma + 1 / (2 * dim) - 1 / (12 * dim**2)


def _sobolev(dim: int, beta: float = 1.0, radius: float = 100.0) -> Signal:
    """μᵢ ∝ i^−(β + 1/2) with Σ i^2β μᵢ² = R²; sobolev:β,R sets them (default 1,100)"""
    beta = validate.number("β", beta, 0.0)
    first = validate.positive("R", radius) / math.sqrt(harmonic(dim))
    return {"signal": lambda i: first * i ** -(beta + 0.5)}


def _spike(dim: int) -> Signal:
    """μ₁ = 1, all others 0 (Example 3.4)"""
    return {"signal": lambda i: (i == 1).astype(float)}


def _zero(dim: int) -> Signal:
    """μ = 0: pure noise"""
    return {"signal": np.zeros_like}


SIGNALS: dict[str, Callable[..., Signal]] = {
    "supersmooth": _supersmooth,
    "smooth": _smooth,
    "rough": _rough,
    "sobolev": _sobolev,
    "spike": _spike,
    "zero": _zero,
}
