"""The modes on which statements "for all k" are examined."""

import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from ..model.sums.engine import Engine
from ..model.sums.spectrum import Spectrum

_STEP = 0.002  # in log k


def geometric_ranks(dim: int, step: float) -> Array:
    """Return a geometric grid of ranks from 1 to D. Up to 1/step that is every mode."""
    return np.unique(np.geomspace(1, dim, math.ceil(math.log(dim) / step) + 1).round())


class Examined(NamedTuple):
    """The modes that a statement for all k is examined on: all modes of an array, or a geometric grid of
    those of a formula."""

    lam: Array
    grid: Array | None = None

    @classmethod
    def of(cls, engine: Engine) -> "Examined":
        spectrum = engine.spectrum
        if isinstance(spectrum, Spectrum):
            return cls(spectrum.values)
        ranks = geometric_ranks(spectrum.size, _STEP)
        return cls(spectrum.at(ranks), ranks)

    @property
    def ranks(self) -> Array:
        return np.arange(1.0, self.lam.size + 1) if self.grid is None else self.grid

    def up_to(self, last: int) -> Array:
        return np.arange(1.0, last + 1) if self.grid is None else np.append(self.grid[self.grid < last], last)

    def heads(self, values: Array) -> Array:
        """Return the sums of the values over j ≤ k. On a grid this and `tails` are rectangle rules."""
        if self.grid is None:
            return np.cumsum(values)
        return np.append(0.0, np.cumsum(values[:-1] * np.diff(self.grid))) + values

    def _terms(self, values: Array) -> Array:
        return values if self.grid is None else values * np.diff(self.grid, append=self.grid[-1] + 1)

    def tails(self, values: Array) -> Array:
        return np.cumsum(self._terms(values)[::-1])[::-1]

    def between(self, values: Array, low: Array, high: Array) -> Array:
        """The sums over low < j ≤ high. Each is a difference of heads or of tails, whichever are smaller, as
        the larger may hide it."""
        ends = np.append(self.ranks - 1, self.ranks[-1])
        heads = np.append(0.0, np.cumsum(self._terms(values)))
        tails = np.append(self.tails(values), 0.0)
        up_to_high = np.interp(high, ends, heads)
        from_low = np.interp(low, ends, tails)
        by_heads = up_to_high - np.interp(low, ends, heads)
        return np.where(up_to_high < from_low, by_heads, from_low - np.interp(high, ends, tails))
