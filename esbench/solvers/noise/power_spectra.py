"""The power spectrum of stationary noise: from a sample, or from a residual."""

import functools
import math

import numpy as np
from scipy import fft, ndimage

from ..._base.arrays import Array
from ...model import chi_square
from ..vectors import Vector
from .model import Colouring

_TERMS = 8  # cosines along each axis, for the logarithm of a spectrum
_STIFFNESS = 0.5  # times k³: the precision of term k before any data
_BINS = 400  # of frequencies
_LEAST = 12  # frequencies in each
_LEAK = 0.5
_UNFITTED = 0.35  # of a probe's power: where less is left, the residual tells little of the noise


def colouring(spectrum: Array) -> Colouring:
    """To the variance 1. The spectrum has the shape of the data."""
    amplitudes = np.sqrt(spectrum / spectrum.mean())

    def apply(white: Vector) -> Vector:
        noise = fft.ifftn(fft.fftn(white.reshape(spectrum.shape)) * amplitudes).ravel()
        return noise if np.iscomplexobj(white) else noise.real

    return apply


def of_sample(sample: Vector, shape: tuple[int, ...]) -> Array:
    """By Blackman and Tukey's method, with Parzen's window. A taper keeps the strong frequencies out of the
    weak ones, as an ill-posed operator amplifies just those."""
    from scipy import signal

    def product(windows: list[Array]) -> Array:
        return functools.reduce(np.multiply.outer, windows)

    tapered = sample * product([signal.windows.tukey(side + 2)[1:-1] for side in sample.shape])
    # Longer lags resolve more, and each is known less well.
    reach = 2.5 * sample.size ** (1 / (2 + sum(side > 1 for side in sample.shape)))
    lags = [min(round(reach), side - 1) for side in sample.shape]
    covariances = signal.correlate(tapered, tapered, method="fft")
    covariances = covariances[
        tuple(slice(side - 1 - lag, side + lag) for side, lag in zip(sample.shape, lags, strict=True))
    ]
    folded = np.zeros(shape, covariances.dtype)
    places = np.ix_(*(np.arange(-lag, lag + 1) % side for lag, side in zip(lags, shape, strict=True)))
    np.add.at(folded, places, covariances * product([signal.windows.parzen(2 * lag + 1) for lag in lags]))
    return np.maximum((spectrum := fft.fftn(folded).real), 1e-12 * spectrum.max())


def _cosines(side: int) -> Array:
    """A column for each term, on the frequencies of the cosine transform."""
    return np.cos(np.outer(np.arange(side) * np.pi / side, np.arange(1, min(_TERMS, side // 4) + 1)))


def _binned(values: Array, widths: list[int]) -> Array:
    for axis, width in enumerate(widths):
        starts = np.arange(0, values.shape[axis] - width + 1, width)
        values = np.add.reduceat(values, starts, axis)
    return values


def of_residual(residual: Vector, probe: Vector) -> tuple[Array, float, float] | None:
    """The spectrum, as a product over the axes; how much better it fits than a flat one, in standard
    deviations; and the standard deviation of its logarithm, where it was seen.
    None if too little is seen.

    A fit colours even white noise, so the residual is held against that of a white `probe`. The fit takes
    the lowest frequencies. But in an image each of them is still seen along with high ones of the other axis.
    """
    shape = residual.shape
    axes = sum(side > 1 for side in residual.shape)
    each = min(_BINS, residual.size / _LEAST) ** (1 / max(axes, 1))
    widths = [min(max(round(side / each), 1), side) for side in shape]
    counts = _binned(np.ones(shape), widths)
    powers, left = (
        _binned(np.abs(fft.dctn(v, norm="ortho")) ** 2, widths) / counts for v in (residual, probe)
    )
    left = ndimage.uniform_filter(left, 3, mode="nearest")
    seen = (left > _UNFITTED) & (powers > 0)
    if seen.sum() < 5 or counts.min() < 4 or left.mean() < _UNFITTED / 3:
        return None
    columns = [np.ones((seen.sum(), 1))]
    orders = [0.0]
    for axis, (side, width) in enumerate(zip(shape, widths, strict=True)):
        means = _binned(_cosines(side), [width]) / _binned(np.ones((side, 1)), [width])
        columns = [*columns, means[np.nonzero(seen)[axis]]]
        orders = [*orders, *range(1, means.shape[1] + 1)]
    logs = np.log(powers[seen] / np.minimum(left[seen], 1))
    weights = (counts[seen] - 1) / 2
    # Some signal is left where the fit has begun. So much of the excess there as it explains is no evidence.
    leak = (fitted := 1 - np.minimum(left[seen], 1)) - np.average(fitted, weights=weights)
    tested = logs - leak * np.clip(weights @ (leak * logs) / (weights @ leak**2 or 1.0), 0, _LEAK)
    design = np.hstack(columns)
    gram = design.T * weights @ design
    inverse = np.linalg.inv(gram + np.diag(_STIFFNESS * np.array(orders) ** 3 + 1e-9))
    terms = inverse @ (design.T @ (weights * logs))
    rest = tested - design @ inverse @ (design.T @ (weights * tested))
    gain = weights @ ((tested - np.average(tested, weights=weights)) ** 2 - rest**2)
    freedom = max(np.trace(inverse @ gram) - 1, 1.0)
    parts = np.split(terms[1:], np.cumsum([c.shape[1] for c in columns[1:]]))
    factors = [
        np.exp(np.cos(np.outer(2 * np.pi * fft.fftfreq(side), np.arange(1, part.size + 1))) @ part)
        for side, part in zip(shape, parts, strict=False)
    ]
    deviations = chi_square.deviations_of(freedom, max(gain / freedom, 0.0))
    # Most noise that is not white just falls with the frequency, which the first terms alone show best.
    first = design @ (np.array(orders) == 1)
    first -= np.average(first, weights=weights)
    deviations = max(deviations, abs(weights @ (first * tested)) / math.sqrt(weights @ first**2 or 1.0))
    spread = math.sqrt(max(gain - freedom, 0.0) / weights.sum())
    return math.exp(terms[0]) * functools.reduce(np.multiply.outer, factors), deviations, spread
