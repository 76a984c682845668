"""The first time at which each of several functions falls to zero."""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Array
from ..kernels import roots


def first_crossing(
    function: Callable[[Array], Array], floor: Array, guess: Array | float, stride: float = 0.5
) -> Array:
    """inf{t ≥ floor: function(t) ≤ 0} for each row; infinity where there is none.

    `function` maps one time per row to one value per row. The search starts at `guess` and widens,
    first by `stride` in log t, so no upper limit is needed.
    """
    state = np.empty((floor.size, roots.PHASE + 1))
    t = np.maximum(floor, guess)
    unfinished = roots.begin(state, t, function(floor), floor, stride)
    while unfinished:
        unfinished = roots.advance(state, t, function(t), floor)
    return t
