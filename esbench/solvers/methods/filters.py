"""A filter as a method, in the units of the normalised operator."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import wraps

import numpy as np

from ..._base.arrays import Array
from ...model.filters import Filter, FunctionFilter
from ...rules.rule import Need
from ..krylov.bidiagonal import OutOfSteps
from ..krylov.ritz import Measure
from ..operators.vectors import LinearMap, Vector, scaled
from ..path import Path
from .method import Method


def rounded(value: float, exponent: int) -> float:
    """Round a value to 12 digits in the caller's units, where it is value·2^exponent: the label then holds
    all of it, and ‖A‖ = 1 gives exactly 1."""
    theirs = scaled(value, exponent)
    return float(scaled(float(f"{theirs:.12g}"), -exponent)) if 1e-300 < theirs < 1e300 else value


def in_units(filter: Filter, unit: float) -> Filter:
    """Return the filter for singular values λ/unit and times t·unit. That changes only a user's."""
    if not isinstance(filter, FunctionFilter):
        return filter
    function = filter.function
    return replace(filter, function=wraps(function)(lambda t, lam: function(t / unit, lam * unit)))


class FilterMethod(Method):
    """A filter as a method.

    Its count is t²‖A‖², or for a filter that is not smooth a mode. Only `label` and `time` are in the
    caller's units.
    """

    gives = frozenset(Need) - {Need.TWIN, Need.RECURRENCE}
    is_stepwise = False
    is_linear = True
    has_plain_form = must_iterate = False
    unit = 1.0  # t² per count
    pace = 1.0  # γ/(tλ)² for small λ, roughly
    exponent = 0  # t is the caller's time times 2^exponent

    def __init__(self, filter: Filter, is_bare: bool) -> None:
        """`is_bare` says that it was named without a parameter."""
        self.filter = filter
        self.label = filter.label
        self.is_bare = is_bare

    def _label(self, parameter: float, exponent: int) -> None:
        theirs = scaled(parameter, exponent)
        self.label = self.name if theirs == 1 else f"{self.name}:{theirs:.12g}"

    def fit(self, operator: LinearMap, norm: Callable[[], float]) -> None:
        if not self.filter.why_not_smooth:
            self.unit = rounded(norm() ** -2, -2 * operator.exponent)
            self.exponent = operator.exponent
        self.filter = in_units(self.filter, float(scaled(1.0, self.exponent))).fitted(norm())

    def suits_svd(self, operator: LinearMap, largest: float) -> bool:
        """Whether the rules of the diagonal model can take it."""
        return True

    def start(self, operator: LinearMap, y: Vector) -> Path:
        raise OutOfSteps

    def factors(self, lam: Array, counts: Array) -> tuple[Array, Array]:
        """1 − γ and γ, a row for each count."""
        return self.filter.factors(self.filter.rates(lam), np.sqrt(counts * self.unit))

    def gains(self, lam: Vector, count: int) -> Vector:
        return self.factors(lam, np.array([float(count)]))[1][0] / lam

    def residuals2(self, measure: Measure, counts: Array) -> Array:
        return self.factors(measure.nodes, counts)[0] ** 2 @ measure.weights + measure.null

    def floor(self, count: float) -> float:
        """A λ that acts as 0 up to that count. A user's γ has fewer digits where it is small."""
        share = 1e-4 if isinstance(self.filter, FunctionFilter) else 1e-8
        return share / math.sqrt(max(count, 1) * self.unit * self.pace)

    def time(self, count: int) -> float:
        return float(scaled(math.sqrt(count * self.unit), -self.exponent))

    def fractional_count(self, time: float) -> float:
        return (
            min(float(scaled(time, self.exponent)), 1e150 * math.sqrt(min(self.unit, 1.0))) ** 2 / self.unit
        )
