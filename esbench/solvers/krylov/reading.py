"""The posterior of `auto`, and the noise level, from two Krylov recurrences in place of an SVD.

One is on the data. The other is on random signs, a probe, whose measure estimates the counting measure.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ...rules.bands import NOISE_MODES, Bands
from .floor import sloping_floor
from .ritz import MOST_STEPS, Measure, Recurrence, Ritz

Probe = Callable[[float], Recurrence]  # one that has run until its gain is at least that, or to its end
_STEPS = 1.75  # look this many times as far as the choice, in steps
_GAIN = 2.5  # the same in gain
_SINGLE = 8.0  # a probe gives a single mode a χ²₁ weight, which is rarely above this
# The signal beyond the last node, as a share of that at it. It is 1/26 for a white signal and evenly spread
# singular values; this figure leaves the least bias on photographs.
_SPILL = 0.07
_SLOW_FALL = 0.4  # of a probe's residual while the gain doubles: 1/√2 for evenly spread singular values
_SMALL = 0.1  # of the largest singular value
_MANY = 20.0  # modes, whose mean square can be trusted
_RISE = 5.0
_BORROWED = 8.0
_COLOURFUL = 2.0  # times the mean variance: the most that such noise is taken to have in a band


class NoiseEstimate(NamedTuple):
    value: float
    standard_error: float


def _below(measure: Measure, edges: Array) -> Array:
    """The mass below each edge, with each node's weight spread over the stretch that is nearest to it."""
    nodes = np.concatenate([[0.0], measure.nodes[::-1]])
    ends = np.append((nodes[1:] + nodes[:-1]) / 2, nodes[-1] * (1 + 1e-9))
    return np.interp(edges, ends, np.cumsum(np.append(measure.null, measure.weights[::-1])))


def _unfitted(probe: Recurrence, gain: float) -> float:
    """The degrees of freedom in the residual of an iterate with that gain."""
    if not len(probe):
        return probe.residuals2[0]
    logs = np.log(np.maximum(probe.residuals2[1:], 1e-300))
    return math.exp(np.interp(math.log(gain), np.log(probe.gains[1:]), logs))


def _measure(probe: Recurrence, gain: float) -> Measure:
    return probe.ritz(min(int(np.searchsorted(probe.gains, gain)), len(probe))).measure


def _shares(probes: list[Measure], nodes: Array, left: float) -> Array:
    """The probes' mean mass on the stretch that is nearest to each node, without the `left` at λ = 0."""
    edges = np.append(np.inf, (nodes[1:] + nodes[:-1]) / 2)
    return -np.diff(np.append(np.mean([_below(probe, edges) for probe in probes], axis=0), left))


def _counted(ritz: Ritz, probes: list[Measure], left: float) -> tuple[Array, Array, Array]:
    """The data's nodes and weights, and how many modes each stands for; `left` more are at λ = 0.

    Rounding makes copies of nodes, which are merged, and nodes without weight, which are dropped.
    """
    nodes, weights, null = ritz.measure
    misfits = np.abs(ritz.misfits)
    real = weights >= min(1e-4 * null / max(left, 1.0), weights.max())
    nodes = nodes[real]
    weights = weights[real]
    misfits = misfits[real]
    first = np.flatnonzero(np.append(True, nodes[1:] < (1 - 1e-4) * nodes[:-1]))
    nodes = nodes[first]
    weights = np.add.reduceat(weights, first)
    misfits = np.minimum.reduceat(misfits, first)
    counts = np.maximum(_shares(probes, nodes, left), 1.0)
    converged = misfits < -0.1 * np.diff(nodes**2, append=0.0)
    return nodes, weights, np.where(converged & (counts < _SINGLE), 1.0, counts)


