"""Importance sampling from a mixture of tilts, which adapts to the largest losses.

A replicate's weight is 1/Σ nₖ·densityₖ over all laws k that were drawn from, nₖ times each. One of them is
the true law, so no weight exceeds 1/n₀, and a failure that no tilt favours counts as it would without them.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array, Indices
from ..._base.threads import pieces
from .tilts import Blocks, Law, Tilt
from .variables import BlackBox

_ROWS_AT_ONCE = 4096
_MOST_FITTED = 2000
_MOST_FITS = 16


class Draws(NamedTuple):
    """A column for each replicate."""

    law: Indices  # which it was drawn from; 0 is the true one
    outcome: Array  # rows t, strong loss and weak loss
    sums: Array

    def __add__(self, other: "Draws") -> "Draws":  # type: ignore[override]
        return Draws(*(np.concatenate(pair, axis=-1) for pair in zip(self, other, strict=True)))


class Mixture:
    def __init__(self, box: BlackBox, blocks: Blocks, seed: int, first: int, laws: list[Law]) -> None:
        """The mixture draws the replicates of the seed from `first` on."""
        self.box = box
        self.blocks = blocks
        self.laws = [blocks.ordinary, *laws]
        self._seed = seed
        self.drawn = first

    def ordinary(self, seed: int, outcome: Array) -> Draws:
        """The first replicates of that seed, whose outcome is known."""

        def work(part: slice) -> Array:
            rows = self.box.variables.draw(seed, range(part.start, part.stop))
            return self.blocks.sums(rows).T.astype("f4")

        return Draws(np.zeros(outcome.shape[1], np.int64), outcome, self.box.map(work, outcome.shape[1]))

    def draw(self, shares: Array, count: int) -> Draws:
        """Draw replicates from each law in proportion to its share."""
        rng = np.random.default_rng([self._seed, self.drawn])
        numbers = range(self.drawn, self.drawn + count)
        chosen = np.cumsum(shares / shares.sum())[:-1].searchsorted((np.arange(count) + 0.5) / count)
        uniforms = rng.random((count, 2))
        self.drawn = numbers.stop

        def work(part: slice) -> Array:
            rows = self.box.variables.draw(self._seed, numbers[part])
            laws, starts = np.unique(chosen[part], return_index=True)
            for k, group in zip(laws, map(slice, starts, [*starts[1:], None]), strict=True):
                self.blocks.apply(self.laws[k], rows[group], uniforms[part][group])
            return np.vstack([self.box.outcome(numbers[part], rows), self.blocks.sums(rows).T])

        columns = self.box.map(work, count)
        return Draws(chosen, columns[:3].copy(), columns[3:].astype("f4"))

    def _log_densities(self, sums: Array, laws: Indices) -> Iterator[Array]:
        """Yield the log densities in parts, with a row for each law.

        `einsum` gives the same bits on any number of threads.
        """
        table = np.array([self.blocks.log_density(self.laws[k]) for k in laws])
        used = table[:, :-1].any(axis=0)
        slopes = table[:, :-1][:, used]
        for part in pieces(sums.shape[1], _ROWS_AT_ONCE):
            yield np.einsum("ks,sr->kr", slopes, sums[used, part].astype(float)) + table[:, -1:]

    def weights(self, draws: Draws) -> Array:
        """Σ weights·f estimates the mean of f."""
        laws, counts = np.unique(draws.law, return_counts=True)
        parts = []
        for logs in self._log_densities(draws.sums, laws):
            top = logs.max(axis=0)
            parts.append(np.exp(-top) / np.einsum("k,kr->r", counts, np.exp(logs - top)))
        return np.concatenate(parts)

    def explain(self, sums: Array, mass: Array) -> Array:
        """Share out each replicate's mass among the laws, with a row for each law.

        These are a few steps of EM for the mixture nearest to them.
        """
        logs = np.hstack(list(self._log_densities(sums, np.arange(len(self.laws)))))
        densities = np.exp(logs - logs.max(axis=0))
        shares = np.ones((len(self.laws), 1))
        for _ in range(3):
            owed = shares * densities
            owed *= mass / owed.sum(axis=0).clip(1e-300)
            shares = owed.sum(axis=1, keepdims=True)
        return owed

    def adapt(self, draws: Draws, harm: Array) -> Array:
        """Fit new tilts to the replicates that do harm. Returns the harm that is owed to each law.
        `harm` is each replicate's share of the risk."""
        rows = np.argsort(-harm, kind="stable")[: min(np.count_nonzero(harm), _MOST_FITTED)]
        if not rows.size:
            return np.zeros(len(self.laws))
        sums = draws.sums[:, rows].astype(float)
        harm = harm[rows]
        owed = self.explain(sums, harm)
        for k in np.argsort(-owed.sum(axis=1), kind="stable")[:_MOST_FITS]:
            if isinstance(law := self.laws[k], Tilt) and (size := np.sum(owed[k] > 1e-6 * owed[k].max())):
                # The largest masses are cut down to a common one, or a single replicate would make the fit.
                mass = np.minimum(owed[k] / np.sort(owed[k])[-math.isqrt(size)], 1.0)
                mean = np.einsum("sr,r->s", sums, mass) / mass.sum()
                tilt = self.blocks.fitted(law, mean, mass.sum() ** 2 / np.sum(mass**2))
                if tilt:
                    self.laws.append(tilt)
        return self.explain(sums, harm).sum(axis=1)
