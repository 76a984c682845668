"""What the data say of the noise level, and the one policy for it.

A mode's mean square is σ² + λ²s, where s is the squared coefficient of x. By Picard's condition s does not
grow as λ falls. So the data always bound σ from above, but from below only if they level off on a floor.

    the data show                  with a level given                   without one
    a floor over a wide range      raise the level to it, if need be    the floor
    a narrow floor                 believe the level                    the floor
    none yet                       believe the level, and go on         go on
    none down to the last mode     believe the level                    fit everything, and warn

A signal can be flat over a narrow range of λ. So a narrow stretch counts as a floor only at the end of a wide
descent, and not under a few large modes. A level is never lowered. One that the data refute gets a warning.
"""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ...rules.bands import NOISE_MODES
from .. import tuning

_STEP = 0.2  # of the grid of log s


class NoiseEstimate(NamedTuple):
    value: float
    standard_error: float


class Floor:
    """The test for a floor.

    It takes groups of modes in the order of falling λ, each with its mean λ², sum of squares and number of
    modes. A number that `probes` have estimated is as uncertain as a sum of squares, over their count.
    """

    def __init__(self, lam2: Array, energies: Array, modes: Array, probes: float = np.inf) -> None:
        before = np.cumsum(modes) - modes
        # The signal of a long group lies at its start.
        ranks = before + (np.minimum(modes, np.append(0, modes[:-1]) + 1) + 1) / 2
        last = np.flatnonzero(modes > 0)[-tuning.GROUPS :]
        below_a_few = lam2[before + modes > tuning.MANY].max(initial=0.0)
        has_descended = below_a_few > tuning.NARROW**2 * lam2[last[-1]]
        lam2, energies, modes, ranks = (values[last] for values in (lam2, energies, modes, ranks))
        falls = (ranks[:, None] / ranks[0]) ** -np.array(tuning.DECAYS)
        self._shapes = np.maximum(lam2 / lam2[0], 1e-30)[:, None] * falls
        self._unit = max(energies.sum() / modes.sum(), 1e-280)
        self._squares = np.maximum(energies / modes / self._unit, 1e-30)
        freedom = np.maximum(modes / (1 + 1 / probes), np.minimum(modes, 1))
        self._weights = 1 / (1 / freedom + tuning.SMEAR)

        # The candidates for σ² are the mean squares of the last groups, from one mode on.
        tails = np.cumsum(modes[::-1])
        means = np.cumsum((self._squares * modes)[::-1]) / tails
        tried = slice(min(tails.searchsorted(0.9), tails.size - 1), tails.searchsorted(1 / tuning.SMEAR) + 1)
        deviances = self._deviances(np.append(means[tried], 0.0))
        self._least = deviances[:-1].min()
        longest = np.flatnonzero(deviances[:-1] <= self._least + 1)[-1]
        self.variance = float(means[tried][longest] * self._unit)  # with any signal that is left there
        self.modes = float(tails[tried][longest])
        # If the floor were signal, s would grow as 1/λ² along it.
        floor2 = means[tried][longest]
        least2 = np.min(np.maximum(self._squares, floor2) / self._shapes[:, 0])
        self._is_wide = min(self._squares[-1], floor2) / self._shapes[-1, 0] > tuning.NARROW**2 * least2
        is_level = deviances[-1] - self._least > tuning.EVIDENCE
        self.is_seen = bool(is_level and (self._is_wide or has_descended))

    def _deviances(self, variances: Array) -> Array:
        """Return the deviance for each σ², with the s that fit best.

        They fall by a power of the rank, and drop at a price.
        """
        own = np.log(self._squares[:, None] / self._shapes)
        top = own.max(axis=0)
        scales = np.exp(top[:, None] - np.arange(0, np.max(top - own.min(axis=0)) + 4, _STEP))
        totals = np.zeros((variances.size, *scales.shape))
        for shape, square, weight in zip(self._shapes, self._squares, self._weights, strict=True):
            ratios = square / (variances[:, None, None] + shape[:, None] * scales)
            totals = np.minimum(totals, np.minimum.accumulate(totals, axis=2) + tuning.DROP)
            totals += weight * (ratios - 1 - np.log(ratios))
        return totals.min(axis=(1, 2))

    def refutes(self, variance: float) -> bool:
        excess = self._deviances(np.array([variance / self._unit]))[0] - self._least
        if self.is_seen and self.modes >= NOISE_MODES:
            return bool(excess > tuning.DIFFERS)
        return bool(excess > tuning.EVIDENCE and (self.is_seen or variance > self.variance))

    def overrules(self, variance: float) -> bool:
        """Whether the floor lies above that variance, and is too wide to be signal."""
        return bool(self.variance > variance and self._is_wide and self.refutes(variance))
