"""Whether a filter is continuous in t, which the paper assumes throughout."""

import math

import numpy as np

from .._base.arrays import Array
from ..model.filters import Filter

_ORDER = 8  # differences of this order all but vanish where the filter is smooth
_PER_OCTAVE = 16
_ZOOM = 8
_SUSPECTS = 12
_LEAST_JUMP = 1e-5
_FINEST = 1e-13


def _roughness(filter: Filter, rates: Array, x: Array) -> tuple[Array, Array]:
    """γ at the evenly spaced log times x, and the size of its high differences."""
    gamma = filter.factors(rates, np.exp(x))[1]
    return gamma, np.abs(np.diff(gamma, _ORDER, axis=0))


def _jump_within(filter: Filter, rate: Array, low: float, high: float) -> tuple[float, float]:
    """Zoom in on the roughest spot. A kink fades as the step shrinks, and a jump stays."""
    while True:
        x = np.linspace(low, high, _ORDER * _ZOOM + 1)
        gamma, rough = _roughness(filter, rate, x)
        k = int(rough.argmax())
        if rough.max() < _LEAST_JUMP:
            return 0.0, 0.0
        if x[1] - x[0] < _FINEST * (1 + abs(low)):
            return float(np.abs(np.diff(gamma, axis=0)).max()), math.exp(x[k])
        low, high = x[k], x[k + _ORDER]


def find_jump(filter: Filter, rates: Array, first: float, last: float) -> tuple[float, float] | None:
    """The size and the time of a jump of more than 1e-5 between two times, if one is found."""
    step = math.log(2) / (2 * _PER_OCTAVE)
    x = np.arange(math.log(first) - _ORDER * step, math.log(last) + _ORDER * step, step)
    rough = _roughness(filter, rates, x)[1]
    for _ in range(_SUSPECTS):
        k, mode = np.unravel_index(rough.argmax(), rough.shape)
        if rough[k, mode] < _LEAST_JUMP:
            break
        size, t = _jump_within(filter, rates[mode : mode + 1], x[k], x[k + _ORDER])
        if size > _LEAST_JUMP:
            return size, t
        rough[max(k - _ORDER // 2, 0) : k + _ORDER // 2 + 1] = 0.0
    return None
