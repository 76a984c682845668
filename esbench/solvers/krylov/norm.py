"""‖A‖ from below, as the largest node of a bidiagonalisation: Lanczos's method."""

from collections.abc import Callable

from .bidiagonal import Bidiagonalisation

_MOST_STEPS = 60
_CHECK_STEPS = 10
_SETTLED = (
    1.0015  # the estimate's rise over the last half of its steps; what is to come is about a third of it
)


class Lanczos:
    def __init__(self, run: Bidiagonalisation) -> None:
        self._run = run
        self._tops = [0.0]
        self.is_exact = False

    def follow(self, goes_on: Callable[[list[float]], bool] = lambda tops: True) -> float:
        """`goes_on` sees the estimate after each step so far."""
        tops = self._tops
        while not self.is_exact and (steps := len(tops)) <= _MOST_STEPS and goes_on(tops):
            if len(recurrence := self._run.reaching(steps)) < steps:
                break
            ritz = recurrence.ritz(steps)
            tops.append(top := float(ritz.measure.nodes[0]))
            self.is_exact = abs(ritz.misfits[0]) <= 1e-9 * top**2 or top - tops[-2] <= 1e-15 * top
        return tops[-1]


def _is_quick(tops: list[float]) -> bool:
    return len(tops) <= _CHECK_STEPS or tops[-1] - tops[-2] < (tops[-2] - tops[-3]) / 2


def norm_on_data(check: Lanczos, data: Callable[[], Bidiagonalisation]) -> float:
    """Estimate ‖A‖ by the steps on the data, which the run needs anyway; 0 if that is not safe.

    The data may lack the strongest modes, so they must show at least the norm that `check`, from random
    numbers, shows as soon.
    """
    least = check.follow(_is_quick)
    if check.is_exact or (own := Lanczos(data())).follow(lambda tops: len(tops) <= _CHECK_STEPS) < least:
        return 0.0
    return own.follow(lambda tops: tops[-1] > _SETTLED * tops[len(tops) // 2])
