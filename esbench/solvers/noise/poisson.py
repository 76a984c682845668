"""Counts of photons, or of anything else that arrives at random."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..._base import validate
from ..._base.threads import pieces
from ...errors import InputError
from ...rules.rule import Need
from ..operators.arguments import finite, long_sides
from ..operators.system import Data
from ..operators.vectors import Vector
from .model import Noise, NoiseModel

_MEANS = np.geomspace(1e-6, 50, 200)[:, None]
_COUNTS = np.arange(150.0)
_CHANCES = np.exp(special.xlogy(_COUNTS, _MEANS) - _MEANS - special.gammaln(_COUNTS + 1))
_EXPECTED = np.sum(_CHANCES * 2 * special.kl_div(_COUNTS, _MEANS), axis=1)  # the deviance at the true mean
_PIECE = 2**16  # entries at a time, which bounds the temporary arrays
_LEAST_MEAN = 1e-3  # of the mean count, or of one: a fit that is lower counts as this


class Counts(Noise):
    """The data are unit·counts − offset, and the mean of the counts is (fit + offset)/unit."""

    is_white = False
    grows = True
    allows = frozenset({Need.MISFIT, Need.TWIN, Need.OBSERVATION})
    variance: float

    def __init__(self, y: Vector, unit: float, offset: Vector, is_guessed: bool) -> None:
        self.unit = unit
        self.is_guessed = is_guessed
        self.offset = offset
        self.counts = np.maximum(y + offset, 0) / unit
        self.variance = unit**2 * max(float(self.counts.mean(dtype=float)), 1 / y.size)
        self._y = y
        self.misfit = self._deviance_at
        self._least = _LEAST_MEAN * min(self.variance / unit**2, 1.0)

    def probe(self, signs: Vector) -> Vector:
        """A count is its own variance, without bias."""
        return signs * np.sqrt(self.counts * (self.unit**2 / self.variance))

    def means(self, fit: Vector) -> Vector:
        return np.maximum((fit + self.offset) / self.unit, self._least)

    def _deviance_at(self, residual: Vector) -> float:
        """The deviance, scaled so that at the true means it is n times the variance on average."""
        means = self.means(self._y - residual)
        deviance = expected = 0.0
        for part in pieces(means.size, _PIECE):  # in double precision, as the terms nearly cancel
            deviance += 2 * np.sum(special.kl_div(self.counts[part], means[part], dtype=float))
            expected += np.sum(np.interp(means[part], _MEANS[:, 0], _EXPECTED, right=1.0))
        return self.variance * float(deviance / expected) * means.size

    def stabilised(self, data: Vector, fit: Vector) -> Vector:
        """The residual of roots, whose variance is 1 where the counts are not low. Its tails are light."""
        roots = [np.sqrt(np.maximum(values + self.offset, 0) / self.unit + 1) for values in (data, fit)]
        return 2 * (roots[0] - roots[1])

    def with_gain(self, factor: float) -> Counts:
        return Counts(self._y, factor * self.unit, self.offset, self.is_guessed)

    def folds(self, rng: np.random.Generator, count: int) -> Vector:
        """A row for each. Each photon goes into one at random, so the rows are independent."""
        takers = rng.integers(count, size=self.counts.size)  # of what is left over a whole count
        folds = np.empty((count, self.counts.size), self.counts.dtype)
        for part in pieces(self.counts.size, _PIECE):
            whole = np.minimum(np.floor(self.counts[part] + 1e-6), 2.0**62)
            rests = (self.counts[part] - whole).clip(0) * (takers[part] == np.c_[:count])
            folds[:, part] = rng.multinomial(whole.astype(np.int64), np.full(count, 1 / count)).T + rests
        return folds


@dataclass(frozen=True, eq=False)
class PoissonNoise(NoiseModel):
    """Photon counts. Pass it as `noise` to `solve` or `stop`; `noise="poisson"` has the defaults.

    The data are gain·N + read noise, where N is a Poisson variable with the mean (Ax + background)/gain.

    Parameters
    ----------
    gain : float, optional
        What one photon adds to the data. A camera's gain in electrons per ADU is the inverse of this. By
        default it is 1, unless the data show another.
    background : float or array_like
        Light that is no part of x, in the units of the data: one number, or one for each observation. A
        camera's bias is no light, so subtract it from the data first.
    read_noise : float
        The standard deviation of the Gaussian noise on top, in the units of the data.

    Raises
    ------
    InputError
        If the gain is not positive, or one of the others is negative.

    Examples
    --------
    >>> import numpy as np
    >>> import esbench as es
    >>> A, noise = es.convolution(np.hanning(15), (500,)), es.PoissonNoise(background=2)
    >>> y = noise.draw(A @ (100.0 * (np.arange(500) % 50 < 5)))
    >>> es.solve(A, y, noise=noise).method
    'richardson-lucy'
    """

    gain: float = None  # type: ignore[assignment]
    background: ArrayLike = 0.0
    read_noise: float = 0.0
    _is_counted = True
    _tells_level = True
    _has_gain = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "_has_gain", self.gain is not None)
        object.__setattr__(self, "gain", validate.positive("the gain", self.gain) if self._has_gain else 1.0)
        object.__setattr__(self, "read_noise", validate.number("the read noise", self.read_noise, 0.0, 1e150))
        if (validate.real_array("the background", finite("the background", self.background)) < 0).any():
            raise InputError("the background must not be negative.")

    def _background(self, shape: tuple[int, ...]) -> np.ndarray:
        values = np.asarray(self.background, dtype=float)
        sides = long_sides(values.shape), long_sides(shape)
        is_transposed = min(map(len, sides)) > 1 and sides[0] != sides[1]
        if is_transposed or values.size not in (1, np.prod(shape)):
            raise InputError(f"the background has the shape {values.shape}, but the data {shape}.")
        return np.resize(values, shape)

    def _known(self, shape: tuple[int, ...]) -> np.ndarray | None:
        return self._background(shape) if np.any(self.background) else None

    def _on(self, system: Data) -> Noise:
        if system.noise_level is not None or system.y.dtype.kind == "c":
            raise InputError("Poisson noise needs real data, and sets its own level. Omit the noise level.")
        # Read noise has the variance of so much more light, to which it is near enough.
        background = self._background(system.shape).ravel()[system.rows]
        shift = self.read_noise**2 / self.gain
        light = system.outward(system.y + system.explained, 1) + background
        if light.min() < -6 * self.read_noise - 1e-6 * (self.gain + light.max()):
            raise InputError(
                f"the data go down to {light.min():.6g}, but counts are not negative. Give the data with"
                " their background, and name that and the read noise in PoissonNoise."
            )
        offset = system.explained + (background + shift) * system.inward(self.gain, 1) / self.gain
        return Counts(
            system.y, system.inward(self.gain, 1), offset.astype(system.y.dtype), not self._has_gain
        )

    def draw(self, clean: ArrayLike, seed: int = 0) -> np.ndarray:
        """Data with noise of this kind.

        Parameters
        ----------
        clean : array_like
            Ax, without the background.
        seed : int
            Fixes the noise.

        Returns
        -------
        numpy.ndarray
            Of the same shape.

        Examples
        --------
        >>> import esbench as es
        >>> es.PoissonNoise(gain=2).draw([0, 100]) % 2
        array([0., 0.])
        """
        values = validate.real_array("clean", finite("clean", clean))
        means = values + self._background(values.shape)
        rng = np.random.default_rng(validate.whole("the seed", seed, 0))
        if means.min(initial=0) < -1e-9 * means.max(initial=0):
            raise InputError("the mean of a count cannot be negative.")
        return self.gain * rng.poisson(means.clip(0) / self.gain) + self.read_noise * rng.standard_normal(
            means.shape
        )
