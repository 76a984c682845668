"""Operators that are plain functions, on arrays in their own shapes or on tensors."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._base import validate
from ...errors import InputError
from .vectors import Vector

NEEDS_ADJOINT = (
    "A is a function, but `solve` needs its adjoint too. Pass the pair: solve((forward, adjoint), y), where"
    " forward(x) has the shape of y, and adjoint(y) that of x."
)


def like(y: Any) -> Callable[[Vector], Any]:
    """What makes an array into a tensor as y is one, on its device. It leaves other arrays as they are."""
    if hasattr(y, "new_tensor"):
        return y.new_tensor if y.is_floating_point() or y.is_complex() else y.double().new_tensor
    return lambda values: values


def is_pair(A: Any) -> bool:
    return isinstance(A, tuple | list) and len(A) == 2 and all(map(callable, A))


def in_either_precision(function: Callable[[Vector], Any], v: Vector) -> Any:
    """Code for single precision may refuse double. If it refuses both, the first error stands."""
    try:
        return function(v)
    except (RuntimeError, TypeError, ValueError) as error:
        try:
            return function(v.astype(np.complex64 if v.dtype.kind == "c" else np.float32))
        except (RuntimeError, TypeError, ValueError):
            raise error from None


class FunctionPair:
    """`dims` is the shape of x, which the adjoint tells, and `dimsd` that of y."""

    def __init__(self, forward: Callable[[Any], Any], adjoint: Callable[[Any], Any], y: Any) -> None:
        self._forward = forward
        self._adjoint = adjoint
        self._like = like(y)
        data = validate.with_mask(y)
        if data.dtype.kind not in "biufc" or not data.size:
            raise InputError("y must be an array of numbers, with at least one entry.")
        self.dimsd = data.shape
        ones = np.ones(data.shape, np.result_type(data, np.float32))
        x = in_either_precision(lambda v: validate.with_mask(adjoint(self._like(v))), ones)
        self.dims = x.shape
        self.dtype = np.result_type(x, np.complex64 if data.dtype.kind == "c" else np.float32)
        self.shape = (data.size, math.prod(x.shape))

    def matvec(self, x: Vector) -> Vector:
        y = validate.with_mask(self._forward(self._like(x.reshape(self.dims))))
        if y.shape != self.dimsd:
            raise InputError(f"forward gives the shape {y.shape}, but y has {self.dimsd}.")
        return y

    def rmatvec(self, y: Vector) -> Vector:
        return validate.with_mask(self._adjoint(self._like(y.reshape(self.dimsd))))
