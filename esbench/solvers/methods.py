"""The iterations, all of one shape: start at x = 0, then `advance` to a count."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, wraps

import numpy as np

from ..errors import InputError
from ..model.filters import (
    CGLS,
    Filter,
    FilterLike,
    FunctionFilter,
    IteratedTikhonov,
    Landweber,
    Tikhonov,
    TruncatedSVD,
    as_filter,
    is_cgls,
)
from .operator import Operator, Vector, dot, norm2, scaled


class Iteration:
    """The state of a method on one right-hand side."""

    def __init__(self, operator: Operator, y: Vector, track: bool = False) -> None:
        self.operator, self.y, self.track = operator, y, track
        self.x, self.residual = np.zeros(operator.shape[1], operator.dtype), y.copy()
        self.count, self.residual2 = 0, norm2(y)
        self.energy = 0.0  # ΣγY²/λ², kept up only with `track`
        self.converged = False

    @property
    def effort(self) -> float:
        """How much the method amplifies the weakest modes, in units of its first step."""
        return self.count

    def step(self) -> None:
        raise NotImplementedError

    def advance(self, count: int) -> None:
        while self.count < count:
            self.step()
            self.count += 1

    def _refresh(self) -> None:
        np.subtract(self.y, self.operator.forward(self.x), out=self.residual)
        self.residual2 = norm2(self.residual)


class _Landweber(Iteration):
    def __init__(self, size: float, operator: Operator, y: Vector, track: bool = False) -> None:
        super().__init__(operator, y, track)
        self.size, self._scratch = size, np.empty_like(self.x)
        self._least2 = self.residual2

    def step(self) -> None:
        if self.track:
            self.energy += self.size * dot(self.y, self.residual)
        self.x += np.multiply(self.operator.adjoint(self.residual), self.size, out=self._scratch)
        self._refresh()
        if self.residual2 > self._least2:
            self._refuse_a_rise()
        else:
            self._least2 = self.residual2

    def _refuse_a_rise(self) -> None:
        """‖A‖ is estimated from below, so only the run itself proves a step safe: under 2/‖A‖² the
        residual never rises by more than rounding."""
        operator = self.operator
        scale = math.sqrt(norm2(self.y)) + operator.norm * math.sqrt(norm2(self.x))
        if math.sqrt(self.residual2) - math.sqrt(self._least2) > math.sqrt(operator.precision) * scale:
            exact = operator.has_exact_adjoint
            cause = (
                "lower the step, which exceeds 2/‖A‖²" if exact else "the adjoint is too inexact; try cgls"
            )
            raise InputError(
                f"the residual rose at iteration {self.count + 1:,}, so the iteration diverges: {cause}."
            )


class _IteratedTikhonov(Iteration):
    def __init__(self, alpha: float, operator: Operator, y: Vector, track: bool = False) -> None:
        super().__init__(operator, y, track)
        self.alpha = alpha

    def step(self) -> None:
        self.x += self.operator.least_squares(self.residual, self.alpha)
        self._refresh()
        self.energy += dot(self.y, self.residual) / self.alpha**2


class _Cgls(Iteration):
    def __init__(self, operator: Operator, y: Vector, track: bool = False) -> None:
        super().__init__(operator, y, track)
        self._direction = operator.adjoint(y).copy()
        self._gradient2 = norm2(self._direction)
        self._scratch, self._image = np.empty_like(self.x), np.empty_like(y)
        self._largest2 = 0.0  # of the singular values met so far
        self._gain = self._first_gain = 0.0  # x and the direction are polynomials in A*A: their values at 0
        self._direction_gain = 1.0

    @property
    def effort(self) -> float:
        return self._gain / self._first_gain if self._gain else 0.0

    def step(self) -> None:
        if self.converged:
            return
        image = self.operator.forward(self._direction)
        image2 = norm2(image)
        if image2 == 0 or self._gradient2 == 0:
            self.converged = True
            return
        alpha = self._gradient2 / image2
        self._largest2 = max(self._largest2, 1 / alpha)
        if not self.operator.has_exact_adjoint:  # a line search, so that the residual still cannot rise
            alpha = dot(self.residual, image) / image2
            if alpha * alpha * image2 <= 1e-8 * self.residual2:
                self.converged = True
                return
        self.residual -= np.multiply(image, alpha, out=self._image)
        self.x += np.multiply(self._direction, alpha, out=self._scratch)
        gradient = self.operator.adjoint(self.residual)
        gradient2, self.residual2 = norm2(gradient), norm2(self.residual)
        self._direction *= gradient2 / self._gradient2
        self._direction += gradient
        self._gain, self._first_gain = self._gain + alpha * self._direction_gain, self._first_gain or alpha
        self._direction_gain = 1 + self._direction_gain * gradient2 / self._gradient2
        self._gradient2 = gradient2
        # Past this point the gradient is rounding error, and further steps would only amplify it.
        self.converged = (
            gradient2 <= float(10 * np.finfo(self.x.dtype).eps) ** 2 * self._largest2 * self.residual2
        )


class _Tikhonov(Iteration):
    def __init__(self, unit: float, operator: Operator, y: Vector, track: bool = False) -> None:
        super().__init__(operator, y, track)
        self.unit = unit

    def advance(self, count: int) -> None:
        if count != self.count:
            t2 = count * self.unit
            self.count, self.x = count, self.operator.least_squares(self.y, t2**-0.5) if count else 0 * self.x
            self._refresh()
            self.energy = t2 * dot(self.y, self.residual)


class _Spectral(Iteration):
    """Any filter, through the singular system."""

    def __init__(
        self, filter: Filter, unit: float, operator: Operator, y: Vector, track: bool = False
    ) -> None:
        super().__init__(operator, y, track)
        self.filter, self.unit, self.system = filter, unit, operator.system
        self._coefficients = self.system.left.conj().T @ y

    def advance(self, count: int) -> None:
        rates, t = self.filter.rates(self.system.values), np.sqrt([float(count * self.unit)])
        ratios = self._coefficients / self.system.values
        fitted = self.filter.factors(rates, t)[1][0] * ratios
        self.count, self.x = count, (self.system.right.conj().T @ fitted).astype(self.x.dtype)
        self._refresh()
        self.energy = dot(ratios, fitted)


@dataclass(frozen=True)
class Method:
    """On the normalised operator; only `label` and `time` are in the caller's units."""

    label: str  # with its step or α, as the diagonal model takes it
    start: Callable[..., Iteration]
    filter: Filter | None  # None for CGLS
    unit: float = 1.0  # t² per count
    recursive: bool = True  # if not, any count can be had directly
    exponent: int = 0  # t is the caller's time times 2^exponent

    def following(self, count: int) -> int:
        """A direct method doubles its count: each visit costs a solve."""
        return count + 1 if self.recursive else max(2 * count, 1)

    def time(self, count: int) -> float:
        return float(scaled(math.sqrt(count * self.unit), -self.exponent))

    def count(self, time: float) -> int:
        """The first count whose time is at least that."""
        t = min(float(scaled(time, self.exponent)), 1e150 * math.sqrt(min(self.unit, 1.0)))
        return math.ceil(t * t / self.unit * (1 - 1e-12))


