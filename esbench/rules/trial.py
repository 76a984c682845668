"""Whether the nodes serve a user's rule. They do if it answers the same on other nodes for the same sums."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from .._base.arrays import Array
from ..kernels.panels import NODES, POSITIONS, TO_COEFFICIENTS
from ..model.sums.curves import Basis
from ..model.sums.spectrum import Nodes, panel_width
from .node_data import RuleInputs

TRIED = 64  # the first so many replicates of a run
_WIDTH = panel_width(0) * 2 / 3  # so that the edges differ from the engine's
_SAME = 1e-6  # of two times
_JITTER = 1e-14  # of the weights: a little more than their rounding
_JITTERS = 32
_LOOKED_INTO = 4  # of the replicates whose answers differ


class NeedsModes(BaseException):
    """The nodes do not serve the rule that is its argument."""


def _is_a_mode(counts: Array) -> np.ndarray:
    return np.abs(counts - 1) < 1e-12


def has_nodes(data: RuleInputs) -> bool:
    """Whether any node stands for more than one mode."""
    return not _is_a_mode(data.counts).all()


def _finer_nodes(data: RuleInputs) -> tuple[Basis, Any]:
    """With the matrix that takes weights there, by interpolation on narrower panels. Modes stay."""
    from scipy import sparse

    lam = data.basis.lam
    kept = np.flatnonzero(_is_a_mode(data.counts))
    moved = np.flatnonzero(~_is_a_mode(data.counts))
    moved = moved[np.argsort(-lam[moved])]
    cells = np.floor(-np.log(lam[moved]) / _WIDTH)
    _, first, panel = np.unique(cells, return_index=True, return_inverse=True)
    top = lam[moved[first]]
    bottom = np.minimum.reduceat(lam[moved], first)
    centre, half = (top + bottom) / 2, (top - bottom) / 2
    x = np.divide(lam[moved] - centre[panel], half[panel], out=np.zeros(moved.size), where=half[panel] > 0)
    shares = chebvander(x.clip(-1, 1), NODES - 1) @ TO_COEFFICIENTS
    layout = Nodes()
    layout.modes = data.basis.layout.modes
    nodes = np.clip(centre[:, None] + np.outer(half, POSITIONS), bottom[:, None], top[:, None])
    layout.nodes = np.append(nodes, lam[kept])
    sources = np.append(moved.repeat(NODES), kept)
    targets = np.append(NODES * panel[:, None] + np.arange(NODES), nodes.size + np.arange(kept.size))
    matrix = sparse.csr_array((np.append(shares, np.ones(kept.size)), (targets, sources)))
    return Basis(data.basis.filter, layout), matrix


def on_finer_nodes(data: RuleInputs) -> RuleInputs:
    basis, matrix = data.remembered(_finer_nodes)
    y2 = np.ascontiguousarray((matrix @ data.y2.T).T)
    return replace(data, basis=basis, y2=y2, noise2=matrix @ data.noise2)


def differ(answer: Callable[[RuleInputs], Array], data: RuleInputs, first: Array, second: Array) -> bool:
    """Whether two answers on these data differ by more than rounding explains. At D = 10^15 that alone
    can move a minimum to the next time."""
    gaps = np.abs(first - second) / np.maximum(np.maximum(first, second), 1e-300)
    rows = np.argsort(-gaps)[: min(np.count_nonzero(gaps > _SAME), _LOOKED_INTO)]
    if not rows.size:
        return False
    copies = data.of_rows(rows.repeat(_JITTERS))
    jitter = 1 + _JITTER * np.random.default_rng(0).standard_normal(copies.y2.shape)
    spread = np.ptp(answer(replace(copies, y2=copies.y2 * jitter)).reshape(rows.size, _JITTERS), axis=1)
    return bool((np.abs(first - second)[rows] > 4 * spread).any())
