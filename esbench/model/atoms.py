"""A few hundred atoms whose data have the same law as those of all modes, under Gaussian noise.

The joint law of the residual and the losses at all times depends on the problem only through two
measures on λ, the counting measure and Σμᵢ², by way of smooth sums. So on each panel a Gauss rule may
stand for each. A node of the second rule is one mode with signal; a node of what is left of the first
holds pure noise, a χ² variable with its weight as the degrees of freedom.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..kernels.jit import Array
from ..kernels.panels import NODES, POSITIONS
from .curves import Basis, Unresolved
from .diagonal import DiagonalModel, Weights, risk_weights, sorted_modes
from .engine import Engine
from .spectrum import DIRECT, Layout

_POINTS = NODES // 2  # a Gauss rule of this size is exact to the same degree as the panel's nodes
_WIDE = -1 / 3  # a level with panels twice as wide as the engine's first: mostly enough, at half the cost
_MISMATCH = 1e-12  # of a rule's Chebyshev moments, as a share of its mass


def _gauss_rules(points: Array, weights: Array) -> tuple[Array, Array, np.ndarray]:
    """For each row's measure on [−1, 1]: the nodes and weights of the shortest positive rule with its
    moments, padded with zeros, and whether there is one. Stieltjes' recurrence, then Golub and Welsch."""
    mass, count = weights.sum(axis=1), len(points)
    nodes, shares = np.zeros((2, count, _POINTS))
    found, jacobi = mass == 0, np.zeros((count, _POINTS + 1, _POINTS + 1))
    weights = weights / np.where(found, 1.0, mass)[:, None]
    moments = np.einsum("pj,pjk->pk", weights, chebvander(points, NODES - 1))
    previous, current, beta = np.zeros_like(points), np.ones_like(points), np.zeros((count, 1))
    for k in range(1, _POINTS + 1):
        alpha = np.clip(np.sum(weights * points * current**2, axis=1, keepdims=True), -1, 1)
        jacobi[:, k - 1, k - 1] = alpha[:, 0]
        x, vectors = np.linalg.eigh(jacobi[:, :k, :k])
        x, share = np.clip(x, -1, 1), vectors[:, 0] ** 2
        mismatch = np.abs(np.einsum("pj,pjk->pk", share, chebvander(x, NODES - 1)) - moments).max(axis=1)
        new = ~found & (mismatch <= _MISMATCH)
        nodes[new, :k], shares[new, :k], found = x[new], share[new], found | new
        following = (points - alpha) * current - beta * previous
        beta = np.sqrt(np.clip(np.sum(weights * following**2, axis=1, keepdims=True), 1e-30, 1))
        previous, current, jacobi[:, k, k - 1] = current, following / beta, beta[:, 0]
    return nodes, shares * mass[:, None], found & (mass >= 0)


def _split(layout: Layout, signal: Array, level: float) -> tuple[Array, Array]:
    """Rows λ and μ of the atoms with one degree of freedom; rows λ and degrees of freedom of the others."""
    size, (start, stop, first) = layout.panels * NODES, layout.segments.T
    squares, counts = (w[:size].reshape(-1, NODES) for w in layout.squares_and_counts(signal))
    top, bottom = layout.nodes[:size:NODES, None], layout.nodes[NODES - 1 : size : NODES, None]
    points = np.broadcast_to(POSITIONS, squares.shape)
    x, masses, good = _gauss_rules(points, squares)
    y, freedom, rest_good = _gauss_rules(np.hstack([points, x]), np.hstack([counts, -1.0 * (masses > 0)]))
    good &= rest_good

    def atoms(positions: Array, values: Array) -> Array:
        lam = np.clip((top + bottom) / 2 + (top - bottom) / 2 * positions, bottom, top)
        used = good[:, None] & (values > 0)
        return np.array([lam[used], values[used]])

    def modes(segments: np.ndarray) -> Array:
        spans = [slice(a, b) for a, b in zip(start[segments], stop[segments], strict=True)]
        return np.hstack([np.empty((2, 0)), *([layout.modes[span], signal[span]] for span in spans)])

    single, multiple = [modes(first >= size), atoms(x, np.sqrt(np.abs(masses)))], [atoms(y, freedom)]
    lam, mu = modes(np.isin(first, NODES * np.flatnonzero(~good)))
    if lam.size:  # panels without a positive rule are cut finer, and in the end keep their modes
        finer = _split(Layout(lam, level + 1), mu, level + 1)
        single, multiple = [*single, finer[0]], [*multiple, finer[1]]
    return np.hstack(single), np.hstack(multiple)


class Atoms(Layout):
    """A diagonal model in its own right, on which every sum is exact. First come the atoms with one
    normal ε each, whose data have a `mean`, then those of pure noise, with their degrees of `freedom`."""

    def __init__(self, layout: Layout, signal: Array, level: float, noise_level: float) -> None:
        (first, mu), (second, self.freedom) = _split(layout, signal, level)
        self.modes, self.nodes, self.panels = layout.modes, np.concatenate([first, second]), 0
        self.mean = first * mu
        signal2, lam2 = np.concatenate([mu**2, 0 * second]), self.nodes**2
        noise = np.concatenate([np.ones(first.size), self.freedom]) * noise_level**2
        self.weights = Weights(signal2, noise / lam2, signal2 * lam2, noise)


def faithful_atoms(model: DiagonalModel, engine: Engine, times: Array, last: float) -> Basis | None:
    """The atoms of the coarsest level that resolves both risks at all these times, and the expected residual
    down to its value at `last`; None if no level does. Atoms are exact to the same degree as the nodes, so
    the nodes' error estimate holds for them too."""
    for level in (_WIDE, *range(DIRECT)):
        basis = engine.basis(level)
        w = risk_weights(model, basis.layout)
        try:
            basis.curve(qq=w.strong_bias2, gg=w.strong_variance).checked(times)
            basis.curve(qq=w.weak_bias2, gg=w.weak_variance).checked(times)
            residual = basis.curve(qq=w.weak_bias2 + w.weak_variance)
            residual.checked(times, residual.checked(np.array([last]))[0])
        except Unresolved:
            continue
        return Basis(engine.filter, Atoms(basis.layout, sorted_modes(model)[1], level, model.noise_level))
    return None
