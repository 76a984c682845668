"""Counts in an image are its own integers, which the readers would scale to [0, 1]."""

import math

import numpy as np

from ..io.arrays import read_stored
from ..io.formats import format_of
from ..io.source import Source
from ..solvers.noise.model import NoiseModel
from ..solvers.noise.poisson import PoissonNoise


def _is_a_scaled_gain(gain: float, data: str) -> bool:
    """The two meanings of a gain differ by the full scale, so a rough look at the noise tells which it has.
    A third difference has 20 times the noise's variance, and leaves little of a blurred signal."""
    values, frame = read_stored(data, colour=False, gaps=True)
    if not frame.scale > 1:
        return False
    flat = np.ma.filled(values, np.nan).ravel()
    means = (flat[1:-2] + flat[2:-1]) / 2
    is_lit = (means > 0) & np.isfinite(differences := np.diff(flat, 3))
    if not is_lit.any():
        return False
    shown = np.quantile(differences[is_lit] ** 2 / (20 * means[is_lit]), 0.68)  # one standard deviation
    return bool(shown > gain / math.sqrt(frame.scale))


def _unscaled(spec: str) -> str:
    source = Source.parse(spec)
    return f"{spec}:scale=no" if format_of(source.path).is_picture and "scale" not in source.options else spec


def in_counts(noise: NoiseModel, data: str, x0: str | None) -> tuple[str, str | None]:
    """The names under which to read the data and the start value. A gain that suits the scaled values keeps
    them so. One of 1 or more cannot, as white would then be one photon at most."""
    if not isinstance(noise, PoissonNoise):
        return data, x0
    is_open = _unscaled(data) != data and noise.gain < 1
    if Source.parse(data).says("scale") or (is_open and _is_a_scaled_gain(noise.gain, data)):
        return data, x0
    return _unscaled(data), x0 and _unscaled(x0)
