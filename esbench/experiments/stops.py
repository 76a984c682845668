"""Where a rule has stopped, and what it has lost there."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array


class Stops(NamedTuple):
    """A rule's stops and losses. Each array has an entry for each replicate."""

    t: Array
    looked: Array  # the largest t that the rule had to compute; NaN if it does not tell
    strong_loss: Array
    weak_loss: Array

    def loss(self, norm: str) -> Array:
        return self.strong_loss if norm == "strong" else self.weak_loss

    @property
    def losses(self) -> Array:
        """A row for each norm."""
        return np.array([self.strong_loss, self.weak_loss])
