"""`auto` on a Krylov recurrence: it reads on until it has gone far enough beyond the best iterate."""

from collections.abc import Callable, Sequence

import numpy as np

from ..._base.arrays import Array
from .. import tuning
from ..noise.floor import NoiseEstimate
from ..noise.picard import cut_off
from .reading import Probe, Reading
from .ritz import MOST_STEPS, Recurrence


class KrylovSearch:
    """The search of `auto` along a Krylov recurrence.

    It treats the `stated` variance by the policy of `floor`. Below the share `rounding2` of the data's
    squared norm, all is fitted.
    """

    def __init__(
        self,
        probes: list[Probe],
        stated: float | None,
        rounding2: float,
        coloured: Sequence[Probe] = (),
        tail: float = 0.0,
        doubts: bool = True,
    ) -> None:
        """Without `doubts`, loud weak modes are signal, and refute neither the level nor the model."""
        self._doubts = doubts
        self._probes = probes
        self._stated = stated
        self._rounding2 = rounding2
        self._coloured = coloured
        self._tail = tail
        self.due = 3  # the step of the next reading
        self.count = 0.0  # the choice so far
        self.reading: Reading | None = None
        self.variance = stated  # on which that rests; None if it fits everything
        self.refutes_level = False
        self.cut = 0.0  # if the data refute the model: the λ at which to stop

    @property
    def level(self) -> NoiseEstimate | None:
        """What the data show, unless the stated level stands."""
        if self.reading and (self.refutes_level or (not self._stated and self.reading.floor.is_seen)):
            return self.reading.noise
        return None

    @property
    def overrules_level(self) -> bool:
        return self.refutes_level and self.variance != self._stated

    def reading_of(self, data: Recurrence, steps: int) -> Reading:
        return Reading(data, steps, self._probes, self._coloured)

    def factors(self, reading: Reading) -> Array:
        """Return the filter factors of the estimate that the stop should come near to."""
        if self.cut or not self.variance:
            return cut_off(reading.ritz.measure.nodes, self.cut)
        return reading.wiener(self.variance, self._tail)

    def factors_at(self, lam: Array) -> Array:
        """Return those filter factors at any λ."""
        if self.cut or not (self.variance and self.reading):
            return cut_off(lam, self.cut)
        nodes = self.reading.ritz.measure.nodes
        return np.interp(lam, nodes[::-1], self.factors(self.reading)[::-1], left=0.0)

    def risks(self) -> Array:
        """Estimate the risk of each iterate of conjugate gradients that has been read."""
        if not self.reading:
            return np.zeros(1)
        return self.reading.risks(self.factors(self.reading), self.variance or 0.0)

    def follow(self, data_to: Callable[[int], Recurrence], most: int = MOST_STEPS) -> "KrylovSearch":
        """Read to the end, or `most` steps. `data_to` gives the recurrence with that many, or all it has."""
        while True:
            data = data_to(self.due)
            steps = min(self.due, len(data), most)
            is_last = steps < self.due or steps == most
            if self.read(data, steps, is_last) or is_last:
                return self

    def _settle_level(self, reading: Reading, is_last: bool) -> bool:
        """Set the variance to go by. Returns whether that is settled, or must wait for more steps."""
        stated = self._stated
        self.variance = stated
        self.refutes_level = False
        floor = reading.floor
        # A colour is known roughly, and from noise that has been seen. Only a much higher floor tells more.
        if reading.colour is not None and not (stated and floor.variance > tuning.FAR_OFF**2 * stated):
            self.variance = stated or floor.variance
            return True
        if not stated:
            self.variance = floor.variance if floor.is_seen or not is_last else None
            return floor.is_seen
        if floor.variance > stated and not self._doubts:
            return not reading.is_louder_than(stated)
        self.refutes_level = floor.refutes(stated)
        self.variance = floor.variance if floor.overrules(stated) else stated
        may_yet_fall = self.overrules_level and reading.steps < tuning.LASTING
        return not (may_yet_fall or reading.is_louder_than(self.variance))

    def read(self, data: Recurrence, steps: int, is_last: bool = False) -> bool:
        """Whether the search is over. If not, call again at step `due`, or at the last."""
        if not steps:
            return True
        self.reading = reading = self.reading_of(data, steps)
        has_fitted_all = data.residuals2[steps] <= self._rounding2 * data.residuals2[0]
        is_settled = self._settle_level(reading, is_last or has_fitted_all)
        factors = self.factors(reading)
        self.count = reading.nearest(factors)
        self.due = reading.wanted(self.count)
        if not is_settled:
            self.due = max(self.due, steps + 1 + steps // 4)
        is_over = self.due <= steps or has_fitted_all

        # A given level is the better guide where the modes are few.
        is_final = (is_over or is_last) and not self._stated
        if self._doubts and (cut := reading.turning_point(factors, self.count, is_final)):
            self.cut = cut
            self.count = reading.nearest(self.factors(reading))
            return True
        return is_over
