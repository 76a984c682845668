"""The filter γ and its complement q = 1 − γ, each to full relative precision."""

import math

import numpy as np

from .._base.arrays import Array
from .jit import inline, kernel, muladd

EXPONENTIAL = 0  # q = exp(−t²a)
LANDWEBER = 1  # the same, but γ is linear in t² up to t = 1
RATIONAL = 2  # q = 1/(1 + t²a)

_LN2_HIGH = math.ldexp(round(math.ldexp(math.log(2), 32)), -32)  # few bits, so k·_LN2_HIGH is exact
_LN2_LOW = -4.2009150726810846e-11  # ln 2 − _LN2_HIGH
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to an integer, held in the low bits
_UNDERFLOW = 708.0
_BLOCK = 4096


def _series() -> tuple[float, ...]:
    """(exp(r) − 1 − r)/r² for |r| ≤ ln 2/2, highest power first: Taylor's, economised to degree 9."""
    coefficients = np.array([1 / math.factorial(k) for k in range(2, 15)])
    reach = 0.347
    while coefficients.size > 10:
        degree = coefficients.size - 1
        chebyshev = np.polynomial.chebyshev.cheb2poly([0] * degree + [1]) / reach ** np.arange(degree + 1)
        coefficients = (coefficients - coefficients[-1] / chebyshev[-1] * chebyshev)[:-1]
    return tuple(coefficients[::-1].tolist())


_SERIES = _series()


@inline
def _expm1(r: float) -> float:
    """exp(r) − 1 for |r| ≤ ln 2/2."""
    r2 = r * r
    series = muladd(_SERIES[0], r, _SERIES[1])
    for j in range(2, len(_SERIES), 2):  # two terms to a step halve the chain of operations that must wait
        series = muladd(series, r2, muladd(_SERIES[j], r, _SERIES[j + 1]))
    return muladd(series, r2, r)


@inline
def decay(x: float) -> tuple[float, float]:
    """exp(−x) and 1 − exp(−x) for x ≥ 0, free of branches and library calls."""
    clipped = x if x < _UNDERFLOW else _UNDERFLOW
    shifted = muladd(clipped, 1.4426950408889634, _ROUNDER)
    k = shifted - _ROUNDER
    r = muladd(k, _LN2_LOW, muladd(k, _LN2_HIGH, -clipped))
    expm1 = _expm1(r)
    power = np.int64((1023 - np.float64(shifted).view(np.int64)) << 52).view(np.float64)
    scale = power if x < _UNDERFLOW else 0.0
    return muladd(scale, expm1, scale), muladd(-scale, expm1, 1.0 - scale)


@inline
def fill_row(kind: int, rates: Array, t: float, q: Array, gamma: Array) -> None:
    """q and γ at one time."""
    m = t * t
    if kind == RATIONAL:
        for i in range(rates.size):
            x = m * rates[i]
            x = x if x < 1e300 else 1e300
            q[i] = 1.0 / (1.0 + x)
            gamma[i] = x * q[i]
        return
    share = 1.0
    rest = 0.0
    if kind == LANDWEBER and t < 1.0:
        share = m
        m = 1.0
        rest = (1.0 - t) * (1.0 + t)
    for i in range(rates.size):
        left, gone = decay(m * rates[i])
        q[i] = muladd(share, left, rest)
        gamma[i] = share * gone


@kernel
def fill_factors(kind: int, rates: Array, times: Array, q: Array, gamma: Array) -> None:
    """q and γ, of shape (times, rates)."""
    for k in range(times.size):
        fill_row(kind, rates, times[k], q[k], gamma[k])


@inline
def speed_of(kind: int, rate: float, t: float, q: float, gamma: float) -> float:
    """dγ/d log t², from the factors."""
    x = gamma if kind == RATIONAL else t * t * rate
    return gamma if kind == LANDWEBER and t <= 1.0 else q * (x if x < _UNDERFLOW else _UNDERFLOW)


@kernel
def fill_speed(kind: int, rates: Array, times: Array, q: Array, gamma: Array, speed: Array) -> None:
    """Fill in the filter's speed, in the shape (times, rates)."""
    for k in range(times.size):
        t = times[k]
        for i in range(rates.size):
            speed[k, i] = speed_of(kind, rates[i], t, q[k, i], gamma[k, i])


@kernel
def fill_columns(kind: int, rates: Array, times: Array, first: int, gamma: Array) -> None:
    """γ alone, into the columns of `gamma` from `first` on."""
    q = np.empty(_BLOCK)
    for start in range(0, rates.size, _BLOCK):
        block = rates[start : start + _BLOCK]
        largest = np.int64(block.view(np.int64).max()).view(np.float64)  # as integers, which is in SIMD lanes
        for k in range(times.size):
            t, out = times[k], gamma[k, first + start : first + start + block.size]
            if kind == RATIONAL or t < 1.0:
                fill_row(kind, block, t, q, out)
            elif t * t * largest < math.log(2) / 2:  # most modes, as an early stop leaves them unfitted
                for i in range(block.size):
                    out[i] = 0.0 - _expm1(-t * t * block[i])
            else:
                for i in range(block.size):
                    out[i] = decay(t * t * block[i])[1]
