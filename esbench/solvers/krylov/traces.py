"""Sums over the filter without an SVD: from the measures of random signs, as in Hutchinson's estimator."""

import math
from typing import NamedTuple

import numpy as np

from ...model.oracles import C_CIRC
from ..methods import FilterMethod, Method
from ..operators.vectors import LinearMap, Seed, dot
from .bidiagonal import Bidiagonalisation, OutOfSteps
from .quadrature import Projected, Quadrature, Singular
from .ritz import Measure


class Traces(NamedTuple):
    gamma: float  # Σγ
    gamma2: float  # Σγ²
    q2: float  # Σ(1 − γ)², with 1 for each direction outside the range of A


class Counting:
    """The counting measure for a filter: that of the SVD, or else the mean of some probes'."""

    def __init__(self, method: FilterMethod, A: LinearMap, by_svd: bool, seed: Seed, count: int = 0) -> None:
        # k probes estimate Σγ² = √(2n) to a relative √(2/(k√(2n))): a few per cent by default.
        count = count or min(max(math.ceil(1000 / math.sqrt(2 * A.shape[0])), 2), 16)
        self._method = method
        self.sources: list[Quadrature] = (
            [Singular(method, A, None)]
            if by_svd
            else [Projected(method, A, Bidiagonalisation(A, y)) for y in A.signs(seed, count)]
        )

    @property
    def measure(self) -> Measure:
        nodes, weights, nulls = zip(*(source.measure for source in self.sources), strict=True)
        return Measure(np.concatenate(nodes), np.concatenate(weights) / len(nulls), sum(nulls) / len(nulls))

    def at(self, count: int) -> Traces:
        for source in self.sources:
            source.extend(count)
        nodes, weights, null = self.measure
        q, gamma = (rows[0] for rows in self._method.factors(nodes, np.array([float(count)])))
        return Traces(weights @ gamma, weights @ gamma**2, weights @ q**2 + null)


class Probes:
    """Rough traces for a method that has no filter, from runs on random signs. Those go only forwards."""

    def __init__(self, method: Method, operator: LinearMap, seed: Seed, count: int) -> None:
        self._runs = [(y, method.start(operator, y)) for y in operator.signs(seed, count)]

    def at(self, count: int) -> Traces:
        sums = []
        for y, run in self._runs:
            run.go_to(count)
            fit = y - run.residual
            sums.append((dot(y, fit), dot(fit, fit), run.misfit))
        return Traces(*np.mean(sums, axis=0).tolist())


def circ_count(method: Method, counting: Counting, shape: tuple[int, int], limit: int) -> int | None:
    """The first count with Σγ² ≥ √(2n), or None if it is out of reach within `limit`."""
    target = C_CIRC * math.sqrt(shape[0])
    before = 0
    count = 1
    doublings = []
    if target >= min(shape) or not limit:
        return None
    try:
        while (value := counting.at(count).gamma2) < target:
            doublings.append(max(value, 1e-300))
            # On an ill-posed operator the growth per doubling slows, so that of the last four is generous.
            growth = math.log(doublings[-1] / doublings[-5]) / 4 if count >= 64 else math.inf
            if count >= limit or growth * math.log2(limit / count) < math.log(target / doublings[-1]):
                return None
            before = count
            count = min(2 * count, limit)
    except OutOfSteps:
        return None
    while count - before > (1 if method.is_stepwise else 1 + count // 200):
        middle = (before + count) // 2
        before, count = (before, middle) if counting.at(middle).gamma2 >= target else (middle, count)
    return count
