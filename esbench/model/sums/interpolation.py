"""A user's filter at the many nearby times of a batch of replicates, without a Python call for each."""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from ..._base.arrays import Array
from ...kernels.sums import add_product
from ..filters import Filter

_WIDTH = 1 / 8  # of a cell in log t
_POINTS = 12  # Chebyshev points in a cell
_POSITIONS = chebyshev.chebpts2(_POINTS)
_TO_COEFFICIENTS: np.ndarray = np.linalg.inv(chebyshev.chebvander(_POSITIONS, _POINTS - 1))
_RESOLVED = 1e-14  # the last coefficients, relative to γ
_CACHED_VALUES = 2**22


class Interpolated:
    """γ as a polynomial in log t, on each cell that holds many of the times and where it is that smooth."""

    def __init__(self, filter: Filter, rates: Array) -> None:
        self._filter = filter
        self._rates = rates
        self._cell = lru_cache(_CACHED_VALUES // (_POINTS * rates.size))(self._coefficients)

    def _coefficients(self, cell: float) -> Array | None:
        gamma = self._filter.factors(self._rates, np.exp(_WIDTH * (cell + _POSITIONS / 2)))[1]
        coefficients = np.zeros_like(gamma)
        add_product(_TO_COEFFICIENTS, gamma - gamma[0], coefficients)
        coefficients[0] += gamma[0]
        return coefficients if (np.abs(coefficients[-2:]) <= _RESOLVED * gamma[-1]).all() else None

    def __call__(self, t: Array) -> tuple[Array, Array]:
        """Return 1 − γ and γ, as `Filter.factors` does."""
        if t.size < _POINTS:
            return self._filter.factors(self._rates, t)
        if (t == t[0]).all():
            q, gamma = self._filter.factors(self._rates, t[:1])
            return q.repeat(t.size, axis=0), gamma.repeat(t.size, axis=0)
        x = np.log(np.clip(t, 1e-300, 1e300)) / _WIDTH
        cells = np.rint(x)
        gamma = np.empty((t.size, self._rates.size))
        direct = np.ones(t.size, bool)
        for cell, count in zip(*np.unique(cells, return_counts=True), strict=True):
            usable = count >= _POINTS and abs(cell) * _WIDTH < math.log(1e150)
            if usable and (coefficients := self._cell(cell)) is not None:
                rows = cells == cell
                values = np.zeros((count, self._rates.size))
                add_product(
                    chebyshev.chebvander(2 * (x[rows] - cell), _POINTS - 1).copy(), coefficients, values
                )
                gamma[rows] = values.clip(0.0, 1.0, out=values)
                direct[rows] = False
        gamma[direct] = self._filter.factors(self._rates, t[direct])[1]
        return 1 - gamma, gamma
