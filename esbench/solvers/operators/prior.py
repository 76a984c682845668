"""A smooth solution on a grid: x = Sz, where S damps high cosine coefficients. The method iterates on z."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from ..krylov.bidiagonal import Bidiagonalisation
from ..krylov.ritz import Recurrence
from .vectors import LinearMap, Vector

ORDERS = (0.0, 0.5, 1.0)  # higher ones do harm where x has edges
_KNEE = 8.0


def smoothing(shape: tuple[int, ...], order: float) -> Callable[[Vector], Vector]:
    """S, which scales coefficient k by (1 + |k/8|²)^(−order/2). Unknowns beyond the grid get the mean."""
    waves2 = sum((index / _KNEE) ** 2 for index in np.indices(shape, sparse=True))
    factors = (1.0 + waves2) ** (-order / 2)
    size = math.prod(shape)

    def apply(z: Vector) -> Vector:
        x = fft.idctn(fft.dctn(z[:size].reshape(shape), norm="ortho") * factors, norm="ortho").ravel()
        return np.append(x, np.mean(factors) * z[size:]).astype(z.dtype)

    return apply


def misfit_of_prior(operator: LinearMap, data: Recurrence, probe: Bidiagonalisation, steps: int) -> float:
    """−2 log of the data's marginal likelihood if z is white, at the best variances of z and of the noise.
    Both of its sums over the spectrum come from nodes and weights."""
    n = operator.shape[0]
    nodes, weights, null = data.ritz(steps).measure
    signs = probe.to_gain(data.gains[steps])
    modes = signs.ritz(len(signs)).measure
    ratios = data.gains[steps] * np.geomspace(1e-9, 1, 181)[:, None]
    energy = np.sum(weights / (1 + ratios * nodes**2), axis=1) + null
    return float(
        np.min(n * np.log(np.maximum(energy, 1e-300)) + np.log1p(ratios * modes.nodes**2) @ modes.weights)
    )
