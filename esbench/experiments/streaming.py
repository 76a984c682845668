"""Exact means and quantiles of a stream of replicates, without keeping the stream."""

import math
from collections.abc import Sequence

import numpy as np

from .._base.arrays import Array

# The rank that the final quantile has among the first replicates is hypergeometric. It stays within this
# many standard deviations, and this many places more, in all but one of 10^9 runs.
_DEVIATIONS = 8.0
_PLACES = 32
_HANDFUL = 5


class _QuantileWindow:
    """The values that can still turn out to be one quantile (Munro and Paterson's selection in one pass)."""

    def __init__(self, level: float) -> None:
        self.level = level
        self.low = -math.inf
        self.high = math.inf
        self.below = 0
        self.values: Array = np.empty(0)
        self.counts: np.ndarray = np.empty(0)

    def add(self, values: Array, counts: np.ndarray, seen: int, total: int) -> None:
        """Take in distinct values in ascending order, and how often each came."""
        first = values.searchsorted(self.low)
        last = values.searchsorted(self.high, "right")
        self.below += int(counts[:first].sum())
        values = values[first:last]
        counts = counts[first:last]
        if self.values.size:
            values, place = np.unique(np.concatenate([self.values, values]), return_inverse=True)
            counts = np.bincount(place, np.concatenate([self.counts, counts]))
        reach = _DEVIATIONS * math.sqrt(seen * self.level * (1 - self.level) * (1 - seen / total)) + _PLACES
        rank = self.level * seen - self.below
        start, stop = np.cumsum(counts).searchsorted([rank - reach, rank + reach]).tolist()
        self.low = values[start] if 0 < start < values.size else self.low
        self.high = values[stop] if stop < values.size - 1 else self.high
        self.below += int(counts[:start].sum())
        self.values = values[start : stop + 1].copy()
        self.counts = counts[start : stop + 1].copy()

    def quantile(self, total: int) -> float:
        """Return the quantile with linear interpolation, as NumPy does."""
        place = self.level * (total - 1) - self.below
        ends = np.cumsum(self.counts)
        assert 0 <= place <= ends[-1] - 1, "the replicates are not exchangeable"
        before, after = self.values[ends.searchsorted([math.floor(place), math.ceil(place)], "right")]
        return float(before + (after - before) * (place % 1))


class Quantiles:
    """Exact quantiles of `total` values that come in exchangeable order.

    It holds about 4√total of them for each level.
    """

    def __init__(self, levels: Sequence[float], total: int) -> None:
        self._windows = [_QuantileWindow(level) for level in levels]
        self._seen = 0
        self._total = total

    def add(self, values: Array) -> None:
        distinct = np.unique(values, return_counts=True)
        self._seen += values.size
        for window in self._windows:
            window.add(*distinct, self._seen, self._total)

    def values(self) -> list[float]:
        return [window.quantile(self._total) for window in self._windows]


class Moments:
    """The means and variances of several series that are not negative. Each is held in units of its largest
    value, since losses can be too large to square."""

    def __init__(self, series: int) -> None:
        self.count = 0
        self._units = np.full(series, 5e-324)
        self._means = np.zeros(series)
        self._squares = np.zeros(series)

    def add(self, values: Array) -> None:
        """Take in a row for each series, by Chan, Golub and LeVeque's update."""
        units = np.maximum(self._units, values.max(axis=1))
        count = values.shape[1]
        shrink = self._units / units
        scaled = values / units[:, None]
        means = scaled.mean(axis=1)
        total = self.count + count
        shift = means - self._means * shrink
        self._squares = self._squares * shrink**2 + np.sum((scaled - means[:, None]) ** 2, axis=1)
        self._squares += shift**2 * (self.count * count / total)
        self._means = means - shift * (self.count / total)
        self._units = units
        self.count = total

    @property
    def means(self) -> Array:
        return self._means * self._units

    def relative_error(self, series: int) -> float:
        """The standard error of the logarithm of one mean."""
        variance = self._squares[series] / (self.count - 1) / self.count
        return float(math.sqrt(variance) / self._means[series]) if variance else 0.0


class Largest:
    """The handful of largest values."""

    def __init__(self) -> None:
        self._values: Array = np.empty(0)

    def add(self, values: Array) -> None:
        self._values = np.sort(np.concatenate([self._values, values[values > self._floor]]))[-_HANDFUL:]

    @property
    def _floor(self) -> float:
        return self._values[0] if self._values.size == _HANDFUL else -math.inf

    def carry(self, mean: float, count: int) -> bool:
        """Whether their share of the sum is 5 points above what the tail of a χ²₁ variable would give."""
        usual = 2 * _HANDFUL * (1 + math.log(count / _HANDFUL)) / count
        share = float(np.sum(self._values / count)) / (mean or 1.0)
        return count > 2 * _HANDFUL and share > min(usual + 0.05, 0.95)
