"""Sums and scaling of vectors, and what a method may ask of an operator."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

Vector = np.ndarray
Seed = tuple[int, ...]


def norm2(v: Vector) -> float:
    return dot(v, v)


def dot(u: Vector, v: Vector) -> float:
    """The real part of ⟨u, v⟩. Single precision is summed in double."""
    if u.dtype in (np.float32, np.complex64):
        return float(np.sum((u.conj() * v).real, dtype=np.float64))
    return float(np.vdot(u, v).real)


def scaled(values: Any, exponent: int) -> Any:
    """values·2^exponent, which is exact. What leaves the range becomes infinity or 0."""
    with np.errstate(over="ignore"):
        if abs(exponent) < 100:  # the same, but faster
            return np.multiply(values, 2.0**exponent)
        if np.iscomplexobj(values):
            parts = np.ascontiguousarray(values)
            return np.ldexp(parts.view(parts.real.dtype), exponent).view(parts.dtype)
        return np.ldexp(values, exponent)


def exponent_of(values: Vector) -> int:
    """The power of two just above the largest entry."""
    return math.frexp(max(float(np.abs(part).max(initial=0.0)) for part in (values.real, values.imag)))[1]


class LinearMap:
    """A linear map with the same noise on each of its rows.

    It has `forward`, and for most methods `adjoint`.
    """

    shape: tuple[int, int]
    dtype: np.dtype = np.dtype(float)
    norm: float  # ‖A‖, or an estimate from below
    norm_bound: float  # the same from above
    exponent = 0  # it is the caller's operator over 2^exponent
    precision = float(np.finfo(float).eps)  # the relative error of a product
    has_exact_adjoint = True
    is_matrix = False
    has_svd = False
    puts_signal_first = True  # in its strong modes, as the tests of the level and the model assume

    def forward(self, x: Vector) -> Vector:
        """Always a new array."""
        raise NotImplementedError

    def adjoint(self, y: Vector) -> Vector:
        raise NotImplementedError

    def as_given(self, y: Vector) -> tuple[Any, Any]:
        """The operator and these data, as a user's iteration takes them."""
        raise NotImplementedError

    @property
    def with_adjoint(self) -> "LinearMap | None":
        """This map up to its scale, for a Krylov search. None if it has no adjoint."""
        return self

    @property
    def rounding2(self) -> float:
        """The share below which a squared norm is rounding."""
        return float(10 * np.finfo(self.dtype).eps) ** 2

    def random(self, rng: np.random.Generator, length: int) -> Vector:
        """Entries of modulus 1, whose squares add no noise to a trace estimate."""
        return rng.choice(
            np.array([1, -1, 1j, -1j] if self.dtype.kind == "c" else [1, -1], self.dtype), length
        )

    def signs(self, seed: Seed, count: int = 1) -> Iterator[Vector]:
        rng = np.random.default_rng([*seed, 1])
        return (self.random(rng, self.shape[0]) for _ in range(count))


class Diagonal(LinearMap):
    """Descending singular values. One more entry of the data stands for the `surplus` rows of zeros."""

    def __init__(self, values: Vector, surplus: int = 0) -> None:
        self.values = values
        self.shape = (values.size + surplus, values.size)
        self.norm = self.norm_bound = float(values[0])

    def forward(self, x: Vector) -> Vector:
        image = np.zeros(x.size + 1)
        np.multiply(self.values, x, out=image[:-1])
        return image

    def adjoint(self, y: Vector) -> Vector:
        return self.values * y[:-1]

    def random(self, rng: np.random.Generator, length: int) -> Vector:
        return np.append(super().random(rng, self.shape[1]), math.sqrt(length - self.shape[1]))
