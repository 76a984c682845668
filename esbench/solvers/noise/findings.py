"""What a residual tells of the noise. A fit shapes even white noise, so each test holds the residual against
that of random signs under the same fit."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._base.arrays import Array
from .. import tuning
from ..operators.system import Data
from ..operators.vectors import Vector
from . import power_spectra
from .model import Noise
from .outliers import robust_level, with_neighbours


class Findings(NamedTuple):
    """What the noise model does not explain. None of them excludes another."""

    has_loud_edge: bool = False  # the frame's rim is much louder than its inside
    outlier: int | None = None  # the worst, as an index of the flat data
    wild: Vector | None = None  # the entries of the flat data that either of these spoils
    grows: bool = False  # with the signal
    spectrum: Array | None = None  # if the noise is correlated: its variance at each frequency
    is_plainly_coloured: bool = False  # the evidence of that leaves no doubt
    is_white: bool = False  # enough of the noise is left to tell that


def _scales(sizes: Array, left: Array, fit: Array) -> Array | None:
    """Return the noise level of each entry, if the noise grows with the fit."""
    order = np.argsort(fit, kind="stable")
    n = fit.size
    edges = np.unique((n * np.array([0, 0.3, 0.6, 0.85, 0.96, 1])).astype(int))
    groups = [group for group in np.split(order, edges[1:-1]) if group.size >= tuning.FEWEST]
    # Where the fit leaves little of the noise, what is left may be signal.
    groups = [group for group in groups if np.median(left[group]) > np.median(left) / 4]
    shares = np.array([np.mean(left[group]) for group in groups])
    shares = np.maximum(shares, shares.max(initial=1e-300) / 2)
    levels = np.array([robust_level(sizes[group]) for group in groups]) / np.sqrt(shares)
    for k in range(len(groups) - 1, 1, -1):
        # Neighbours are not independent, so the errors are those of half as many entries.
        error = 1.3 * math.sqrt(1 / groups[0].size + 1 / groups[k].size)
        if (
            levels[k] > levels[0] * max(tuning.UNEVEN, math.exp(tuning.SURE * error))
            and levels[k - 1] > levels[0] * 1.1
        ):
            centres = [fit[group].mean() for group in groups]
            return np.interp(fit, centres, levels) * np.sqrt(np.maximum(fit / max(centres[-1], 1e-300), 1))
    return None


def _on_the_grid(system: Data, values: Vector) -> Vector:
    """Put values on the grid of the data.

    Flat data of a square length are taken for an image. That does little harm if they are none.
    """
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
    if len(shape) < 2 or min(shape) < 6 * tuning.RIM:
        return False
    ours, white = (np.abs(_on_the_grid(system, v)).reshape(shape) for v in (residual, probe))
    inside = tuple(slice(2 * tuning.RIM, -2 * tuning.RIM) for _ in shape)
    sides = [
        (slice(None),) * k + (end,)
        for k in range(len(shape))
        for end in (np.s_[: tuning.RIM], np.s_[-tuning.RIM :])
    ]
    levels = np.array([[robust_level(v[part]) for v in (ours, white)] for part in (inside, *sides)])
    return bool(
        np.any(levels[1:, 0] * levels[0, 1] > tuning.LOUD * levels[0, 0] * levels[1:, 1].clip(levels[0, 1]))
    )


def _is_lone(system: Data, sizes: Array, level: float) -> Vector:
    """Entries that stand far above both the usual and their neighbours, and are no single counts."""
    grid = _on_the_grid(system, sizes)
    lines = [ndimage.median_filter(grid, 9, axes=axis) for axis, side in enumerate(grid.shape) if side > 1]
    around = np.max(lines, axis=0).ravel()[system.rows]
    one_count = np.diff(np.unique(np.abs(system.y))).min(initial=np.inf)
    return (sizes > tuning.FAR * np.maximum(around, 3 * level)) & (sizes > 10 * one_count)


def _rim(system: Data, width: int) -> Vector:
    """Mark the frame's rim, on all rows."""
    grid = _on_the_grid(system, np.zeros(system.y.size))
    rim = np.ones(grid.shape, bool)
    rim[tuple(slice(width, -width) if side > 1 else slice(None) for side in grid.shape)] = False
    return rim.ravel()


def _outliers(system: Data, sizes: Array, is_far: Vector, is_explained: Vector, level: float) -> Vector:
    """Mark the outliers. Where another fault explains a large residual, only a lone one counts."""
    if not is_explained.any():
        return is_far
    return (is_far & ~is_explained) | _is_lone(system, sizes, level)


def examine(system: Data, noise: Noise, residual: Vector, probe: Vector, is_suspect: bool) -> Findings:
    """Test the residual for what the noise model does not explain.

    Both residuals are standardised by the noise model. `is_suspect` says that the stop has had doubts of its
    own, which halves the evidence that colour needs.
    """
    sizes = np.abs(residual).astype(float)
    left = np.abs(probe).astype(float) ** 2
    is_rounding = not sizes.max() > 1e3 * system.operator.precision * np.abs(system.y).max()
    if is_rounding or left.sum() < tuning.FEWEST:
        return Findings()
    has_loud_edge = _is_at_the_edge(system, residual, probe)
    grown = None if noise.grows else _scales(sizes, left, (system.y - residual + system.explained).real)
    level = max(robust_level(sizes), 1.0 if noise.grows else 1e-150)
    scales = np.maximum(level if grown is None else grown, 1e-150)
    ratios = sizes / scales / np.maximum(np.sqrt(left / left.mean()), 1)

    is_explained = np.full(sizes.size, grown is not None)
    if has_loud_edge:
        is_explained |= _rim(system, 4 * tuning.RIM)[system.rows]
    is_outlier = _outliers(system, sizes, ratios > tuning.FAR, is_explained, level)
    worst = None
    wild = _rim(system, 2 * tuning.RIM) if has_loud_edge else None
    if is_outlier.any():
        worst = int(np.arange(system.all_rows)[system.rows][(ratios * is_outlier).argmax()])
        wild = with_neighbours(_on_the_grid(system, is_outlier), 1).ravel()

    even = residual / scales / np.maximum(ratios / tuning.SURE, 1) * np.sqrt(np.mean(scales**2))
    found = power_spectra.of_residual(_on_the_grid(system, even), _on_the_grid(system, probe))
    spectrum, evidence = found or (None, 0.0)
    is_coloured = evidence > tuning.LIKELY * (0.5 if is_suspect else 1)
    return Findings(
        has_loud_edge=has_loud_edge,
        outlier=worst,
        wild=wild,
        grows=grown is not None,
        spectrum=spectrum if is_coloured else None,
        is_plainly_coloured=evidence > 2 * tuning.LIKELY and not noise.is_correlated,
        is_white=found is not None and not is_coloured,
    )