def _rounded(value: float, exponent: int) -> float:
    """To 12 digits in the caller's units, where it is value·2^exponent: the label then holds all of it, and
    ‖A‖ = 1 gives exactly 1."""
    theirs = scaled(value, exponent)
    return float(scaled(float(f"{theirs:.12g}"), -exponent)) if 1e-300 < theirs < 1e300 else value


def _label(filter: Filter, parameter: float, exponent: int) -> str:
    theirs = scaled(parameter, exponent)
    return filter.name if theirs == 1 else f"{filter.name}:{theirs:.12g}"


def in_units(filter: Filter, unit: float) -> Filter:
    """The same filter for singular values λ/unit and times t·unit. That changes only a user's."""
    if not isinstance(filter, FunctionFilter):
        return filter
    function = filter.function
    return replace(filter, function=wraps(function)(lambda t, lam: function(t / unit, lam * unit)))


def through_svd(method: Method, operator: Operator) -> Method:
    assert method.filter is not None
    largest, filter = float(operator.system.values[0]), method.filter
    label = method.label
    if isinstance(filter, Landweber) and (excess := (filter.step or 1.0) * largest**2) > 1:
        if excess >= 1.01:
            raise InputError(
                f"this rule needs a step of at most 1/‖A‖²; that of {label} is {excess:.3g} times it."
            )
        filter = Landweber(largest**-2)  # ‖A‖ was estimated low
        label = _label(filter, largest**-2, -2 * operator.exponent)
    filter = filter.fitted(largest)
    return replace(
        method, label=label, start=partial(_Spectral, filter, method.unit), filter=filter, recursive=False
    )


def as_method(spec: FilterLike, operator: Operator) -> Method:
    if is_cgls(spec):
        return Method(CGLS, _Cgls, None)
    filter, e = as_filter(spec), operator.exponent
    if isinstance(filter, Landweber):
        step = float(scaled(filter.step, 2 * e)) if filter.step else _rounded(operator.norm**-2, -2 * e)
        if step * operator.norm**2 >= 2 * (1 - min(100 * operator.precision, 1e-4)):
            limit = scaled(2 / operator.norm**2, -2 * e)
            raise InputError(
                f"the step {filter.step:g} is not below 2/‖A‖² = {limit:.6g}, so the iteration diverges."
            )
        return Method(_label(filter, step, -2 * e), partial(_Landweber, step), Landweber(max(step, 1e-50)))
    if isinstance(filter, IteratedTikhonov):
        alpha = (
            _rounded(operator.norm, e) if spec == IteratedTikhonov.name else float(scaled(filter.alpha, -e))
        )
        within = min(max(alpha, 1e-25), 1e25)  # beyond these a step does everything, or nothing
        return Method(_label(filter, alpha, e), partial(_IteratedTikhonov, within), IteratedTikhonov(within))
    unit, e = (1.0, 0) if isinstance(filter, TruncatedSVD) else (_rounded(operator.norm**-2, -2 * e), e)
    if isinstance(filter, Tikhonov):
        return Method(filter.label, partial(_Tikhonov, unit), filter, unit, recursive=False, exponent=e)
    operator.require_svd(f"the method {filter.label}")
    method = Method(filter.label, Iteration, in_units(filter, float(scaled(1.0, e))), unit, exponent=e)
    return through_svd(method, operator)
