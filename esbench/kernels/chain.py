"""The posterior of the signal-to-noise ratio along bands of the spectrum: a hidden Markov chain.

A state is a slope and a level of the ratio, or silence. From one band to the next the level falls by the
slope's shift, into silence at the bottom; or with a small chance the chain starts afresh.
"""

import math

import numpy as np

from .._base.arrays import Array, Indices
from .factors import decay
from .jit import accumulate, inline, kernel, muladd

STEP, LEVELS = 0.625, 64  # of the ratio's logarithm, which runs from −7 to 32
RATIOS = np.exp(STEP * np.arange(LEVELS) - 7)
FRESH = 0.025  # the chance in each band of a new slope and level
SILENT = 0.2  # the odds that the new state is silence
CAUTION = 2.6  # times the variance that a band would add to the oracle's risk
# Beyond this growth of the risk, a new start is discounted by all of the growth and not just by its root. One
# unlucky mode then does harm only as rarely as the harm is large.
LEAP = 10.0
MOST_MODES = 300.0  # no band weighs more than so many modes, which is all that the levels resolve
FIRST_RISK = 3.0  # the risk that counts as none, in variances of the first band
NEGLIGIBLE = 1e-6  # of a Wiener factor beyond the horizon
_WIENER = RATIOS / (1 + RATIOS)
_PRECISION = 1 / (1 + RATIOS)
_LOG_VARIANCE = np.log1p(RATIOS)
_U, _L = np.uint64, np.uint64(LEVELS)  # unsigned offsets into flat arrays let the short loops vectorise


@inline
def _weigh(energy: float, count: float, growth: float, weights: Array, factors: Array) -> float:
    """Fill in each level's weight, and that times its Wiener factor. Returns the weight of silence.

    A weight is the likelihood, over the root of the factor by which the level raises the oracle's risk.
    """
    scale = 0.5 * count / (1 + count / MOST_MODES)
    mean = min(energy / max(count, 1e-300), RATIOS[-1])
    least = math.log(mean) + 1 if mean > 1 else mean
    for k in range(LEVELS):
        misfit = scale * (_LOG_VARIANCE[k] + mean * _PRECISION[k] - least)
        value = decay(min(max(misfit, 0.0), 200.0))[0] / math.sqrt(1 + growth * _WIENER[k])
        weights[k], factors[k] = value, value * _WIENER[k]
    return decay(min(max(scale * (mean - least), 0.0), 200.0))[0]


@inline
def _outlier(energy: float, expected: float, count: float, tail: float) -> float:
    """The weight of one wild mode that brings the excess. Its harm grows like its square, so the tail counts
    as if it had two degrees of freedom fewer."""
    excess = min(energy, RATIOS[-1]) - expected
    return 3 * math.sqrt(count) * (count + excess) * (tail + excess) ** (-tail / 2) if excess > 0 else 0.0


@inline
def _dot(u: Array, v: Array) -> float:
    total = 0.0
    for k in range(LEVELS):
        total = accumulate(total, u[k], v[k])
    return total


@kernel
def wiener_factors(
    energies: Array,
    horizons: Indices,
    counts: Array,
    variances: Array,
    shifts: Indices,
    tail: float,
    out: Array,
) -> None:
    """The posterior mean of ratio/(1 + ratio) in each band, from the energies of the bands before each row's
    horizon. Energies are in noise variances, and `variances` are the bands' Σλ⁻². `tail` is the degrees of
    freedom of Student's noise, or 0 for Gaussian noise."""
    bands, slopes = shifts.shape
    size = slopes * LEVELS
    # A band's chances before its own data, and its weights between margins of zeros for the shifts.
    chances = np.zeros((bands + 2) * size)
    laters = np.zeros(3 * size)
    margined = np.zeros((bands + 2) * 2 * LEVELS)
    factors = np.empty((bands, LEVELS))
    silences, fresh, hushed = np.empty((3, bands))
    summed = np.empty(LEVELS)
    joint = np.empty(LEVELS)
    ones = np.ones(LEVELS)
    for r in range(horizons.size):
        risk, last, held = FIRST_RISK * variances[0], 0, 0.0
        for b in range(bands):
            count, weights = counts[b] if b < horizons[r] else 0.0, margined[2 * (b + 1) * LEVELS :]
            growth = min(CAUTION * variances[b] / risk, 1e100)
            silence = _weigh(energies[r, b], count, growth, weights, factors[b])
            if tail:
                silence += _outlier(energies[r, b], count, count, tail)
                for k in range(LEVELS):
                    wild = _outlier(energies[r, b], count * (1 + RATIOS[k]), count, tail)
                    weights[k] += wild / math.sqrt(1 + growth * _WIENER[k])
                    factors[b, k] = weights[k] * _WIENER[k]
            hushed[b] = SILENT * FRESH * min(count, 1.0)
            fresh[b] = anew = FRESH * min(count, 1.0) / size / math.sqrt(1 + growth / LEAP)
            summed[:] = 0.0
            for s in range(slopes):
                here, shift = _U((b + 1) * size + s * LEVELS), _U(shifts[b, s])
                source, weight = here - _U(size) + shift, _U(2 * b * LEVELS) + shift
                for k in range(_L):
                    chance = muladd(chances[source + k], margined[weight + k], anew)
                    chances[here + k] = chance
                    summed[k] += chance
            quiet = max(held + hushed[b] + size * anew - _dot(summed, ones), 0.0)
            scale = 1 / (_dot(summed, weights) + quiet * silence)
            for k in range(LEVELS):
                weights[k] *= scale
                factors[b, k] *= scale
            mean, silences[b], last, held = _dot(summed, factors[b]), silence * scale, b, 1.0
            risk += mean * variances[b]
            if count == 0 and mean < NEGLIGIBLE:
                break
        out[r], fallen, restart = 0.0, 1.0, 0.0
        for b in range(last, -1, -1):
            summed[:], joint[:] = 0.0, 0.0
            for s in range(slopes):
                shift, here = _U(shifts[b + 1, s]) if b < last else _L, _U((b + 1) * size + s * LEVELS)
                target, source = (
                    _U(LEVELS + b % 2 * size + s * LEVELS),
                    _U(LEVELS + (b + 1) % 2 * size + s * LEVELS) - shift,
                )
                weight = _U(2 * (b + 2) * LEVELS) - shift
                for k in range(_L):
                    later = muladd(
                        laters[source + k], margined[weight + k], restart + (fallen if k < shift else 0.0)
                    )
                    laters[target + k] = later
                    summed[k] += later
                    joint[k] = muladd(later, chances[here + k], joint[k])
            out[r, b], fallen = _dot(joint, factors[b]), (fallen + restart) * silences[b]
            restart = fresh[b] * _dot(summed, margined[2 * (b + 1) * LEVELS :]) + hushed[b] * fallen


@kernel
def add_tails(values: Array, ratios: Array) -> None:
    """Accumulate in place, from the end of each row: values[b] += ratios[b]·values[b + 1]."""
    for r in range(values.shape[0]):
        for b in range(values.shape[1] - 2, -1, -1):
            values[r, b] += ratios[b] * values[r, b + 1]
