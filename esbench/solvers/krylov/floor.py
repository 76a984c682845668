"""Does the noise floor slope across the spectrum?

A floor that falls with λ lies above the level of the weakest modes, so it looks like signal. But its
coefficients Y/λ grow as λ falls, and Picard's condition has a signal's fall.
"""

import numpy as np

from ..._base.arrays import Array

_SLOPES = (0.25, 0.5, 0.75, 1.0, 1.25)  # of the variance against λ; a signal has 2 or more
_DECAYS = np.array([2.0, 3.0, 4.0, 6.0])
_EVIDENCE = 8.0  # in deviance
_SMEAR = 0.02  # the relative variance that nodes add to a band's mean square, beyond that of its modes
_NEAR = 100.0
_FEWEST = 5
_REST = 0.4


def _fit(columns: Array, squares: Array, modes: Array) -> tuple[float, float]:
    """The deviance of the best nonnegative combination, and its share of the first column."""
    from scipy.optimize import nnls

    fitted = squares
    spread = 2 / modes + _SMEAR
    for _ in range(3):
        weights = 1 / (fitted * np.sqrt(spread))
        shares = nnls(columns * weights[:, None], squares * weights, maxiter=100 * len(squares))[0]
        fitted = np.maximum(columns @ shares, 1e-3 * squares)
    return float(np.sum(2 * (squares / fitted - 1 - np.log(squares / fitted)) / spread)), shares[0]


def sloping_floor(lam: Array, modes: Array, energies: Array) -> Array | None:
    """Each band's noise over the mean square beyond the last, or None unless white noise and any signal with
    falling coefficients fit much worse. `modes` and `energies` have one more entry, for what is beyond."""
    squares = energies / modes / (energies[-1] / modes[-1])
    at = np.append(lam, _REST * lam[-1])
    used = (modes >= _FEWEST) & (np.minimum.accumulate(squares) < _NEAR) & (squares > 0)
    used[max(used.argmax() - 1, 0)] |= squares[max(used.argmax() - 1, 0)] > 0
    if used.sum() < _FEWEST:
        return None
    top = at[used][0]
    data = (squares[used], modes[used])
    ratios = at[used, None] / top
    falling = ratios**2 * np.tri(len(ratios)).T
    white, *sloped = (_fit(np.hstack([ratios**slope, falling]), *data)[0] for slope in (0, *_SLOPES))
    if white - min(sloped) < _EVIDENCE:
        return None
    (_, share), slope = min((_fit(np.hstack([ratios**s, ratios**_DECAYS]), *data), s) for s in _SLOPES)
    return np.maximum(share * (lam / top) ** slope, 1.0)
