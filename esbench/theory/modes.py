"""The modes on which statements "for all k" are examined."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.jit import Array
from ..model.engine import Engine
from ..model.spectrum import Spectrum

_STEP = 0.002  # in log k


def geometric_ranks(dim: int, step: float) -> Array:
    """From 1 to D. Up to 1/step that is every mode."""
    return np.unique(np.geomspace(1, dim, math.ceil(math.log(dim) / step) + 1).round())


class Examined(NamedTuple):
    """All modes of an array, or a geometric grid of those of a formula. Each stands for `widths` modes."""

    ranks: Array
    lam: Array
    widths: Array | float

    @classmethod
    def of(cls, engine: Engine) -> "Examined":
        spectrum = engine.spectrum
        if isinstance(spectrum, Spectrum):
            return cls(np.arange(1.0, spectrum.size + 1), spectrum.values, 1.0)
        ranks = geometric_ranks(spectrum.size, _STEP)
        return cls(ranks, spectrum.at(ranks), np.diff(ranks, append=spectrum.size + 1))

    @property
    def is_grid(self) -> bool:
        return isinstance(self.widths, np.ndarray)

    def heads(self, values: Array) -> Array:
        """Their sums over j ≤ k. On a grid this and `tails` are rectangle rules."""
        terms = values * self.widths
        return np.cumsum(terms) - (terms - values)

    def tails(self, values: Array) -> Array:
        return np.cumsum((values * self.widths)[::-1])[::-1]

    def beyond(self, tails: Array, k: Array) -> Array:
        """The sums over j > k, for any k."""
        if not self.is_grid:
            return np.append(tails, 0.0)[k.astype(np.int64)]
        return np.interp(k + 1, np.append(self.ranks, self.ranks[-1] + 1), np.append(tails, 0.0))