class Reading:
    """What the first steps on the data say of the signal and of the noise. If that is known not to be white,
    `coloured` are probes with its covariance, and the variance 1."""

    def __init__(
        self, data: Recurrence, steps: int, probes: list[Probe], coloured: Sequence[Probe] = ()
    ) -> None:
        self.data = data
        self.steps = steps
        self.ritz = data.ritz(steps)
        gain = data.gains[steps]
        runs = [probe(gain) for probe in probes]
        self.left, before = (float(np.mean([_unfitted(run, g) for run in runs])) for g in (gain, gain / 2))
        measures = [_measure(run, gain) for run in runs]
        self._nodes, self._weights, self._counts = _counted(self.ritz, measures, self.left)
        self._bands = Bands(self._nodes, self._counts, float(self._nodes[0]), self.left)
        self._energies = self._bands.energies(self._weights[None], np.array([self.ritz.measure.null]))
        self._probing = (1 - self.left / runs[0].residuals2[0] / 2) / len(runs)
        self.tells_noise = self.left >= max(NOISE_MODES, _SLOW_FALL * before)
        self.all_signal = False
        # The mean square at the smallest singular values: the noise variance, if there is no signal left.
        self.variance = float(self._bands.noise_variances(self._energies)[0, -1])
        self._freedom = self.left
        self._spill = min(_SPILL, max(before - self.left, 0.0) / self._counts[-1])  # none in a null space
        if not self.tells_noise:
            self._read_the_edge()
        # Each band's noise over the variance; None if it is white. It `slopes` if only the data say so.
        self.colour = self._read_the_colour(coloured, gain) if coloured else None
        self.slopes = False
        if not coloured and self.tells_noise and self._spill and self.left >= _MANY:
            self.colour = sloping_floor(
                self._bands.lam, np.append(self._bands.counts, self.left), self._energies[0]
            )
            self.slopes = self.colour is not None

    def _read_the_colour(self, coloured: Sequence[Probe], gain: float) -> Array:
        runs = [probe(gain) for probe in coloured]
        left = float(np.mean([_unfitted(run, gain) for run in runs]))
        noise = _shares([_measure(run, gain) for run in runs], self._nodes, left)
        modes = self._bands.counts
        energies = self._bands.energies(noise[None], np.zeros(1))[0, :-1]
        # The probes are rough on few modes, so a band borrows from its neighbours as far as it has few.
        near = (
            np.exp(-np.abs(np.subtract.outer(*[np.log(self._bands.lam)] * 2))) / np.maximum(modes, 1)[:, None]
        )
        near = np.eye(modes.size) + near * _BORROWED / len(runs) / np.maximum(modes, 1)
        colour = np.maximum(near @ energies / (near @ modes), 1e-9)
        self.variance /= max(left / self.left, 1e-9) if self._freedom == self.left else colour[-1]
        return colour

    def _read_the_edge(self) -> None:
        """At the lower end of the spectrum both residuals vanish. Then the last nodes show noise if they are
        small, and their mean square is nearer to flat than to that of a white signal."""
        lam = self._nodes[::-1]
        weights = self._weights[::-1]
        counts = self._counts[::-1]
        total = np.cumsum(counts)
        low = max(int(total.searchsorted(NOISE_MODES)) + 1, int(lam.searchsorted(1.3 * lam[0])))
        self.all_signal = lam[0] > (_SMALL if total[-1] >= 10 else _SMALL**3) * lam[-1]
        if self.all_signal or low >= lam.size:
            return
        high = max(
            int(total.searchsorted(total[low - 1] + NOISE_MODES)) + 1, int(lam.searchsorted(1.5 * lam[low]))
        )
        (first, inner), (second, outer) = (
            np.array([weights[part].sum(), lam[part] @ counts[part]]) / counts[part].sum()
            for part in (slice(low), slice(low, high))
        )
        self.tells_noise = second / first < outer / inner
        self.all_signal = not self.tells_noise and total[low - 1] >= _MANY
        self.variance = first
        self._freedom = total[low - 1]
        self._spill = 0.0

    @property
    def noise(self) -> NoiseEstimate:
        """`variance` less the signal in it. The error is that of the data, of the probes and of that step."""
        excess = max(self._weights[-1] / self.variance - self._counts[-1], 0.0)
        spill = min(self._spill * excess / self._freedom, 0.5)
        value = math.sqrt(self.variance * (1 - spill))
        return NoiseEstimate(
            value, value * math.sqrt((1 + self._probing) / (2 * self._freedom) + (spill / 4) ** 2)
        )

    def may_hide(self, variance: float) -> bool:
        """Whether coloured noise could have that variance on average. It cannot exceed any band's mean
        square, and most of it would have to lie in the modes that have been fitted."""
        modes = np.append(self._bands.counts, self.left)
        most = np.minimum(self._energies[0], _COLOURFUL * variance * modes).sum()
        return self.left < modes.sum() / 2 and most >= variance * modes.sum()

    @property
    def hides_signal(self) -> bool:
        """Whether what is beyond the nodes is louder than a band before them, as white noise cannot be. So it
        is where the strongest modes hold no signal, as after whitening a blur."""
        modes = self._bands.counts
        most = (self._energies[0, :-1] / modes * (1.5 + 6 / np.sqrt(modes)))[modes >= _MANY]
        return self.colour is None and self.tells_noise and bool(np.any(most < self.variance))

    def wiener(self, variance: float, tail: float = 0.0) -> Array:
        """The posterior Wiener factors on the nodes of `ritz`."""
        known = np.array([self.variance if self.slopes else variance]), np.array([self._bands.size])
        factors = self._bands.wiener(self._energies, *known, self.colour, tail)[0]
        return np.interp(self.ritz.measure.nodes, self._nodes[::-1], factors[::-1])

    def nearest(self, factors: Array) -> float:
        """The count of conjugate gradients, between iterates too, whose estimate is nearest to theirs."""
        target = self.data.coordinates(self.ritz, factors / self.ritz.measure.nodes**2)
        errors = self.data.iterates(self.steps) - target
        moves = np.diff(errors, axis=0)
        lengths2 = np.sum(moves * moves, axis=1)  # 0 where a move is lost in rounding
        shares = np.clip(-np.sum(errors[:-1] * moves, axis=1), 0, lengths2) / np.maximum(lengths2, 1e-300)
        step = int(np.sum((errors[:-1] + shares[:, None] * moves) ** 2, axis=1).argmin())
        return step + float(shares[step])

    def wanted(self, count: float) -> int:
        """The steps that it takes to trust that choice; no more than `steps` if these will do."""
        best = round(count)
        far = self.data.gains[self.steps] >= _GAIN * self.data.gains[best]
        return max(math.ceil(_STEPS * best) + 1, 3, 0 if far else self.steps + 1 + self.steps // 8)

    def turning_point(self, count: float) -> float | None:
        """The λ below which the solution's coefficients only grow, as far as that count fits them, if they
        grow much. Picard's condition has them fall; an error in the model makes them grow as noise does."""
        fitted = self._nodes**2 * self.data.gains[round(count)] >= 1
        nodes, weights, counts = (values[fitted] for values in (self._nodes, self._weights, self._counts))
        octaves = np.log2(self._nodes[0] / nodes).astype(np.int64)
        modes = np.bincount(octaves, counts)
        full = np.flatnonzero(modes >= _MANY)
        squares = np.bincount(octaves, weights / nodes**2)[full] / modes[full]
        least = int(squares.argmin()) if full.size else 0
        rise = squares[least:]
        if least == 0 or rise.size < 3 or rise[-1] < _RISE * rise[0] or (np.diff(rise) < 0).any():
            return None
        return float(self._nodes[0] * 2 ** -(full[least] + 0.5))


class KrylovSearch:
    """Reads the data's recurrence as it grows, until it has gone far enough beyond the best iterate.

    It also doubts the stated noise variance and the model, and says so in `doubt`.
    """

    def __init__(
        self, probes: list[Probe], variance: float | None, coloured: Sequence[Probe] = (), tail: float = 0.0
    ) -> None:
        self._probes = probes
        self._stated = variance
        self._coloured = coloured
        self._tail = tail
        self.due = 3  # the step of the next reading
        self.count = 0.0  # the choice so far
        self.reading: Reading | None = None
        self.doubt = False  # of the stated level, or of the model
        self.is_uneven = False  # the weakest modes seem to have less noise than the others
        self.cut = 0.0  # with a doubt of the model: the λ at which to stop
        self._variance = variance

    def cut_factors(self, lam: Array) -> Array:
        return lam**4 / (lam**4 + self.cut**4)

    def reading_of(self, data: Recurrence, steps: int) -> Reading:
        return Reading(data, steps, self._probes, self._coloured)

    def factors(self, reading: Reading) -> Array:
        """Those of the estimate to come near to."""
        nodes = reading.ritz.measure.nodes
        if self.cut:
            return self.cut_factors(nodes)
        if self._variance is None and reading.all_signal:
            return np.ones(nodes.size)
        return reading.wiener(self._variance or reading.variance, self._tail)

    def factors_at(self, lam: Array) -> Array:
        """The same for any λ."""
        if self.cut or not self.reading:
            return self.cut_factors(lam)
        return np.interp(
            lam, self.reading.ritz.measure.nodes[::-1], self.factors(self.reading)[::-1], left=0.0
        )

    def _check_level(self, reading: Reading, stated: float) -> bool:
        """Whether the residual is still too large for the stated variance, and may hold more signal."""
        value, error = reading.noise
        slack = 1.1 + 3 * error / value
        if 1 / slack**2 <= value**2 / stated <= slack**2:
            return False
        if value**2 < stated and reading.may_hide(stated):
            self.is_uneven = True
            return False
        blind = reading.nearest(reading.wiener(reading.variance))
        if value**2 < stated or reading.steps >= 2 * reading.wanted(blind) - reading.steps // 2:
            self.doubt = True
            self._variance = None
            return False
        return True

    def follow(self, data_to: Callable[[int], Recurrence], most: int = MOST_STEPS) -> "KrylovSearch":
        """Read to the end, or `most` steps. `data_to` gives the recurrence with that many, or all it has."""
        steps = 0
        while True:
            data = data_to(self.due)
            before = steps
            steps = min(self.due, len(data), most)
            if steps == before or self.read(data, steps):
                return self

    def read(self, data: Recurrence, steps: int) -> bool:
        """Whether the search is over. If not, call again at step `due`, or at the last."""
        if not steps:
            return True
        self.reading = reading = self.reading_of(data, steps)
        self.doubt = False
        self._variance = self._stated
        loud = False
        self.is_uneven = reading.slopes
        if self._stated and reading.tells_noise and reading.colour is None:
            loud = self._check_level(reading, self._stated)
        self.count = reading.nearest(self.factors(reading))
        if cut := reading.turning_point(self.count):
            self.doubt = True
            self.cut = cut
            self.count = reading.nearest(self.factors(reading))
            return True
        self.due = reading.wanted(self.count)
        if loud or not (self._variance or reading.tells_noise) or reading.hides_signal:
            self.due = max(self.due, steps + 1 + steps // 4)
        return self.due <= steps or reading.left < 1e-8
