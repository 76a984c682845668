"""The data's energy in bands of log λ, and what it says of the signal and the noise there."""

import itertools
import math

import numpy as np
from scipy import special

from .._base.arrays import Array, Indices
from .._base.lazy import lazy
from ..kernels import chain

WIDTH = 0.35  # in log λ: an octave of iterations
EDGE = 0.08  # a band's edges are as smooth as a normal law of this deviation, so that nodes can sum it
LEAST_COUNT = 0.05  # a band with less of a mode is left out
# The signal's square falls like (λ/rank)^(a/2), for one of these a.
DECAYS = np.array([0.35, 0.9, 1.5, 2.1, 2.8, 3.5, 4.4, 5.3])
NOISE_MODES = 3.0  # the fewest from which the noise level is estimated
LOUD = 3.1  # the normal quantile for false alarms of 0.1%
LOUD_AHEAD = 1.4  # the same for 8%
DEGREE = 4  # two spikes can mimic three moments of white noise
SURE = 4.75  # the normal quantile of one in a million


def _memberships(depth: Array) -> tuple[Array, Indices]:
    """Return each node's shares in the four bands around it, and the numbers of those bands."""
    from scipy.special import ndtr

    bands = np.floor(depth / WIDTH).astype(np.int64)[:, None] + np.arange(-1, 3)
    past = ndtr((depth[:, None] - (bands[:, :-1] + 0.5) * WIDTH) / EDGE)
    return -np.diff(past, prepend=1.0, append=0.0), np.maximum(bands, 0)


def _tails(values: Array, ratios: Array) -> Array:
    tails = np.array(values, ndmin=2, order="C")
    chain.add_tails(tails, ratios)
    return tails


def _chi_square_ratio(freedom: Array | float, deviations: float) -> Array:
    """The value of χ²/freedom that is as rare as so many standard deviations of a normal variable."""
    half = np.maximum(freedom, 1.0) / 2
    inverse = special.gammainccinv if deviations > 0 else special.gammaincinv
    return inverse(half, special.ndtr(-abs(deviations))) / half


