"""Summaries of simulated losses."""

import math

import numpy as np

from .._base.arrays import Array

NORMS = ("strong", "weak")


def standard_error(samples: Array) -> float:
    scale = float(np.abs(samples).max()) or 1.0  # losses can be too large to square
    return scale * float(np.std(samples / scale, ddof=1)) / math.sqrt(samples.size)


def efficiency(mean_loss: float, best: float) -> float:
    """√(least risk/mean loss)."""
    return math.sqrt(best / mean_loss) if mean_loss and best else float(mean_loss == 0)
