"""Laws of the noise under which failures are common, and their densities over that of the true law."""

import math
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array, Indices
from ...kernels.noise import block_sums
from .patches import Patch
from .variables import Variables, Window, energy_factor, spread_edges, tail

_EDGES = 24
_MOVES = 6  # of one fit
_PRIOR = 2.0  # the replicates' worth that the tilt before it has
_NARROWEST = 0.7  # a shifted tilt with less spread would give weights without a variance


class Tilt(NamedTuple):
    """A law of the noise: on each block ε is `scale` times ordinary noise, plus `shift` times the unit vector
    of the signal."""

    scale: Array
    shift: Array


class Spike(NamedTuple):
    """Ordinary noise, but one normal variable of the window, taken at random, is beyond ±depth."""

    window: Window
    depth: float


Law = Tilt | Spike | Patch


class Move(NamedTuple):
    """A change of a tilt on some blocks, and what it adds to a replicate's log-likelihood."""

    gain: float
    blocks: np.ndarray
    scale: float
    shift: float


class Blocks:
    """The variables, cut at the ends of the given windows and at some more places. All densities are
    functions of a replicate's `sums`: each block's energy, each one's lean, and the log-density of each
    spike and each patch."""

    def __init__(
        self, variables: Variables, windows: list[Window], spikes: list[Spike], patches: list[Patch]
    ) -> None:
        self.variables = variables
        self.spikes = spikes
        self.patches = patches
        few = variables.size <= 3 * _EDGES
        usual = np.arange(variables.size + 1) if few else spread_edges(variables.size, _EDGES)
        self.edges: Indices = np.union1d(usual, np.array(windows, dtype=np.int64))
        self._lengths = np.diff(self.edges)
        self.size = self.edges.size - 1
        self.freedom = self.total(variables.freedom)
        self._signal2 = self.total(variables.direction**2)
        self._unit = variables.direction / np.repeat(np.sqrt(self._signal2).clip(1e-300), self._lengths)
        self.ordinary = Tilt(np.ones(self.size), np.zeros(self.size))
        start, length = np.meshgrid(np.arange(self.size), np.unique(np.geomspace(1, self.size, 16).round()))
        ends = np.unique(
            np.column_stack([start.ravel(), np.minimum(start + length, self.size).ravel()]), axis=0
        )
        self._windows = 1.0 * (np.arange(self.size) >= ends[:, :1]) * (np.arange(self.size) < ends[:, 1:])

    def total(self, values: Array) -> Array:
        return np.add.reduceat(values, self.edges[:-1])

    def _normals(self, window: Window) -> Indices:
        return window.start + np.flatnonzero(self.variables.is_normal[slice(*window)])

    def sums(self, rows: Array) -> Array:
        out = np.empty((len(rows), 2 * self.size + len(self.spikes) + len(self.patches)))
        block_sums(rows, self._unit, self.edges, out)
        if self.spikes:
            row, place = np.nonzero(np.abs(rows) > min(spike.depth for spike in self.spikes))
            size = np.abs(rows[row, place]) * self.variables.is_normal[place]
        for column, (window, depth) in enumerate(self.spikes, 2 * self.size):
            inside = (size > depth) & (place >= window.start) & (place < window.stop)
            expected = 2 * tail(depth) * np.count_nonzero(self.variables.is_normal[slice(*window)])
            out[:, column] = np.log(np.bincount(row[inside], minlength=len(rows)).clip(1e-300) / expected)
        for column, patch in enumerate(self.patches, 2 * self.size + len(self.spikes)):
            out[:, column] = patch.log_density(self.variables, rows)
        return out

    def log_density(self, law: Law) -> Array:
        """Return the log density's coefficients on the sums, and last its constant."""
        own = [1.0 * (other is law) for other in (*self.spikes, *self.patches)]
        if not isinstance(law, Tilt):
            return np.concatenate([np.zeros(2 * self.size), own, [0.0]])
        precision = law.scale**-2
        constant = -np.sum(law.shift**2 * precision / 2 + self.freedom * np.log(law.scale))
        return np.concatenate([(1 - precision) / 2, law.shift * precision, own, [constant]])

    def apply(self, law: Law, rows: Array, uniforms: Array) -> None:
        """Turn ordinary noise into that law's. Each row has two `uniforms` for what else is random."""
        if isinstance(law, Spike):
            from scipy.special import ndtri

            normals = self._normals(law.window)
            at = np.arange(len(rows)), normals[(uniforms[:, 0] * normals.size).astype(np.int64)]
            rows[at] = np.copysign(ndtri((1 - uniforms[:, 1]) * tail(law.depth)), rows[at])
        elif isinstance(law, Patch):
            for noise, uniform in zip(rows, uniforms[:, 0], strict=True):
                law.apply(self.variables, noise, uniform)
        elif (moved := np.flatnonzero((law.scale != 1) | (law.shift != 0))).size:
            blocks = slice(moved[0], moved[-1] + 1)
            part = slice(*self.edges[[moved[0], moved[-1] + 1]])
            scale, shift = (np.repeat(values[blocks], self._lengths[blocks]) for values in law)
            rows[:, part] *= scale
            rows[:, part] += shift * self._unit[part]

    def _moved(self, tilt: Tilt, move: Move) -> Tilt:
        signal2 = self._signal2 * move.blocks
        shift = tilt.shift + tilt.scale * move.shift * np.sqrt(signal2 / max(signal2.sum(), 1e-300))
        scale = tilt.scale * np.where(move.blocks, move.scale, 1.0)
        return Tilt(np.maximum(scale, np.where(np.abs(shift) > 0.5, _NARROWEST, 1e-12)), shift)

    def on_window(self, window: Window, leans: bool, depth: float) -> Tilt:
        blocks = (self.edges[:-1] >= window.start) & (self.edges[:-1] < window.stop)
        scale = 1.0 if leans else math.sqrt(energy_factor(self.freedom[blocks].sum(), depth))
        return self._moved(self.ordinary, Move(0.0, blocks, scale, depth * leans))

    def best_move(self, tilt: Tilt, sums: Array) -> Move:
        """The change of spread, or the shift, on one window that best explains these mean sums."""
        energy = sums[: self.size]
        lean = sums[self.size : 2 * self.size]
        energy = (energy - 2 * tilt.shift * lean + tilt.shift**2) / tilt.scale**2
        lean = (lean - tilt.shift) / tilt.scale * np.sqrt(self._signal2)
        energy, freedom, lean, signal2 = np.einsum(
            "wb,kb->kw", self._windows, np.array([energy, self.freedom, lean, self._signal2])
        )
        ratio = (energy / freedom).clip(1e-24)
        shift = lean / np.sqrt(signal2).clip(1e-300)
        allowed = np.where(np.abs(tilt.shift) > 0.5, (_NARROWEST / tilt.scale) ** 2, 0.0)
        factor = np.maximum(ratio, (self._windows * allowed).max(axis=1))
        gains = np.array([freedom * (ratio - ratio / factor - np.log(factor)), shift**2]) / 2
        leans, k = np.unravel_index(gains.argmax(), gains.shape)
        change = (1.0, shift[k]) if leans else (math.sqrt(factor[k]), 0.0)
        return Move(gains[leans, k], self._windows[k] > 0, *change)

    def fitted(self, tilt: Tilt, sums: Array, count: float) -> Tilt | None:
        """A cross-entropy step towards the mean sums of `count` replicates' worth. It makes only the moves
        that chance would not explain; None if there is none."""
        expected = np.concatenate([self.freedom * tilt.scale**2 + tilt.shift**2, tilt.shift])
        sums = (count * sums[: expected.size] + _PRIOR * expected) / (count + _PRIOR)
        found = None
        for _ in range(_MOVES):
            move = self.best_move(found or tilt, sums)
            if move.gain * (count + _PRIOR) ** 2 / count < math.log(2 * len(self._windows)):
                break
            found = self._moved(found or tilt, move)
        return found

    def window_of(self, move: Move) -> Window:
        blocks = np.flatnonzero(move.blocks)
        return Window(*self.edges[[blocks[0], blocks[-1] + 1]].tolist())
