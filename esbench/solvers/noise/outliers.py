"""Observations that are simply wrong: dead and hot pixels, cosmic rays, a code for a missing value."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .model import NoiseModel
from .residuals import robust_level

_OUT = 4.5  # standard deviations from the fit, to be left out
_BACK = 3.5  # the same, to be taken back
_OF_THE_WORST = 0.4  # a wild entry pulls the fit off its neighbours too, but by less than this
_ROUNDS = 16


class Outliers(NoiseModel):
    _tells_level = False
    _has_outliers = True


def find_outliers(
    y: np.ndarray, levels: Any, ignored: np.ndarray, fit: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The outliers of the flat y, and y with the fit in their place.

    `fit(data, outliers)` gives two rows: Ax for the chosen iterate, and for a later one. Each round leaves
    out the entries that the first fits worst. It takes back those that either predicts, such as the core of
    a star.
    """
    outliers, cleared = np.zeros((2, y.size), dtype=bool)
    data = y
    for _ in range(_ROUNDS):
        fits = fit(data, outliers)
        sizes, later = np.abs(np.where(ignored, 0, y - fits)) / levels
        used = ~(outliers | ignored)
        level = max(robust_level(sizes[used]), 1e-9 * float(np.abs(fits[0] / levels)[used].max()))
        sizes[cleared] = np.minimum(sizes, later)[cleared]
        worst = used & (sizes > max(_OUT * level, _OF_THE_WORST * sizes[used].max()))
        back = outliers & (np.minimum(sizes, later) < _BACK * level)
        outliers = (outliers & ~back) | worst
        cleared = cleared | back
        data = np.where(outliers, fits[0], y)
        if np.sum(worst | back) <= outliers.sum() // 50:
            break
    return outliers, data
