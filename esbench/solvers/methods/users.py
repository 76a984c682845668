"""A user's own iteration, linear or not. It can do without an adjoint, and works in the user's units."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base import validate
from ..._base.lazy import lazy
from ..._base.users_code import function_name
from ...errors import InputError
from ...model.filters import UNKNOWN_GAMMA
from ..krylov.bidiagonal import OutOfSteps
from ..operators.arguments import as_matrix, checked
from ..operators.functions import is_pair, like
from ..operators.operator import Counted, Operator, own_dtype, product
from ..operators.system import Data, is_in_weak_rows
from ..operators.vectors import LinearMap, Vector, exponent_of, norm2, scaled
from ..path import Path, Steps
from .method import Method


@dataclass(frozen=True)
class Iteration:
    """Your own iteration, to be given to `compare`, `simulate` or `solve` in place of a filter.

    A generator function is known as an iteration without this wrapper, which also serves as a decorator.

    Parameters
    ----------
    iterate : callable
        ``iterate(A, y)`` yields successive x. It is called several times, and the runs take turns, so it must
        be deterministic and keep no state between calls.

    Raises
    ------
    InputError
        If `iterate` is no function.

    Examples
    --------
    >>> import esbench as es
    >>> @es.Iteration
    ... def landweber(A, y):
    ...     x = 0 * (A.T @ y)
    ...     while True:
    ...         yield (x := x + A.T @ (y - A @ x))
    >>> es.simulate(es.Problem.named("smooth", 100), landweber, 3).iterations
    array([253., 253., 254.])
    """

    iterate: Callable[..., Iterable[ArrayLike]]
    _is_iteration = True

    def __post_init__(self) -> None:
        if not callable(self.iterate):
            raise InputError("iterate must be a function that takes the data and yields successive x.")

    def __call__(self, A: Any, y: Any) -> Iterable[ArrayLike]:
        return self.iterate(A, y)


class _UsersData(Data):
    """Images are flat, on the observed rows, with the same noise on each, and scaled to about 1."""

    def __init__(self, A: Any, y: Any, noise_level: Any, known: Any) -> None:
        rows = A.shape[0] if hasattr(A, "shape") else np.size(y)
        if not rows:
            raise InputError("y is empty.")
        given = checked(SimpleNamespace(shape=(rows, 1)), y, None, noise_level)
        self._A = A
        self._y = validate.with_mask(y).astype(np.result_type(given.y, np.float32))
        self.noise_level, weights = self._take(given, A)
        self._row_weights = weights
        self._exponent = exponent_of(given.y * (weights := np.ones(1) if weights is None else weights))
        self._weights = scaled(weights, -self._exponent)
        self.operator = _Images(self)
        self.y = self._observed(self._y if known is None else self._y - known)
        self.operator.shape = (self.y.size, 0)
        self.operator.dtype = self.y.dtype

    def _observed(self, values: Any) -> Vector:
        return np.asarray(values).ravel()[self.rows] * self._weights

    def forward(self, x: Vector) -> Vector:
        if not hasattr(A := self._A, "shape"):
            image = np.asarray(A(x))
        elif x.size != A.shape[1]:
            raise InputError(f"the iteration yields {x.size} entries, but A has {A.shape[1]} columns.")
        else:
            image = product(A, "matvec", x.ravel(), A.shape[0]) if hasattr(A, "matvec") else A @ x.ravel()
        if image.size != self._y.size or (image.ndim == self._y.ndim and image.shape != self._y.shape):
            raise InputError(f"A gives the shape {image.shape}, but y has {self._y.shape}.")
        return self._observed(image)

    def with_adjoint(self) -> Operator | None:
        """A as `solve` takes it, if it is a matrix, or an operator whose adjoint passes the dot test."""
        A = self._A
        if not hasattr(A, "shape") or (own_dtype(A).kind == "c" and self.y.dtype.kind != "c"):
            return None
        try:
            operator = Operator(A, self.y.dtype, self._row_weights, None if self.rows is ... else self.rows)
            operator.check_adjoint(np.random.default_rng(0), insist=True)
        except InputError:
            return None
        if self._row_weights is not None:
            operator.puts_signal_first = not is_in_weak_rows(self.y, self._row_weights)
        return operator

    def as_given(self, y: Vector) -> tuple[Any, Any]:
        data = self._y.copy()
        np.asarray(data).reshape(-1)[self.rows] += (y - self.y) / self._weights
        return self._A, data


class _Images(Counted):
    def __init__(self, given: _UsersData) -> None:
        self._given = given

    def forward(self, x: Vector) -> Vector:
        self._count()
        return self._given.forward(x)

    @lazy
    def with_adjoint(self) -> LinearMap | None:
        if operator := self._given.with_adjoint():
            self._count(operator.products)
            operator.on_products = self._count
        return operator

    def as_given(self, y: Vector) -> tuple[Any, Any]:
        return self._given.as_given(y)


class _UsersSteps(Steps):
    def __init__(self, method: UsersMethod, operator: LinearMap, y: Vector) -> None:
        self._method = method
        super().__init__(operator, y)

    def rewind(self) -> None:
        steps = self._method.iterates(*self.operator.as_given(self.y))
        if isinstance(steps, np.ndarray) or not isinstance(steps, Iterable):
            raise InputError(f"{self._method.label} must yield successive x, not return one.")
        self._steps = iter(steps)
        super().rewind()

    def step(self) -> None:
        if (x := next(self._steps, self)) is self and self.count:
            raise OutOfSteps
        self.x = np.asarray(validate.with_mask(x))
        if self.x.dtype.kind not in "iufc":
            raise InputError("the iteration must yield at least one x, and each must be an array of numbers.")
        if not np.isfinite(self.x).all():
            raise InputError(f"iterate {self.count + 1:,} holds NaN or infinity: the iteration diverges.")
        self.residual = self.y - self.operator.forward(self.x)
        self.misfit = norm2(self.residual)


class UsersMethod(Method):
    why_no_filter = UNKNOWN_GAMMA
    is_users = True

    takes_any_data = False

    def __init__(self, iteration: Iteration, takes_operator: bool = True) -> None:
        self.label = function_name(iteration.iterate)
        iterate = iteration.iterate
        self._iterate = iterate if takes_operator else lambda A, y: iterate(y)
        self._like = like(None)
        self._given: Any = None

    def operator(self, A: Any, y: Any) -> Any:
        """Check the caller's A, which needs no adjoint here.

        Where y is a tensor, the user's functions get tensors.
        """
        self._like = like(y)
        self._given = A if is_pair(A) or hasattr(A, "detach") else None
        forward = A[0] if is_pair(A) else A
        if callable(forward) and not hasattr(forward, "matvec"):
            self._given = A
            return lambda x: validate.with_mask(forward(self._like(x)))
        return as_matrix(forward)

    def iterates(self, A: Any, y: Any) -> Any:
        """The user's function gets A as it was given."""
        return self._iterate(A if self._given is None else self._given, self._like(y))

    def system(self, A: Any, y: Any, x0: Any, noise_level: Any, known: Any = None) -> Data:
        if x0 is not None:
            raise InputError("your own iteration chooses its own start value. Omit x0.")
        return _UsersData(A, y, noise_level, known)

    def start(self, operator: LinearMap, y: Vector) -> Path:
        return _UsersSteps(self, operator, y)

    def count(self, time: float) -> int:
        return max(super().count(time), 1)  # its start value is not known
