"""The noise level from the data, where the data can tell it."""

import math

import numpy as np
from scipy import special

from ...errors import InputError
from ..krylov.bidiagonal import Bidiagonalisation, probes
from ..krylov.reading import Reading
from ..krylov.search import KrylovSearch
from ..operators.operator import Operator
from ..operators.vectors import Vector, norm2
from .floor import NoiseEstimate

_LEAST_DEGREES = 10
_PROBES = 4
_FURTHER = 2.0
_INSEPARABLE = (
    "the operator is so well conditioned, or the noise so small, that no part of the data is free of signal"
)
_TAIL_DAMPING = 0.1  # the tail's singular values must be at most this share of the largest


def _refusal(why: str) -> InputError:
    return InputError(f"the noise level cannot be estimated: {why}. Give it as a number.")


def _require_noise(total: float, data: Vector) -> None:
    if total <= float(100 * np.finfo(data.dtype).eps) ** 2 * norm2(data):
        raise _refusal("the data fit the model to rounding")


def _from_squares(total: float, degrees: float, data: Vector) -> NoiseEstimate:
    _require_noise(total, data)
    value = math.sqrt(total / degrees)
    return NoiseEstimate(value, value / math.sqrt((4 if data.dtype.kind == "c" else 2) * degrees))


def _from_tail(values: Vector, coefficients: Vector) -> NoiseEstimate:
    """The last quarter of the coefficients, if the operator has damped the signal out of them."""
    half = values.size // 8
    if 2 * half < _LEAST_DEGREES:
        raise _refusal(f"{values.size} modes and no surplus observations are too few")
    if values[-2 * half] > _TAIL_DAMPING * values[0]:
        raise _refusal(_INSEPARABLE)
    first = norm2(coefficients[-2 * half : -half])
    second = norm2(coefficients[-half:])
    if first > special.fdtri(half, half, 0.999) * second:
        raise _refusal("the last coefficients of the data still decay, so they hold signal")
    return _from_squares(first + second, 2 * half, coefficients)


def _by_svd(operator: Operator, y: Vector) -> NoiseEstimate:
    n = operator.shape[0]
    left, values, _ = operator.system
    coefficients = left.conj().T @ y
    if n - values.size >= _LEAST_DEGREES:
        return _from_squares(norm2(y - left @ coefficients), n - values.size, y)
    return _from_tail(values, coefficients)


def _by_krylov(operator: Operator, y: Vector, seed: int) -> NoiseEstimate:
    """Further than a stopping rule would look, and with more probes."""
    run = Bidiagonalisation(operator, y)
    signs = probes(operator, (seed,), _PROBES)
    reading = KrylovSearch(signs, None, operator.rounding2).follow(run.reaching).reading
    if reading and reading.floor.is_seen:
        data = run.reaching(gain=_FURTHER * run.recurrence.gains[reading.steps])
        deeper = Reading(data, len(data), signs)
        reading = (
            deeper
            if deeper.floor.is_seen and deeper.noise.standard_error < 1.5 * reading.noise.standard_error
            else reading
        )
    if reading is None or not reading.floor.is_seen:
        raise _refusal(_INSEPARABLE)
    _require_noise(reading.floor.variance * y.size, y)
    return reading.noise


def estimate_noise_level(operator: Operator, y: Vector, seed: int) -> NoiseEstimate:
    return _by_svd(operator, y) if operator.has_svd else _by_krylov(operator, y, seed)
