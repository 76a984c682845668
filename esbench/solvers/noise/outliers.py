"""Observations that are simply wrong: dead and hot pixels, cosmic rays, a code for a missing value."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import ndimage

from .. import tuning
from ..operators.vectors import Vector
from .model import NoiseModel

_ROUNDS = 24


class Outliers(NoiseModel):
    _has_outliers = True


def robust_level(values: Vector) -> float:
    """The standard deviation, if up to a tenth of the values are wild."""
    return float(np.quantile(np.abs(values), 0.8)) / 1.2816


def with_neighbours(mask: Vector, reach: int) -> Vector:
    return ndimage.binary_dilation(mask, iterations=reach)


def has_wide_patch(outliers: Vector) -> bool:
    """Whether a hole is still as wide as that around a new suspect."""
    return bool(ndimage.binary_erosion(np.atleast_1d(outliers.squeeze()), iterations=tuning.REACH).any())


def _most(values: Vector, groups: Vector) -> Vector:
    """Return, for each entry, the largest value in its group."""
    most = np.full(groups.max() + 1, -np.inf)
    np.maximum.at(most, groups, values)
    return most[groups]


class _Suspects:
    """Wild neighbours vouch for each other. So a new suspect goes out with its neighbours, and that hole is
    then closed from its border. All masks are flat, and all misses in standard deviations."""

    def __init__(self, shape: tuple[int, ...], ignored: Vector) -> None:
        self._shape = shape
        self._ignored = ignored
        self.out, self.on_trial, self._was_back, self._is_sure = np.zeros((4, ignored.size), dtype=bool)
        self._when_out = np.zeros(ignored.size)

    @property
    def used(self) -> Vector:
        return ~(self.out | self._ignored)

    def _near(self, mask: Vector, reach: int) -> Vector:
        return with_neighbours(mask.reshape(self._shape), reach).ravel()

    def _failed(self, misses: Vector, holes: Vector) -> Vector:
        """An entry's miss when it is in, times that when it is out, is its squared deviation under the fit's
        own uncertainty."""
        deviations = np.sqrt(misses * self._when_out) * self.on_trial
        return deviations > np.maximum(tuning.FAR, tuning.MINOR * _most(deviations, holes))

    def update(self, first: Vector, best: Vector) -> int:
        """Revise the suspects from the misses of the chosen iterate, and the lesser of those and a later
        one's. Returns the number of changes."""
        misses = np.where(self._was_back, best, first)
        holes = ndimage.label((self.out | self.on_trial).reshape(self._shape))[0].ravel()
        failed = self._failed(misses, holes)
        is_spoilt = self._near(failed, 2 * tuning.REACH) | (_most(failed, holes) > 0)
        limit = max(tuning.SURE, tuning.OF_THE_WORST * misses[self.used].max())
        worst = self.used & ~is_spoilt & (misses > limit)
        self._is_sure |= failed | (worst & self._was_back)
        leaving = failed | worst | (self.used & self._near(worst & ~self._was_back, tuning.REACH))
        if leaving[self.used].all():  # the data are too few to spare the neighbours
            leaving = failed | worst

        border = self.out & self._near(~self.out, 1) & ~is_spoilt & ~self._is_sure
        is_predicted = best < tuning.BACK
        self.on_trial = border & ~is_predicted & (best < tuning.MINOR * _most(best, holes))
        back = self.on_trial | (border & is_predicted)
        self._when_out = best
        self._was_back |= back
        self.out = (self.out & ~back) | leaving
        return int(np.sum(leaving | back))


def find_outliers(
    y: Vector, shape: tuple[int, ...], levels: Any, ignored: Vector, fit: Callable[[Vector, Vector], Vector]
) -> tuple[Vector, Vector]:
    """The outliers of the flat y, and the fit without them.

    `fit(out, before)` gives two rows: Ax for the chosen iterate, and for a later one. Each round leaves out
    the entries that the first fits worst, and takes back those that either predicts, such as the core of a
    star.
    """
    suspects = _Suspects(shape, ignored)
    fits = y[None]
    for _ in range(_ROUNDS):
        fits = fit(suspects.out, fits[0])
        misses = np.abs(np.where(ignored, 0, y - fits)) / levels
        used = suspects.used
        rounding = 1e-9 * float(np.abs(fits[0] / levels)[used].max())
        misses /= max(robust_level(misses[0, used]), rounding, 1e-100 * misses.max(), 1e-300)
        if suspects.update(misses[0], misses.min(axis=0)) <= suspects.out.sum() // 50:
            break
    return suspects.out | suspects.on_trial, fits[0]
