"""One data set, as a user's rule sees it."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .._base import validate
from .._base.arrays import Array
from .._base.lazy import lazy
from ..errors import InputError


class ReadsData(BaseException):
    """A user's rule asked for `y`, which atoms do not have. No `except Exception` in the rule may stop it."""


class Observation:
    """What a rule sees: `y`, `singular_values`, `noise_level`, `kappa`, `t0`, `residual2(t)`."""

    def __init__(
        self,
        *,
        singular_values: Array | InputError,
        noise_level: float | InputError,
        kappa: float | InputError,
        t0: float,
        draw: Callable[[], Any],
        residuals: Callable[[Array], Array],
        name: str,
    ) -> None:
        """`name` says in a message which data these are."""
        self.singular_values = singular_values
        self.noise_level = noise_level
        self.kappa = kappa
        self.t0 = t0
        self._draw = draw
        self._residuals = residuals
        self._name = name
        self._looked = 0.0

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
