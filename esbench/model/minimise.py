"""The global minimiser of a risk, which may have several local minima."""

import numpy as np

from .._base.arrays import Array
from .sums.curves import Basis, Curve, Unresolved
from .sums.cutoff import CutoffBasis

_STEP = 1 / 8  # of the scan in log t; a mode's share of the risk turns over about eight of these
_STRETCH = 12  # steps added at a time
_KINK = np.array([1.0, 1.0 + 1e-12])  # Landweber's slope jumps at t = 1, so both sides are scanned


def _scan(basis: Basis, bias: Array, variance: Array, centre: float, t0: float, peak_snr: float) -> Array:
    """Rows t, risk and slope on a grid outside of which the risk cannot be least.

    The bias falls and the variance rises, so the scan may end on the left where the bias alone, and
    on the right where the variance alone, exceeds the least risk seen.
    """
    zero = np.zeros_like(bias)
    parts = basis.curve(qq=np.array([bias, zero]), gg=np.array([zero, variance]))
    slope = basis.curve(qq=bias, gg=variance).slope()
    extremes = basis.filter.rates(basis.layout.modes[[0, -1]])

    def columns(first: int, last: int) -> Array:
        t = centre * np.exp(_STEP * np.arange(first, last + 1))
        t = np.unique(np.maximum(np.concatenate([t, _KINK]) if t[0] / 1.2 < 1 < t[-1] * 1.2 else t, t0))
        return np.vstack([t, parts.table(t), slope(t)])

    low, high = -_STRETCH, _STRETCH
    seen = columns(low, high)
    while True:
        t, bias2, var, slopes = seen
        best = (bias2 + var).min()
        q, gamma = basis.filter.factors(extremes, t[[0, -1]])
        convex = gamma[0, 0] < 0.01 and slopes[0] < 0  # further left the risk is a falling parabola
        if not (t[0] <= max(t0, 1e-150) or bias2[0] > best or convex):
            seen = np.hstack([columns(low - _STRETCH, low - 1), seen])
            low = low - _STRETCH
        elif not (var[-1] > best or q[1, 1] * (1 + peak_snr) < 0.5 or t[-1] > 1e150):
            seen = np.hstack([seen, columns(high + 1, high + _STRETCH)])
            high = high + _STRETCH
        else:
            return np.array([t, bias2 + var, slopes])[:, np.argsort(t, kind="stable")]


def minimiser(
    basis: Basis, bias: Array, variance: Array, balanced: float, t0: float, peak_snr: float
) -> float:
    """argmin over t ≥ t0 of Σ bias·q² + variance·γ², searched outwards from the balanced oracle.

    `peak_snr` bounds λᵢ²μᵢ²/δ²: once γ/q exceeds it on every mode, the risk only rises.
    """
    if isinstance(basis, CutoffBasis):
        return basis.minimiser(bias, variance, t0)
    if balanced == 0 or not bias.any():
        return t0
    t, risks, slopes = _scan(basis, bias, variance, balanced, t0, peak_snr)
    risk = basis.curve(qq=bias, gg=variance)
    candidates = [t0] if slopes[0] >= 0 else []
    fall = Curve(basis, {shape: -w for shape, w in risk.slope().terms.items()})
    # Within one step the risk cannot dip by more than a few per cent, so higher valleys are passed over.
    valleys = (slopes[:-1] < 0) & (slopes[1:] >= 0) & (np.minimum(risks[:-1], risks[1:]) < 1.5 * risks.min())
    if (k := np.flatnonzero(valleys)).size:
        candidates += fall.falls_to(0.0, t[k], t[k + 1], stride=_STEP).tolist()
    if not candidates and not basis.exact:
        raise Unresolved
    times = np.array(candidates or [t[np.argmin(risks)]])
    return float(times[np.argmin(risk.checked(times))])
