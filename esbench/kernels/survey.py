"""One pass over a vector that a user gave."""

from .._base.arrays import Array
from .jit import kernel


@kernel
def survey(values: Array, low: float, high: float, copy: Array) -> tuple[bool, bool]:
    """Whether all values lie in [low, high], and whether none exceeds the one before it.

    They are also written to `copy`, unless that is empty.
    """
    within = low <= values[0] <= high
    descends = True
    if copy.size:
        copy[0] = values[0]
    for i in range(values.size - 1):
        value = values[i + 1]
        within &= (value >= low) & (value <= high)
        descends &= value <= values[i]
        if copy.size:
            copy[i + 1] = value
    return within, descends