class Bands:
    """Overlapping bands of nodes `lam` that stand for `counts` modes each, below the `largest` singular
    value. `surplus` counts the observations outside the range. A horizon is the number of bands that have
    been seen."""

    def __init__(self, lam: Array, counts: Array, largest: float, surplus: float) -> None:
        from scipy import sparse

        depth = np.maximum(math.log(largest) - np.log(lam), 0.0)
        shares, bands = _memberships(depth)
        filled = np.bincount(bands.ravel(), (shares * counts[:, None]).ravel()) > LEAST_COUNT
        filled[0] |= not filled.any()
        shares = shares * filled[bands] + 1e-300
        self._shares = sparse.csr_array(
            (
                (shares / shares.sum(axis=1, keepdims=True)).ravel(),
                np.maximum(np.cumsum(filled) - 1, 0)[bands].ravel(),
                np.arange(0, bands.size + 1, 4),
            ),
            (lam.size, int(filled.sum())),
        )
        self.counts = np.maximum(counts @ self._shares, LEAST_COUNT)
        depth = np.maximum.accumulate(np.maximum((counts * depth) @ self._shares / self.counts, 0.0))
        self.lam = largest * np.exp(-depth)
        self.size = depth.size
        self._variances = self.counts * np.exp(2 * depth)
        clock = (depth + np.log(np.cumsum(self.counts))) / 2
        self._decays = 2 * depth[:, None] + DECAYS * clock[:, None]
        self._ones = np.ones(self.size)
        self._falls = np.exp(-2 * np.diff(depth, append=np.inf))
        self._all_counts = np.append(self.counts, surplus)
        self.left = _tails(self._all_counts, self._ones)[0]  # the observations beyond each horizon
        self.last_noisy = max(int(np.sum(self.left >= NOISE_MODES)) - 1, 0)

    def energies(self, y2: Array, outside: Array) -> Array:
        """ΣY² in each band, and last that `outside` the range; a row for each replicate."""
        return np.column_stack([np.maximum(y2 @ self._shares, 0.0), outside])

    def noise_variances(self, energies: Array) -> Array:
        """Return, for each horizon, the mean square of what lies beyond it."""
        beyond = np.minimum(np.arange(self.size + 1), self.last_noisy)
        return np.maximum(_tails(energies, self._ones)[:, beyond] / self.left[beyond], 1e-300)

    @lazy
    def sure(self) -> float:
        """The normal quantile of a chance as small as the harm of fitting every mode is large."""
        return max(math.sqrt(2 * math.log(self._variances.sum() / self._variances[0])), SURE)

    def blind_variances(self, energies: Array) -> Array:
        """`noise_variances`, but no more than any run of 1, 2, 4, … bands before the horizon allows. Signal
        only adds to a band, so a quiet one shows that a loud residual is no noise."""
        ends, lengths = np.meshgrid(np.arange(1, self.size + 1), 2 ** np.arange(self.size.bit_length() + 1))
        starts = np.maximum(ends - lengths, 0)
        sums = _tails(energies, self._ones)
        modes = self.left[starts] - self.left[ends]
        least = modes * _chi_square_ratio(modes, -self.sure) * (modes >= NOISE_MODES)
        with np.errstate(divide="ignore", over="ignore"):
            most = ((sums[:, starts] * (1 + 1e-12) - sums[:, ends] + 1e-300) / least).min(axis=1)
        most = np.pad(np.minimum.accumulate(most, axis=1), ((0, 0), (1, 0)), constant_values=np.inf)
        return np.minimum(self.noise_variances(energies), most)

    @lazy
    def _contrasts(self) -> Array:
        """Two sets of weights for each horizon, on the bands beyond it.

        They are orthonormal polynomials in the rank, which tells the far bands apart, and in its log, which
        does so for the near ones.
        """
        weights = np.zeros((self.size + 1, self.size + 1, 2, DEGREE))
        roots = np.sqrt(self._all_counts)
        middles = self.left[0] - self.left + self._all_counts / 2
        for h, (k, ranks) in itertools.product(range(1, self.size), enumerate((middles, np.log(middles)))):
            beyond = h + np.flatnonzero(roots[h:])
            places = (ranks[beyond] - ranks[h]) / max(ranks[beyond[-1]] - ranks[h], 1e-9)
            powers = np.vander(2 * places - 1, min(DEGREE + 1, beyond.size), increasing=True)
            basis = np.linalg.qr(roots[beyond, None] * powers)[0][:, 1:]
            weights[beyond, h, k, : basis.shape[1]] = basis / roots[beyond, None]
        return weights

    def quiet_horizons(self, energies: Array, variances: Array, uneven: float) -> Indices:
        """Find, for each horizon, the first from there on beyond which the data look like noise of that
        variance. The residual shows much signal anywhere, and the smoothed residual Σλ²Y² a little in the
        next bands. Neyman's smooth test, at the normal quantile `uneven`, shows signal that passes for more
        noise."""
        with np.errstate(over="ignore"):
            scores = np.tensordot(energies, self._contrasts, 1) / variances[..., None, None]
            loud = np.sum(scores**2, axis=3).max(axis=2) / 2 > DEGREE * _chi_square_ratio(DEGREE, uneven)
        for ratios, quantile in ((self._ones, LOUD), (self._falls, LOUD_AHEAD)):
            mean, square = (_tails(self.counts, r)[0] for r in (ratios, ratios**2))
            limits = mean * _chi_square_ratio(mean * mean / square, quantile)
            loud[:, :-1] |= _tails(energies[:, :-1], ratios) > limits * variances[:, :-1]
        loud[:, 0] = True
        horizons = np.where(loud, self.size, np.arange(self.size + 1))
        return np.minimum.accumulate(horizons[:, ::-1], axis=1)[:, ::-1]

    def wiener(
        self,
        energies: Array,
        variance: Array,
        horizons: Indices,
        colour: Array | None = None,
        tail: float = 0.0,
    ) -> Array:
        """The posterior Wiener factor of each node, for each row's noise variance and horizon. `colour` is
        each band's noise over that variance, if it is not white. `tail` is ν for Student's noise."""
        factors = np.empty((len(energies), self.size))
        colour = self._ones if colour is None else colour
        with np.errstate(over="ignore"):
            scaled = energies[:, :-1] / (variance[:, None] * colour)
        levels = np.rint((self._decays + np.log(colour)[:, None]) / chain.STEP).astype(np.int64)
        shifts = np.diff(levels, axis=0, prepend=levels[:1]).clip(0, chain.LEVELS)
        chain.wiener_factors(scaled, horizons, self.counts, self._variances * colour, shifts, tail, factors)
        return np.ascontiguousarray(np.minimum(factors, 1.0) @ self._shares.T)
