"""The power spectrum of stationary noise: from a sample, or from a residual."""

import functools
import math

import numpy as np
from scipy import fft, ndimage, special

from ..._base.arrays import Array
from .. import tuning
from ..operators.vectors import Vector
from .model import Colouring

_BINS = 400  # of frequencies
_LEAST = 12  # frequencies in each


def colouring(spectrum: Array) -> Colouring:
    """Return the map from white noise to noise of that spectrum, with the variance 1.

    The spectrum has the shape of the data.
    """
    amplitudes = np.sqrt(spectrum / spectrum.mean())

    def apply(white: Vector) -> Vector:
        noise = fft.ifftn(fft.fftn(white.reshape(spectrum.shape)) * amplitudes).ravel()
        return noise if np.iscomplexobj(white) else noise.real

    return apply


def of_sample(sample: Vector, shape: tuple[int, ...]) -> Array:
    """Estimate the spectrum by Blackman and Tukey's method, with Parzen's window.

    A taper keeps the strong frequencies out of the weak ones, as an ill-posed operator amplifies just those.
    """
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
    return np.cos(np.outer(np.arange(side) * np.pi / side, np.arange(1, min(tuning.TERMS, side // 4) + 1)))


def _binned(values: Array, widths: list[int]) -> Array:
    for axis, width in enumerate(widths):
        starts = np.arange(0, values.shape[axis] - width + 1, width)
        values = np.add.reduceat(values, starts, axis)
    return values


def of_residual(residual: Vector, probe: Vector) -> tuple[Array, float] | None:
    """The spectrum, as a product over the axes, and how much better it fits than a flat one, in standard
    deviations. None if too little is seen.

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
    seen = (left > tuning.UNFITTED) & (powers > 0)
    if seen.sum() < 5 or counts.min() < 4 or left.mean() < tuning.UNFITTED / 3:
        return None
    columns = [np.ones((seen.sum(), 1))]
    orders = [0.0]
    for axis, (side, width) in enumerate(zip(shape, widths, strict=True)):
        means = _binned(_cosines(side), [width]) / _binned(np.ones((side, 1)), [width])
        columns = [*columns, means[np.nonzero(seen)[axis]]]
        orders = [*orders, *range(1, means.shape[1] + 1)]
    logs = np.log(powers[seen] / np.minimum(left[seen], 1))
    weights = (counts[seen] - 1) / 2
    design = np.hstack(columns)
    gram = design.T * weights @ design
    inverse = np.linalg.inv(gram + np.diag(tuning.STIFFNESS * np.array(orders) ** 3 + 1e-9))
    terms = inverse @ (design.T @ (weights * logs))
    rest = logs - design @ terms
    gain = weights @ ((logs - np.average(logs, weights=weights)) ** 2 - rest**2)
    freedom = max(np.trace(inverse @ gram) - 1, 1.0)
    parts = np.split(terms[1:], np.cumsum([c.shape[1] for c in columns[1:]]))
    factors = [
        np.exp(np.cos(np.outer(2 * np.pi * fft.fftfreq(side), np.arange(1, part.size + 1))) @ part)
        for side, part in zip(shape, parts, strict=False)
    ]
    deviations = -float(special.ndtri(special.chdtrc(freedom, max(gain, 0.0))))
    return math.exp(terms[0]) * functools.reduce(np.multiply.outer, factors), deviations
