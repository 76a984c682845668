"""The global minimisers of risks, which may have several local minima."""

import math

import numpy as np

from .._base.arrays import Array
from .sums.curves import Basis, Unresolved
from .sums.cutoff import CutoffBasis

_STEP = 1 / 8  # of the scan in log t; a mode's share of the risk turns over about eight of these
_STRETCH = 12  # steps added at a time
_KINK = np.array([1.0, 1.0 + 1e-12])  # Landweber's slope jumps at t = 1, so both sides are scanned


def _scan(
    basis: Basis, bias: Array, variance: Array, balanced: Array, t0: float, peak_snr: float
) -> tuple[Array, Array, Array]:
    """A grid outside of which no risk can be least, and on it a row of risks and of slopes for each.

    The bias falls and the variance rises, so the scan may end on the left where the bias alone, and
    on the right where the variance alone, exceeds the least risk seen.
    """
    curves = basis.curve(qq=bias), basis.curve(gg=variance), basis.curve(qq=bias, gg=variance).slope()
    centre = min(balanced.tolist())

    def columns(first: int, last: int) -> tuple[Array, Array]:
        t = centre * np.exp(_STEP * np.arange(first, last + 1))
        if t[0] / 1.2 < 1 < t[-1] * 1.2:
            t = np.concatenate([t, _KINK])
        t = np.maximum(t, t0)
        return t, np.array([curve.table(t) for curve in curves])

    def ends(t: float) -> tuple[Array, Array]:
        """q and γ on the first mode and the last."""
        q, gamma = basis.filter.factors(basis.filter.rates(basis.layout.modes[[0, -1]]), np.array([t]))
        return q[0], gamma[0]

    low = -_STRETCH
    high = _STRETCH + int(math.log(max(balanced.tolist()) / centre) / _STEP)
    t, seen = columns(low, high)
    while True:
        order = t.argsort(kind="stable")
        t, seen = t[order], seen[..., order]
        bias2, var, slopes = seen
        risks = bias2 + var
        best = risks.min(axis=1)
        open_left = (bias2[:, 0] <= best) & (t[0] > max(t0, 1e-150))
        # Where no mode has begun, the risk further left is a parabola. If it falls here, it falls there.
        if open_left.any() and not (ends(t[0])[1][0] < 0.01 and (slopes[open_left, 0] < 0).all()):
            more = columns(low - _STRETCH, low - 1)
            low -= _STRETCH
        elif (var[:, -1] <= best).any() and t[-1] <= 1e150 and ends(t[-1])[0][1] * (1 + peak_snr) >= 0.5:
            more = columns(high + 1, high + _STRETCH)
            high += _STRETCH
        else:
            return t, risks, slopes
        t = np.concatenate([t, more[0]])
        seen = np.concatenate([seen, more[1]], axis=-1)


def _least(basis: Basis, bias: Array, variance: Array, balanced: Array, t0: float, peak_snr: float) -> Array:
    t, risks, slopes = _scan(basis, bias, variance, balanced, t0, peak_snr)
    # Within one step the risk cannot dip by more than a few per cent, so higher valleys are passed over.
    low = risks < 1.5 * risks.min(axis=1, keepdims=True)
    rows, k = ((slopes[:, :-1] < 0) & (slopes[:, 1:] >= 0) & (low[:, :-1] | low[:, 1:])).nonzero()
    first_slopes = [row[(row != 0).argmax()] for row in slopes]  # far to the left a slope underflows
    candidates = [[t0] if slope >= 0 else [] for slope in first_slopes]
    if rows.size:
        fall = basis.curve(qq=-bias[rows], gg=-variance[rows]).slope()
        for row, valley in zip(rows, fall.falls_to(0.0, t[k], t[k + 1], stride=_STEP), strict=True):
            candidates[row].append(valley)
    best = np.empty(len(candidates))
    for row, times in enumerate(candidates):
        if not times and not basis.exact:
            raise Unresolved
        times = times or [t[risks[row].argmin()]]
        best[row] = times[basis.curve(qq=bias[row], gg=variance[row]).checked(np.array(times)).argmin()]
    return best


def minimisers(
    basis: Basis, bias: Array, variance: Array, balanced: Array, t0: float, peak_snr: float
) -> Array:
    """Find, for each row, the argmin over t ≥ t0 of Σ bias·q² + variance·γ², outwards from its balanced
    oracle.

    `peak_snr` bounds λᵢ²μᵢ²/δ²: once γ/q exceeds it on every mode, the risk only rises.
    """
    if isinstance(basis, CutoffBasis):
        return np.array([basis.minimiser(*row, t0) for row in zip(bias, variance, strict=True)])
    best = np.full(balanced.size, t0)
    live = (balanced > 0) & bias.any(axis=1)
    if live.any():
        best[live] = _least(basis, bias[live], variance[live], balanced[live], t0, peak_snr)
    return best
