"""The error of each entry of x beside its own size. Early iterates tell the sizes, as they ring least."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..._base.arrays import Array
from ...errors import InputError
from .. import tuning
from ..filtered import cheapest_path
from ..krylov.bidiagonal import OutOfSteps
from ..operators.system import Data
from ..operators.vectors import Vector, dot, exponent_of, norm2, scaled
from ..path import Path
from ..plan import Plan
from ..stops.weighted import next_weighed
from .replicas import replicas

PILOT = 4  # the count of the first pilot


def _walk(system: Data, path: Path, count: int) -> Iterator[tuple[int, Vector]]:
    """The flat iterates that a weighted stop weighs, up to that count. The first eight are among them."""
    while path.count < count:
        path.go_to(min(next_weighed(path.count), count))
        yield path.count, system.x(path.x).ravel()


def _weights(system: Data, plan: Plan, path: Path, sizes: Array) -> Array:
    """Return weights of at most 1. The floor comes from the noise of the path's iterate."""
    twin = next(replicas(plan, 1, tuning.TWIN_SHARE))
    noise = np.abs(system.change(twin.noise_in(path.x, path.count)))
    if not noise.any():
        return np.ones(sizes.size)
    floor = tuning.FAINT * np.median(noise[noise > 0])
    return floor / np.maximum(sizes, floor)


def relative_weights(system: Data, plan: Plan, count: int) -> Array:
    """An entry's size is the largest that it has had up to that count."""
    path = cheapest_path(plan)
    sizes: Array = np.zeros(1)
    with suppress(OutOfSteps):  # a user's iteration may end sooner
        for _, x in _walk(system, path, count):
            sizes = np.maximum(sizes, np.abs(x))
    return _weights(system, plan, path, sizes)


def is_concentrated(x: Vector) -> bool:
    squares = np.abs(scaled(x, -exponent_of(x))).ravel() ** 2
    rest = int(squares.size * (1 - tuning.FEW))
    return bool(np.partition(squares, rest)[:rest].sum() < tuning.OF_THE_REST * squares.sum())


def spoils_the_rest(system: Data, plan: Plan, x: Vector, count: int) -> bool:
    """Whether a few entries hold x, and the others had come to rest long before that count, and have strayed
    since. Only the second question costs products, those of a dozen iterations."""
    if count < 10 * PILOT or not is_concentrated(x):
        return False
    path = cheapest_path(plan)
    try:
        early = dict(_walk(system, path, PILOT))
        weights = _weights(system, plan, path, np.max(np.abs(list(early.values())), axis=0))
        early.update(_walk(system, path, 2 * PILOT))
    except (OutOfSteps, InputError):  # a user's iteration that cannot be repeated
        return False
    weights = scaled(weights, -exponent_of(weights * early[PILOT]))
    last = weights * x.ravel()
    early = {k: weights * iterate for k, iterate in early.items()}
    if dot(early[PILOT], last) > tuning.GROWN * norm2(early[PILOT]):  # their signal was yet to come
        return False
    return any(
        norm2(last - early[k]) > tuning.STRAYED * norm2(early[2 * k] - early[k]) for k in range(1, PILOT + 1)
    )
