"""Wilson and Hilferty's approximation: the cube root of χ²/freedom is nearly normal."""

from typing import Any

import numpy as np


def _variance(freedom: Any) -> Any:
    """Of that cube root, whose mean is 1 less this."""
    return 2 / (9 * np.maximum(freedom, 1.0))


def quantile_of(freedom: Any, deviations: float) -> Any:
    """The value of χ²/freedom that is as rare as so many standard deviations of a normal variable."""
    variance = _variance(freedom)
    return (1 - variance + deviations * np.sqrt(variance)) ** 3


def deviations_of(freedom: float, ratio: float) -> float:
    """The inverse, for χ²/freedom = `ratio`."""
    variance = _variance(freedom)
    return float((ratio ** (1 / 3) - 1 + variance) / np.sqrt(variance))
