"""The signals that are searched: sums of spikes, blocks and power laws, each given by a point of a cube."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base import validate
from .._base.arrays import Array
from ..errors import InputError, at_most, look_up
from ..model.diagonal import formula_of, risk_weights, sorted_modes, spectrum_of
from ..model.sums.formula import Formula, sum_of_squares
from ..problems.problem import Problem, with_own_signal

PLACE, SIZE, WIDTH, FALL = AXES = range(4)  # of one piece. A point has those of each piece, and then OWN
OWN = -1  # the share of the problem's own signal
_SIZES = (0.1, 1e4)  # of a piece's data, in units of δ
_SHARES = (1e-3, 1e3)
_ABSENT = 0.05  # below this size there is no piece
_NARROW = 0.3  # below this width it is a spike
_FLAT = 0.2  # below this fall it is a block
_STEEPEST = 5.0  # the largest exponent of a fall


class Piece(NamedTuple):
    """λᵢμᵢ = size·δ·(i/first)^−fall on the modes from `first` to `last`, which count from 1."""

    first: int
    last: int
    size: float
    fall: float

    def __str__(self) -> str:
        size = f"{float(f'{self.size:.3g}'):,g} δ/λ"
        if self.first == self.last:
            return f"a spike of {size} on mode {self.first:,}"
        modes = f"modes {self.first:,} to {self.last:,}"
        return (
            f"a power law on {modes}, from {size} like i^−{self.fall:.2g}/λ"
            if self.fall
            else f"a block of {size} on {modes}"
        )


class Within(NamedTuple):
    beta: float = 0.0
    radius: float = math.inf  # of the ellipsoid Σ i^2β μᵢ² ≤ R²
    modes: float = math.inf  # the most that may hold signal


_CLASSES: dict[str, tuple[Callable[..., Within], int]] = {
    "sobolev": (
        lambda b=1.0, r=100.0: Within(validate.number("β", b, 0.0, 10.0), validate.positive("R", r)),
        2,
    ),
    "sparse": (lambda k=1: Within(modes=validate.whole("the number of modes", k, 1)), 1),
}


def as_within(spec: str | None) -> Within:
    if spec is None:
        return Within()
    if not isinstance(spec, str):
        raise InputError(f"within must be a name such as 'sobolev:1,100', not {spec!r}.")
    (make, most), numbers = look_up("class of signals", spec, _CLASSES)
    return make(*at_most(most, numbers, "class of signals", spec))


def _scale(u: float, ends: tuple[float, float]) -> float:
    return ends[0] * (ends[1] / ends[0]) ** ((u - _ABSENT) / (1 - _ABSENT))


def point_of(value: float, ends: tuple[float, float] = _SIZES) -> float:
    return _ABSENT + (1 - _ABSENT) * math.log(value / ends[0]) / math.log(ends[1] / ends[0])


ITS_OWN = point_of(1.0, _SHARES)


class Signal(NamedTuple):
    """A signal whose μᵢ² is the sum of those of the pieces, and of `own` times the problem's signal."""

    pieces: tuple[Piece, ...]
    own: float

    def __str__(self) -> str:
        parts = [str(piece) for piece in self.pieces]
        if self.own:
            share = "" if self.own == 1 else f"{self.own:.3g} times "
            parts.append(f"{share}the problem's own signal")
        return ", plus ".join(parts) or "μ = 0"

    def parts(self) -> list["Signal"]:
        parts = [Signal((piece,), 0.0) for piece in self.pieces]
        if self.own:
            parts.append(Signal((), self.own))
        return parts


class Family:
    def __init__(self, problem: Problem, within: Within) -> None:
        self._problem = problem
        self._within = within
        self._formula = formula_of(problem)
        own = (
            risk_weights(problem, spectrum_of(problem).layout(0)).strong_bias2
            if self._formula
            else problem.signal
        )
        self._own_modes = problem.dim * own.any() if self._formula else np.count_nonzero(own)

    def place_of(self, mode: Array) -> Array:
        return np.log(mode + 0.5) / math.log(self._problem.dim + 1)

    def signal(self, point: Array) -> Signal:
        """Every point gives a signal of the class."""
        dim = self._problem.dim
        room = self._within.modes
        pieces = []
        own = 0.0
        if point[OWN] >= _ABSENT and 0 < self._own_modes <= room:
            own = float(f"{_scale(point[OWN], _SHARES):.12g}")
            room -= self._own_modes
        for u in point[:OWN].reshape(-1, len(AXES)).tolist():
            if u[SIZE] < _ABSENT or room < 1:
                continue
            first = min(int((dim + 1) ** u[PLACE]), dim)
            width = round((dim + 1 - first) ** max(1.1 * (u[WIDTH] - _NARROW) / (1 - _NARROW), 0))
            width = int(min(width, dim + 1 - first, room))
            fall = _STEEPEST * max((u[FALL] - _FLAT) / (1 - _FLAT), 0) ** 2 if width > 1 else 0.0
            spread = min(width, 1 + first / fall) if fall else width  # the modes that share its energy
            pieces.append(Piece(first, first + width - 1, _scale(u[SIZE], _SIZES) / math.sqrt(spread), fall))
            room -= width
        if len(pieces) == 2 and pieces[0]._replace(size=0.0) == pieces[1]._replace(size=0.0):
            pieces = [pieces[0]._replace(size=math.hypot(pieces[0].size, pieces[1].size))]
        return self._shrunk(Signal(tuple(sorted(pieces)), own))

    def _values(self, signal: Signal, i: Array, own: Array, lam: Array) -> Array:
        """Evaluate a signal at the ranks i, from the problem's own signal and the singular values there."""
        squares = np.square(signal.own * own)
        for first, last, size, fall in signal.pieces:
            inside = (i > first - 0.5) & (i < last + 0.5)
            data = size * self._problem.noise_level * (i[inside] / first) ** -fall
            squares[inside] += np.minimum(data / lam[inside], validate.LARGEST) ** 2
        return np.copysign(np.minimum(np.sqrt(squares), validate.LARGEST), own)

    def _given(self, signal: Signal, power: float = 0.0) -> Array | Formula:
        """Times i^power."""
        if (own := self._formula) is None:
            spectrum, mu = sorted_modes(self._problem)
            i = np.arange(1.0, self._problem.dim + 1)
            return self._values(signal, i, mu, spectrum.values) * (i**power if power else 1.0)
        waved = own.waved if signal.own else None
        return own._replace(
            signal=lambda i: self._values(signal, i, own.signal(i) + 0 * i, own.lam(i)) * i**power,
            waved=waved and (lambda i: signal.own * waved(i) * i**power),
            breaks=(*own.breaks, *(end for piece in signal.pieces for end in (piece.first, piece.last + 1))),
        )

    def _shrunk(self, signal: Signal) -> Signal:
        """Onto the ellipsoid, if it lies outside."""
        beta, radius, _ = self._within
        if radius == math.inf:
            return signal
        weighted = self._given(signal, beta)
        norm = (
            math.sqrt(sum_of_squares(weighted, self._problem.dim))
            if isinstance(weighted, Formula)
            else np.linalg.norm(weighted)
        )
        factor = radius / norm * (1 - 1e-12) if norm > radius * (1 + 1e-12) else 1.0
        return Signal(tuple(p._replace(size=p.size * factor) for p in signal.pieces), signal.own * factor)

    def problem(self, signal: Signal) -> Problem:
        return with_own_signal(self._problem, self._given(signal), f"The signal is {signal}.")
