"""The shape of a noise model."""

from collections.abc import Callable

import numpy as np

from ...rules.rule import Need
from ..operators.system import Data
from ..operators.vectors import Vector


class Noise:
    """White noise, on the observed rows and in the units of a system. A subclass changes what differs."""

    variance: float | None = None  # on average, if the model tells it
    is_white = True
    is_correlated = False
    grows = False  # with the signal
    is_guessed = False  # its variance rests on a default, so the data may lower it too
    allows = frozenset(Need)  # the ways to serve a rule that hold under it
    misfit: Callable[[Vector], float] | None = None  # of a residual, if it is not its squared norm

    def probe(self, signs: Vector) -> Vector:
        """Noise of this kind with the variance 1, from random signs."""
        return signs

    def root(self, v: Vector) -> Vector:
        """⟨root(u), root(v)⟩ is the covariance of that noise along u and v."""
        return self.probe(v)


class NoiseModel:
    """What a user passes as `noise`. Its misfit and its probes are those of the `Noise` that it gives."""

    _is_counted = False
    _tells_level = False
    _has_outliers = False

    def _known(self, shape: tuple[int, ...]) -> np.ndarray | None:
        """What the data hold besides Ax and the noise."""
        return None

    def _on(self, system: Data) -> Noise:
        return Noise()


WHITE = NoiseModel()
Colouring = Callable[[Vector], Vector]


class Coloured(Noise):
    """`colouring` takes white noise on all rows, observed or not, to noise of that `variance`."""

    is_white = False
    is_correlated = True
    allows = frozenset({Need.MISFIT, Need.TWIN, Need.RECURRENCE, Need.NODES, Need.OBSERVATION})

    def __init__(self, system: Data, colouring: Colouring, variance: float | None) -> None:
        self._system = system
        self._colouring = colouring
        self.variance = variance

    def probe(self, signs: Vector) -> Vector:
        filler = np.random.default_rng(0).choice([1.0, -1.0], self._system.all_rows).astype(signs.dtype)
        filler[self._system.rows] = signs
        return self._colouring(filler)[self._system.rows].astype(signs.dtype)

    def root(self, v: Vector) -> Vector:
        full = np.zeros(self._system.all_rows, v.dtype)
        full[self._system.rows] = v
        return self._colouring(full)

    def on(self, system: Data) -> "Coloured":
        return Coloured(system, self._colouring, self.variance)
