"""Named spectra. Each maps D and its parameters to the formula of λᵢ."""

from collections.abc import Callable

import numpy as np

from .._base import validate
from .._base.arrays import Array
from ..errors import InputError, at_most, look_up
from ..model.sums.formula import HEAD, Function


def _polynomial(dim: int, p: float = 0.5) -> Function:
    """λᵢ = i^−p; polynomial:p sets p (default 0.5)"""
    p = validate.number("the exponent p", p, 0.0)
    return lambda i: 1 / np.sqrt(i) if p == 0.5 else i**-p


def _polynomial_log(dim: int, p: float = 1.0, q: float = 1.0) -> Function:
    """λᵢ ∝ i^−p log(i + 1)^q, sorted, with λ₁ = 1; polynomial-log:p,q sets them (default 1,1)"""
    power = _polynomial(dim, p)
    q = validate.number("the exponent q", q, -100, 100)

    def unsorted(i: Array) -> Array:
        return power(i) * np.log1p(i) ** q

    # Only the first values are out of order: those up to where they fall below the very first again.
    is_short = dim <= HEAD or unsorted(np.array([HEAD]))[0] <= unsorted(np.ones(1))[0]
    count = (
        min(dim, HEAD) if is_short else validate.whole("dim (for this spectrum)", dim, 1, validate.MAX_DIM)
    )
    head = np.sort(unsorted(np.arange(1.0, count + 1)))[::-1]
    return lambda i: (
        np.where(i <= count, head[np.minimum(i, count).astype(np.int64) - 1], unsorted(i)) / head[0]
    )


def _exponential(dim: int, c: float | None = None) -> Function:
    """λᵢ = exp(−c(i − 1)); exponential:c sets c (default 20/D)"""
    rate = 20 / dim if c is None else validate.number("the rate c", c, 0.0)
    return lambda i: np.exp(-rate * (i - 1))


SPECTRA: dict[str, Callable[..., Function]] = {
    "polynomial": _polynomial,
    "polynomial-log": _polynomial_log,
    "exponential": _exponential,
}
DEFAULT_SPECTRUM = "polynomial:0.5"


def spectrum_formula(spec: str, dim: int) -> Function:
    make, numbers = look_up("spectrum", spec, SPECTRA)
    values = make(dim, *at_most(len(make.__defaults__ or ()), numbers, "spectrum", spec))
    if not values(np.array([float(dim)]))[0] >= validate.SMALLEST_SINGULAR_VALUE:
        raise InputError(
            f"the spectrum {spec!r} falls below {validate.SMALLEST_SINGULAR_VALUE:g} within {dim:,} modes. "
            "Lower the dimension, or let it decay more slowly."
        )
    return values
