"""How x scatters under the noise, at a fixed count."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ...errors import InputError
from ..operators.operator import Operator
from ..operators.system import Data
from ..operators.vectors import Vector
from ..plan import SMALL_MATRIX, Plan
from .replicas import replicas

_MOST_FOR_COVARIANCE = 2048  # entries of x
_PROBES = 64  # each entry's standard deviation is then known to 9%


class Spread(NamedTuple):
    error: Array  # the standard deviations, in the shape of x
    covariance: Vector | None  # of the flat x
    probes: int  # 0 if it is exact


def check_room_for_covariance(entries: int) -> None:
    if entries > _MOST_FOR_COVARIANCE:
        raise InputError(
            f"x has {entries:,} entries, and the covariance is computed for up to {_MOST_FOR_COVARIANCE:,}."
            " Ask for x_error (--errors) alone."
        )


def _is_exact(plan: Plan) -> bool:
    operator = plan.operator
    has_svd = plan.by_svd or (operator.has_svd and math.prod(operator.shape) <= SMALL_MATRIX)
    return plan.method.is_linear and has_svd


def _by_svd(plan: Plan, count: int) -> Iterator[Vector]:
    """The columns of a root of the covariance."""
    assert isinstance(plan.operator, Operator)
    left, values, right = plan.operator.system
    root = right.conj().T * (plan.level * plan.method.gains(values, count))
    if not plan.noise.is_white:
        roots = np.transpose([plan.noise.root(u) for u in left.T])
        root = root @ np.conj(np.linalg.qr(roots, "r")).T
    return iter(root.T)


def _by_probes(plan: Plan, x: Vector, count: int, probes: int) -> Iterator[Vector]:
    """The noise has its full size, as a smaller one would miss how a method bends it."""
    return (replica.noise_in(x, count) / math.sqrt(probes) for replica in replicas(plan, probes, 1.0))


def spread_of(system: Data, plan: Plan, x: Vector, count: int, probes: int | None, in_full: bool) -> Spread:
    """`plan` holds the noise, and x is its iterate of that count. `in_full` asks for the covariance."""
    if probes is None and _is_exact(plan):
        probes = 0
    elif probes is None:  # a covariance from fewer probes than entries would be singular
        probes = max(_PROBES, 1 << (2 * x.size - 1).bit_length()) if in_full else _PROBES
    error: Array = np.abs(system.change(0 * x))
    kept = []
    for step in _by_probes(plan, x, count, probes) if probes else _by_svd(plan, count):
        change = system.change(step)
        error = np.hypot(error, np.abs(change))  # squares could leave the range
        if in_full:
            kept.append(change.ravel())
    return Spread(error, np.transpose(kept) @ np.conj(kept) if in_full else None, probes)
