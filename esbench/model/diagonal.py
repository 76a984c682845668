"""The diagonal model Yᵢ = λᵢμᵢ + δεᵢ of (1.8)."""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..kernels.jit import Array
from . import validate
from .spectrum import Layout, Nodes, Spectrum


class Weights(NamedTuple):
    """The node weights of the four sums that make up the risks."""

    strong_bias2: Array  # μ², for q²
    strong_variance: Array  # δ²/λ², for γ²
    weak_bias2: Array  # λ²μ², for q²
    weak_variance: Array  # δ², for γ²


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


class DiagonalModel:
    """Singular values in any order, the signal's coefficients in the same order, and δ."""

    _surplus = 0
    _colour: Callable[[Array], Array] | None = None  # the noise variance over δ², at each λ

    def __init__(self, singular_values: ArrayLike, signal: ArrayLike, noise_level: float) -> None:
        self._given_values = validate.singular_values(singular_values).copy()
        self._given_signal = validate.vector("signal", signal, self._given_values.size).copy()
        self._noise_level = validate.noise_level(noise_level)
        self._spectrum = Spectrum(self._given_values)
        self._sorted_signal = self._spectrum.sort(self._given_signal)
        self._weights: dict[Layout, Weights] = {}

    @property
    def singular_values(self) -> Array:
        return _read_only(self._given_values)

    @property
    def signal(self) -> Array:
        return _read_only(self._given_signal)

    @property
    def noise_level(self) -> float:
        return self._noise_level

    @property
    def dim(self) -> int:
        return self._given_values.size


def checked_model(model: DiagonalModel) -> DiagonalModel:
    if not isinstance(model, DiagonalModel):
        raise InputError(f"the problem must be an esbench.Problem, not {model!r}. See Problem.named.")
    return model


def sorted_modes(model: DiagonalModel) -> tuple[Spectrum, Array]:
    """The spectrum in descending order, and the signal in that order."""
    return model._spectrum, model._sorted_signal


def surplus(model: DiagonalModel) -> int:
    """The observations of pure noise that lie outside the operator's range, and so in no mode."""
    return model._surplus


def risk_weights(model: DiagonalModel, layout: Nodes) -> Weights:
    assert isinstance(layout, Layout)
    if layout not in model._weights:
        signal2, counts = layout.squares_and_counts(model._sorted_signal)
        lam2, noise = np.square(layout.nodes), counts * model.noise_level**2
        noise = noise * model._colour(layout.nodes) if model._colour else noise
        model._weights[layout] = Weights(signal2, noise / lam2, signal2 * lam2, noise)
    return model._weights[layout]


def power_law(model: DiagonalModel, slope: float) -> Callable[[Array], Array]:
    """A multiple of λ^slope that has the mean 1 over the modes."""
    modes = model._spectrum.values
    unit = modes[0 if slope > 0 else -1]
    mean = np.mean((modes / unit) ** slope)
    return lambda lam: (lam / unit) ** slope / mean


def with_colour(model: DiagonalModel, colour: Callable[[Array], Array]) -> DiagonalModel:
    """For the oracles and the risks under noise with those variances."""
    coloured = copy.copy(model)
    coloured._colour, coloured._weights = colour, {}
    return coloured


def threshold(model: DiagonalModel, kappa: float | None) -> float:
    """κ, by default Dδ²."""
    return model.dim * model.noise_level**2 if kappa is None else validate.positive("kappa", kappa)
