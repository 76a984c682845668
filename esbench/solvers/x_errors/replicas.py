"""The same method on data with more noise. How far its x moves shows the noise in x."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...rules.rule import Need
from ..cache import Cache
from ..filtered import cheapest_path
from ..krylov.bidiagonal import OutOfSteps
from ..noise.model import Noise
from ..operators.vectors import Vector
from ..path import Path
from ..plan import Plan


def _path_on(plan: Plan, data: Vector) -> Path:
    """The method stays fitted as it is."""
    cache = Cache(plan.method, plan.operator, data, plan.seed, plan.by_svd, plan.limit, tracks=False)
    return cheapest_path(replace(plan, y=data, cache=cache, noise=Noise(), need=Need.MISFIT))


def _balanced_signs(plan: Plan, count: int) -> Iterator[Vector]:
    """Random signs times the rows of a Hadamard matrix, whose columns are dealt to the observations. Errors
    between two columns cancel, so with a column for each observation a linear method's variance is exact."""
    size = 1 << (count - 1).bit_length()
    rng = np.random.default_rng([*plan.seed, 2])
    signs = plan.operator.random(rng, plan.y.size)
    columns = rng.permutation(max(plan.y.size, size))[: plan.y.size] % size
    is_odd = np.array([k.bit_count() % 2 for k in range(size)], bool)
    return (np.where(is_odd[row & columns], -signs, signs) for row in range(count))


class Replica:
    """A linear method runs on the noise alone. Any other runs on the data with that `share` of it."""

    def __init__(self, plan: Plan, signs: Vector, share: float) -> None:
        noise = plan.level * plan.noise.probe(signs)
        self._is_linear = plan.method.is_linear
        self._share = share
        self._path = _path_on(plan, noise if self._is_linear else plan.y + share * noise)

    def noise_in(self, x: Vector, count: int) -> Vector:
        """Return one draw of the noise in the data's iterate x, which has that count."""
        try:
            self._path.go_to(count)
        except OutOfSteps:
            if self._is_linear:  # else it is a user's iteration that has ended, and stays where it is
                raise
        return self._path.x.copy() if self._is_linear else (self._path.x - x) / self._share


def replicas(plan: Plan, count: int, share: float) -> Iterator[Replica]:
    return (Replica(plan, signs, share) for signs in _balanced_signs(plan, count))
