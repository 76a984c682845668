"""Sums of a formula over stretches of whole numbers, without visiting them.

On a cell the formula is a polynomial, to rounding. Then the Euler–Maclaurin series is exact:
Σ f(i)·e^{jθi} over the cell is the integral of e^{jθx}·S(d/dx + jθ)f over it, with S(z) = (z/2)/sinh(z/2).
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from ..._base.arrays import Array
from ...errors import InputError

POINTS = 16  # Gauss–Legendre, in each cell
SHORT = 128  # a cell with fewer modes is summed term by term
_X, _W = legendre.leggauss(POINTS)
_TO_SERIES = legendre.legvander(_X, POINTS - 1).T * _W * (np.arange(POINTS) + 0.5)[:, None]
_DERIVATIVE = np.pad(legendre.legder(np.eye(POINTS)), ((0, 1), (0, 0)))
_S = (127 / 154828800, -31 / 967680, 7 / 5760, -1 / 24)  # the coefficients of z⁸, z⁶, z⁴ and z²
_TOLERANCE = 1e-11
_PARTS = 8
_MOST_CELLS = 2**14
_MOST_ROUGH = 2**16


def gauss_points(first: Array, stop: Array) -> Array:
    """A row for each cell of the modes first ≤ i < stop."""
    return (first - 0.5)[:, None] + np.outer(stop - first, (1 + _X) / 2)


def gauss_weights(first: Array, stop: Array, frequency: float = 0.0) -> Array:
    """Return the weights that sum f(i)·cos(frequency·i) from f at the points. The frequency is below 0.1."""
    half = (stop - first)[:, None] / 2
    integrals = 2.0 * np.eye(1, POINTS) + 0 * half
    if frequency:
        from scipy.special import spherical_jn

        k = np.arange(POINTS)
        integrals = (
            2
            * 1j**k
            * spherical_jn(k, frequency * half)
            * np.exp(1j * frequency * (first[:, None] + half - 0.5))
        )

    def step(rows: np.ndarray) -> np.ndarray:
        return rows @ _DERIVATIVE / half + (1j * frequency * rows if frequency else 0.0)

    series = 0 * integrals
    for coefficient in _S:
        series = step(step(series + coefficient * integrals))
    return half * ((integrals + series) @ _TO_SERIES).real


def _roundest(first: Array, last: Array) -> Array:
    """The number with the fewest digits in each stretch, where a spike is likeliest."""
    units = 10.0 ** np.arange(16)
    rounded = np.floor(last[:, None] / units) * units
    return np.where(rounded >= first[:, None], rounded, np.inf).min(axis=1)


def _is_smooth(values: Callable[[Array], Array], first: Array, stop: Array) -> np.ndarray:
    """Whether the polynomial through the points has the formula's values at both ends and two more modes."""
    count = stop - first
    last = stop - 1
    modes = np.column_stack([first, last, _roundest(first, last), first + np.floor(0.618 * count)])
    found = values(np.hstack([gauss_points(first, stop), modes]))
    series = found[..., :POINTS] @ _TO_SERIES.T
    basis = legendre.legvander(2 * (modes - first[:, None] + 0.5) / count[:, None] - 1, POINTS - 1)
    misses = np.abs(np.einsum("fck,cmk->fcm", series, basis) - found[..., POINTS:]).max(axis=2)
    error = misses + np.abs(series[..., -2:]).sum(axis=2)
    return np.all(error <= _TOLERANCE * np.abs(found).max(axis=2) + 1e-290, axis=0)


def smooth_cells(values: Callable[[Array], Array], edges: Array) -> Array:
    """Finer edges, between which each row of `values` is smooth or the cell is short."""
    found = [edges]
    first = edges[:-1]
    stop = edges[1:]
    while (is_long := stop - first >= SHORT).any():
        first, stop = first[is_long], stop[is_long]
        with np.errstate(invalid="ignore"):
            rough = ~_is_smooth(values, first, stop)
        parts = np.floor(first[rough, None] + np.outer((stop - first)[rough], np.arange(_PARTS + 1) / _PARTS))
        first, stop = parts[:, :-1].ravel(), parts[:, 1:].ravel()
        found.append(first)
        lengths = np.diff(edges := np.unique(np.concatenate(found)))
        if edges.size > _MOST_CELLS or lengths[lengths < SHORT].sum() > _MOST_ROUGH:
            raise InputError(
                f"the formula is not smooth in i from about mode {first.min():,.0f} to {stop.max():,.0f}, so"
                " it cannot be summed"
                " without visiting the modes. It must be smooth for real i, but for a few jumps."
            )
    return np.unique(np.concatenate(found))


def spelled_out(first: Array, stop: Array) -> tuple[Array, np.ndarray]:
    """Every mode of these cells, and the number of its cell."""
    counts = (stop - first).astype(np.int64)
    cell = np.repeat(np.arange(counts.size), counts)
    return first[cell] + np.arange(cell.size) - (np.cumsum(counts) - counts)[cell], cell
