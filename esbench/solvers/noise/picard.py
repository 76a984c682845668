"""Where to stop when the noise is not what it was taken for: at the least coefficients of x.

By Picard's condition the coefficients of x do not grow as λ falls. Those of noise do, whatever its colour or
level, and so do those of an error in the model. The λ at which they are least is the choice of
quasi-optimality, taken for each mode. It needs no noise level.
"""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from .. import tuning


class Coefficients(NamedTuple):
    """The squared coefficients of x, in groups of modes."""

    lam: Array
    squares: Array  # each group's sum
    modes: Array


def cut_off(lam: Array, cut: Array | float) -> Array:
    """The factors of a smooth cut at that λ."""
    return lam**4 / (lam**4 + cut**4)


def steady_turn(fitted: Coefficients) -> float | None:
    """The λ below which the coefficients grow in every octave that has many modes, if they grow much."""
    lam, squares, counts = fitted
    largest = lam.max(initial=0.0)
    octaves = np.log2(largest / lam).astype(np.int64)
    modes = np.bincount(octaves, counts)
    full = np.flatnonzero(modes >= tuning.MANY)
    means = np.bincount(octaves, squares)[full] / modes[full]
    least = int(means.argmin()) if full.size else 0
    rise = means[least:]
    if least == 0 or rise.size < 3 or rise[-1] < tuning.RISE * rise[0] or (np.diff(rise) < 0).any():
        return None
    return float(largest * 2 ** -(full[least] + 0.5))


def lasting_turn(seen: Coefficients, factors: Array, has_floor: bool) -> float | None:
    """The λ beyond which the fit with those factors has added much larger coefficients, if they stay large.

    A few modes will do here, so it must see well past the fit.
    """
    lam, squares, modes = seen
    cuts = lam.max() * 2 ** -np.arange(0, 0.5 + np.log2(lam.max() / lam.min()), 0.5)
    kept = cut_off(lam, cuts[:, None])
    windows = (kept * (1 - kept)) ** 2
    means = windows @ squares / (windows @ modes)
    reached = int(np.sum(kept**2 @ squares <= factors**2 @ squares))
    least = int(means[:reached].argmin()) if reached else 0
    if least == 0 or cuts[least] < tuning.NARROW * lam.min():
        return None

    added = np.maximum(factors - kept[least], 0) ** 2
    has_risen = added @ squares > tuning.RISE * means[least] * max(added @ modes, 1)
    # A ripple in x makes a peak too. But beyond that the coefficients fall back, by more than half the way,
    # and white noise makes a floor.
    peak = least + int(means[least:reached].argmax())
    stays_up = means[peak:].min() ** 2 >= means[peak] * means[least]
    last = np.flatnonzero(means[:reached] <= tuning.AS_SMALL * means[least])[-1]
    return float(cuts[last]) if has_risen and (stays_up or not has_floor) else None
