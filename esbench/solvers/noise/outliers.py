"""Observations that are simply wrong: dead and hot pixels, cosmic rays, a code for a missing value."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .model import NoiseModel
from .residuals import robust_level

_OUT, _BACK = 4.5, 3.5  # standard deviations from the fit, to be left out and to be taken back
_OF_THE_WORST = 0.4  # a wild entry pulls the fit off its neighbours too, but by less than this
_ROUNDS = 16


class Outliers(NoiseModel):
    _tells_level, _has_outliers = False, True


def find_outliers(
    y: np.ndarray, levels: Any, ignored: np.ndarray, fit: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The outliers of the flat y, and y with the fit in their place.

    `fit(data, outliers)` gives two rows: Ax for the chosen iterate, and for a later one. Each round leaves
    out the entries that the first fits worst. It takes back those that either predicts, such as the core of
    a star.
    """
    (outliers, cleared), data = np.zeros((2, y.size), dtype=bool), y
    for _ in range(_ROUNDS):
        fits = fit(data, outliers)
        (sizes, later), used = np.abs(np.where(ignored, 0, y - fits)) / levels, ~(outliers | ignored)
        level = max(robust_level(sizes[used]), 1e-9 * float(np.abs(fits[0] / levels)[used].max()))
        sizes[cleared] = np.minimum(sizes, later)[cleared]
        worst = used & (sizes > max(_OUT * level, _OF_THE_WORST * sizes[used].max()))
        back = outliers & (np.minimum(sizes, later) < _BACK * level)
        outliers, cleared = (outliers & ~back) | worst, cleared | back
        data = np.where(outliers, fits[0], y)
        if np.sum(worst | back) <= outliers.sum() // 50:
            break
    return outliers, data
