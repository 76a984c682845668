"""A user's rule: a function of one observation that returns t."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import validate
from .._base.threads import lazy
from ..errors import USER_ERRORS, InputError, function_name
from ..kernels.jit import Array

UserRule = Callable[["Observation"], float]


class Observation:
    """What a rule sees: `y`, `singular_values`, `noise_level`, `kappa`, `t0`, `residual2(t)`."""

    def __init__(
        self,
        singular_values: Array,
        noise_level: float,
        kappa: float,
        t0: float,
        draw: Callable[[], Array],
        residuals: Callable[[Array], Array],
    ) -> None:
        self.singular_values, self.noise_level, self.kappa, self.t0 = singular_values, noise_level, kappa, t0
        self._draw, self._residuals, self._looked = draw, residuals, 0.0

    def __getattribute__(self, name: str) -> Any:
        """What `solve` cannot give is held as the error that says why."""
        if isinstance(value := super().__getattribute__(name), InputError):
            raise InputError(f"`{name}` cannot be had here: {value}")
        return value

    @lazy
    def y(self) -> Array:
        """The data, in the order of `singular_values`. Drawn on first use, at a cost of O(D)."""
        return self._draw()

    def residual2(self, t: ArrayLike) -> Any:
        """R_t² for a time or an array of times, without a pass over the D modes."""
        times, shape = validate.times(t)
        self._looked = max(self._looked, float(times.max(initial=0.0)))
        return self._residuals(times).reshape(shape)[()]


def apply_rule(rule: UserRule, observation: Observation, data: str) -> tuple[float, float]:
    """The rule's t, and the largest t that it asked about. `data` says for a message what it was given."""
    where = f"the rule {function_name(rule)}, on {data},"
    try:
        answer = rule(observation)
    except USER_ERRORS as error:
        raise InputError(f"{where} raised {type(error).__name__}: {error}") from error
    try:
        value = np.asarray(answer).item()
        t = math.nan if isinstance(value, str | bytes | bool) or np.ma.is_masked(answer) else float(value)
    except (TypeError, ValueError, OverflowError):
        t = math.nan
    if not 0 <= t <= 1e150:
        shown = answer if isinstance(answer, float) else repr(answer)
        raise InputError(f"{where} returned {shown}; it must return a finite time t ≥ 0.")
    return t, max(t, observation._looked)
