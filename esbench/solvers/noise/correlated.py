"""Gaussian noise whose entries are correlated."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base import validate
from ...errors import InputError
from ..operators.arguments import as_matrix, finite, long_sides
from ..operators.operator import product
from ..operators.system import Data
from ..operators.vectors import Vector, exponent_of, norm2, scaled
from . import power_spectra
from .model import Coloured, Colouring, Noise, NoiseModel

_LEAST_SAMPLE = 16
_ROOT_STEPS = 80


class CorrelatedNoise(NoiseModel):
    """Noise whose neighbours correlate, as after resampling. Pass it as `noise` to `solve` or `stop`.

    Parameters
    ----------
    sample : array_like, optional
        Pure noise with the axes of the data, and of any size: a dark frame, or a patch of empty sky. Its mean
        is taken off. The noise must be the same all over the data.
    covariance : array_like or linear operator, optional
        In place of a sample: the covariance of the flattened data.

    Raises
    ------
    InputError
        Unless exactly one is given; or if the sample is too small, or the covariance is none.

    Examples
    --------
    >>> import numpy as np
    >>> import esbench as es
    >>> dark = np.convolve(np.random.default_rng(0).standard_normal(5000), [0.6, 0.8], "valid")
    >>> noise = es.CorrelatedNoise(dark)
    >>> A = es.convolution(np.hanning(15), (500,))
    >>> y = noise.draw(A @ (20 * np.sin(np.arange(500) / 20)))
    >>> es.solve(A, y, noise=noise).reason
    'auto'
    """

    _tells_level = True

    def __init__(self, sample: ArrayLike | None = None, *, covariance: Any = None) -> None:
        if (sample is None) == (covariance is None):
            raise InputError("give either a sample of the noise, or its covariance.")
        self._sample = None
        self._covariance = None if covariance is None else as_matrix(covariance, "covariance")
        if sample is not None:
            values = finite("the sample", sample)
            values = values.reshape(long_sides(values.shape)).astype(np.result_type(values, float))
            if values.size < _LEAST_SAMPLE or not (values != values.flat[0]).any():
                raise InputError(
                    f"the sample of the noise must have at least {_LEAST_SAMPLE} entries, which differ."
                )
            self._sample = values - values.mean()

    def _colouring(self, shape: tuple[int, ...]) -> tuple[Colouring, float]:
        """Return the colouring, scaled to the variance 1, and the noise level."""
        if (sample := self._sample) is None:
            return _root_of(self._covariance, math.prod(shape))
        sides = long_sides(shape)
        if sample.ndim != len(sides) and not (len(sides) == 1 and sample.size == sides[0]):
            raise InputError(
                f"the sample of the noise has the shape {sample.shape}, and the data {shape}. Give both with"
                " the same axes."
            )
        unit = scaled(sample, -(exponent := exponent_of(sample)))
        spectrum = power_spectra.of_sample(unit, sides if sample.ndim == len(sides) else sample.shape)
        return power_spectra.colouring(spectrum), float(
            scaled(math.sqrt(norm2(unit) / (unit.size - 1)), exponent)
        )

    def _on(self, system: Data) -> Noise:
        if system.is_weighted:
            raise InputError(
                "correlated noise takes one noise level at most. Give a covariance that holds the levels."
            )
        colouring, level = self._colouring(system.shape)
        return Coloured(system, colouring, system.inward(system.noise_level or level, 1) ** 2)

    def draw(self, clean: ArrayLike, seed: int = 0) -> np.ndarray:
        """Data with noise of this kind.

        Parameters
        ----------
        clean : array_like
            Ax, in the shape of the data.
        seed : int
            Fixes the noise.

        Returns
        -------
        numpy.ndarray
            Of the same shape.

        Examples
        --------
        >>> import esbench as es
        >>> first, second = es.CorrelatedNoise(covariance=[[1, 1], [1, 1]]).draw([0, 5])
        >>> print(round(second - first, 6))
        5.0
        """
        values = finite("clean", clean)
        colouring, level = self._colouring(values.shape)
        rng = np.random.default_rng(validate.whole("the seed", seed, 0))
        return values + level * colouring(rng.standard_normal(values.size)).reshape(values.shape)


def _root_of(covariance: Any, size: int) -> tuple[Colouring, float]:
    """The root of a covariance acts by Lanczos's method, so an operator will do."""
    if tuple(covariance.shape) != (size, size):
        raise InputError(
            f"the covariance has the shape {covariance.shape}, but the data have {size} entries."
        )

    def times(v: Vector) -> Vector:
        return product(covariance, "matvec", v, size) if hasattr(covariance, "matvec") else covariance @ v

    signs = np.random.default_rng(0).choice([1.0, -1.0], (1 if hasattr(covariance, "diagonal") else 32, size))
    diagonal = covariance.diagonal() if hasattr(covariance, "diagonal") else [s * times(s) for s in signs]
    if not 0 < (variance := float(np.mean(np.real(diagonal)))) < math.inf:
        raise InputError("the covariance must have a positive diagonal.")

    def apply(white: Vector) -> Vector:
        basis = [white / math.sqrt(norm2(white))]
        images = []
        while True:
            images.append(rest := times(basis[-1]) / variance)
            for vector in basis * 2:
                rest = rest - np.vdot(vector, rest) * vector
            if len(basis) == min(size, _ROOT_STEPS) or norm2(rest) <= 1e-20 * norm2(images[0]):
                break
            basis.append(rest / math.sqrt(norm2(rest)))
        small = np.conj(basis) @ np.transpose(images)
        values, vectors = np.linalg.eigh(small)
        if max(np.abs(small - small.conj().T).max(), -values[0]) > 1e-5 * values[-1]:
            raise InputError("the covariance must be symmetric, and have no negative eigenvalue.")
        return vectors @ (np.sqrt(values.clip(0)) * vectors[0].conj()) @ basis * math.sqrt(norm2(white))

    return apply, math.sqrt(variance)
