"""What a residual tells of the noise. A fit shapes even white noise, so each test holds the residual against
that of random signs under the same fit."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..system import Data
from ..vectors import Vector
from . import power_spectra

_LIKELY, _SURE = 3.7, 4.5  # standard deviations
_FAR = 6.5  # the same, for one entry among millions
# Signal that is left in a residual can mimic less than these: a ratio of levels, and a log spectrum's spread.
_UNEVEN = 1.5
_COLOURED = 0.2
_FEWEST = 30
_RIM = 3  # pixels
_LOUD = 2.0  # a ratio of levels


class Findings(NamedTuple):
    grows: bool = False  # with the signal
    outlier: int | None = None  # the worst, as an index of the flat data
    spectrum: Array | None = None  # if the noise is correlated: its variance at each frequency
    is_plain: bool = False  # the evidence of that leaves no doubt
    at_the_edge: bool = False  # the frame's edge is much louder than its inside


def robust_level(values: Vector) -> float:
    """The standard deviation, if up to a tenth of the values are wild."""
    return float(np.quantile(np.abs(values), 0.8)) / 1.2816


def _scales(sizes: Array, left: Array, fit: Array) -> Array | None:
    """If the noise grows with the fit: its level for each entry."""
    order = np.argsort(fit, kind="stable")
    n = fit.size
    edges = np.unique((n * np.array([0, 0.3, 0.6, 0.85, 0.96, 1])).astype(int))
    groups = [group for group in np.split(order, edges[1:-1]) if group.size >= _FEWEST]
    # Where the fit leaves little of the noise, what is left may be signal.
    groups = [group for group in groups if np.median(left[group]) > np.median(left) / 4]
    shares = np.array([np.mean(left[group]) for group in groups])
    shares = np.maximum(shares, shares.max(initial=1e-300) / 2)
    levels = np.array([robust_level(sizes[group]) for group in groups]) / np.sqrt(shares)
    for k in range(len(groups) - 1, 1, -1):
        # Neighbours are not independent, so the errors are those of half as many entries.
        error = 1.3 * math.sqrt(1 / groups[0].size + 1 / groups[k].size)
        if levels[k] > levels[0] * max(_UNEVEN, math.exp(_SURE * error)) and levels[k - 1] > levels[0] * 1.1:
            centres = [fit[group].mean() for group in groups]
            return np.interp(fit, centres, levels) * np.sqrt(np.maximum(fit / max(centres[-1], 1e-300), 1))
    return None


def _on_the_grid(system: Data, values: Vector) -> Vector:
    """Flat data of a square length are taken for an image. That does little harm if they are none."""
    full = np.zeros(system.all_rows, values.dtype)
    side = math.isqrt(system.all_rows)
    full[system.rows] = values
    return full.reshape(
        (side, side) if len(system.shape) == 1 and side**2 == full.size > 1000 else system.shape
    )


def _is_at_the_edge(system: Data, residual: Vector, probe: Vector) -> bool:
    """Whether the frame's rim keeps more of the residual than its inside, by far more than noise would. It
    must be most of a side, so that one wild entry does not count."""
    shape = [side for side in _on_the_grid(system, residual).shape if side > 1]
    if len(shape) < 2 or min(shape) < 6 * _RIM:
        return False
    ours, white = (np.abs(_on_the_grid(system, v)).reshape(shape) for v in (residual, probe))
    inside = tuple(slice(2 * _RIM, -2 * _RIM) for _ in shape)
    sides = [(slice(None),) * k + (end,) for k in range(len(shape)) for end in (np.s_[:_RIM], np.s_[-_RIM:])]
    levels = np.array([[robust_level(v[part]) for v in (ours, white)] for part in (inside, *sides)])
    return bool(
        np.any(levels[1:, 0] * levels[0, 1] > _LOUD * levels[0, 0] * levels[1:, 1].clip(levels[0, 1]))
    )


def _lone_outlier(system: Data, sizes: Array) -> int | None:
    """The largest entry, if it stands far above both the usual and its neighbours, and is no single count. It
    pulls the fit up around it, which would pass for other faults."""
    grid = _on_the_grid(system, sizes)
    data = np.abs(system.y)
    place: Any = np.unravel_index(worst := int(grid.argmax()), grid.shape)
    lines = [grid[(*place[:a], slice(max(k - 4, 0), k + 5), *place[a + 1 :])] for a, k in enumerate(place)]
    around = max(np.median(line) for line in lines if line.size > 1)
    is_lone = grid[place] > _FAR * max(around, 3 * robust_level(sizes))
    return worst if is_lone and grid[place] > 10 * np.diff(np.unique(data)).min(initial=np.inf) else None


def examine(system: Data, residual: Vector, probe: Vector, is_suspect: bool = False) -> Findings:
    """`is_suspect` says that there is other evidence of colour."""
    sizes = np.abs(residual).astype(float)
    left = np.abs(probe).astype(float) ** 2
    if left.sum() < _FEWEST or not sizes.max() > 1e3 * system.operator.precision * np.abs(system.y).max():
        return Findings()
    if (lone := _lone_outlier(system, sizes)) is not None:
        return Findings(outlier=lone)
    if _is_at_the_edge(system, residual, probe):
        return Findings(at_the_edge=True)
    grown = _scales(sizes, left, (system.y - residual + system.explained).real)
    scales = np.maximum(robust_level(sizes) if grown is None else grown, 1e-150)
    ratios = sizes / scales / np.maximum(np.sqrt(left / left.mean()), 1)
    is_wild = grown is None and ratios.max() > _FAR
    worst = int(np.arange(system.all_rows)[system.rows][ratios.argmax()]) if is_wild else None
    even = residual / scales / np.maximum(ratios / _SURE, 1) * np.sqrt(np.mean(scales**2))
    found = power_spectra.of_residual(_on_the_grid(system, even), _on_the_grid(system, probe))
    is_coloured = found and min(found[1] / _LIKELY, found[2] / _COLOURED) > (0.5 if is_suspect else 1)
    spectrum = found[0] if found and is_coloured else None
    is_plain = bool(found and found[1] > 2 * _LIKELY)
    return Findings(grown is not None, worst, spectrum, is_plain)
