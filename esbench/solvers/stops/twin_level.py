"""The noise floor as a twin run sees it. The iterations of each doubling fit one group of modes."""

import math

import numpy as np

from .. import tuning
from ..noise.floor import Floor, NoiseEstimate


class LevelWatch:
    """A watch on the noise level along a twin run.

    It treats the `stated` variance by the policy of `floor`.
    """

    def __init__(self, stated: float | None) -> None:
        self._stated = stated
        self._rows: list[tuple[float, float, float]] = []
        self._due = 16  # the number of rows at the next look
        self._was_above = False
        self.refuting: Floor | None = None

    def floor(self, has_ended: bool = True) -> Floor:
        size = len(self._rows)
        rows = [self._rows[(size >> k) - 1] for k in range(size.bit_length())]
        residuals2, left, gains2 = np.array(rows[::-1]).T
        energies = -np.diff(residuals2)
        modes = -np.diff(left)
        growth = np.diff(gains2)
        is_group = (energies > 0) & (modes > 0) & (growth > 0)
        lam2 = np.minimum.accumulate(modes[is_group] / growth[is_group])
        # What is left has smaller λ than the last group, unless little is left. If a run has ended
        # without fitting any of it, it is out of the method's reach.
        last = modes[-1] if modes.size else 0.0
        share = (
            max(tuning.UNFITTED_LAM2, last / max(last + left[-1], 1e-9))
            if last >= 1 or not has_ended
            else 0.0
        )
        return Floor(
            np.append(lam2, lam2[-1] * share if lam2.size else 1.0),
            np.append(energies[is_group], residuals2[-1]),
            np.append(modes[is_group], max(left[-1], 1e-9)),
            probes=1,
        )

    def add(self, residual2: float, left: float, gain2: float) -> None:
        """Record the next iterate: the squared residuals of the data and of unit noise, and ‖x‖² for that.

        A run soon eats up a floor that lies above the level. So that is looked for at each doubling. A twin's
        λ are rough, so it must be seen twice in a row.
        """
        self._rows.append((residual2, left, gain2))
        if len(self._rows) == self._due and self._stated and not self.refuting:
            self._due *= 2
            floor = self.floor(has_ended=False)
            is_above = floor.overrules(self._stated)
            self.refuting = floor if is_above and self._was_above else None
            self._was_above = is_above

    def shows_noise(self) -> bool:
        """A run ends too soon to prove most floors. It will do if over its last doubling the mean square has
        not fallen much, and the modes have not run out."""
        (before2, before, _), (now2, now, _) = self._rows[(len(self._rows) - 1) // 2], self._rows[-1]
        return before2 * now <= tuning.FLAT * now2 * before and now > tuning.STILL_LEFT * before

    def finish(self) -> None:
        if self._stated and self._rows and not self.refuting:
            floor = self.floor()
            may_be_signal = floor.variance > self._stated and not self.shows_noise()
            self.refuting = floor if floor.refutes(self._stated) and not may_be_signal else None


def level_of(floor: Floor) -> NoiseEstimate:
    value = math.sqrt(floor.variance)
    return NoiseEstimate(value, value / math.sqrt(max(floor.modes, 1.0)))
