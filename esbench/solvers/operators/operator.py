"""Any matrix or operator behind one interface and at one scale, with its norm and a test of its adjoint."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ..._base import validate
from ..._base.lazy import lazy
from ...errors import InputError
from ...model import svd
from ..krylov.bidiagonal import Bidiagonalisation
from ..krylov.norm import Lanczos
from .functions import in_either_precision
from .vectors import LinearMap, Vector, dot, exponent_of, norm2, scaled

_DOT_TOLERANCE = 2e-5  # parts of an operator may be in single precision, whatever its dtype says


class Counted(LinearMap):
    products = 0  # with A and with its adjoint
    on_products: Callable[[int], None] | None = None

    def _count(self, products: int = 1) -> None:
        self.products += products
        if self.on_products:
            self.on_products(products)


class Operator(Counted):
    """W·A/2^exponent in the working precision, on the rows that are observed. The diagonal W evens out
    the noise, and the power of two brings the norm near 1."""

    smoothing: Callable[[Vector], Vector] | None = None  # a symmetric S; the operator is then A·S

    def __init__(
        self, A: Any, dtype: np.dtype, weights: Vector | None = None, rows: Vector | None = None
    ) -> None:
        self.is_matrix = not hasattr(A, "matvec")
        self.dtype = dtype
        self._all_rows = int(A.shape[0])
        self._rows = None if self.is_matrix else rows
        self.shape = (self._all_rows if rows is None else rows.size, int(A.shape[1]))
        self._A = (A if rows is None else A[rows]).astype(dtype, copy=False) if self.is_matrix else A
        self._transposed = self._A.T if self.is_matrix else None
        self._weights = 1.0 if weights is None else weights
        own = np.dtype(dtype if self.is_matrix else own_dtype(A))
        self._in_parts = dtype.kind == "c" and own.kind != "c"
        self.precision = max(float(np.finfo(kind).eps) for kind in (dtype, np.result_type(own, np.float32)))
        self._adjoint_factor = 1.0
        self.has_real_domain = own.kind == "c" and not self.is_matrix and _maps_back_to_reals(A, dtype)
        self.has_svd = self.is_matrix and math.prod(self.shape) <= svd.MAX_ENTRIES
        # Finding the type of an operator has taken some already.
        self.products = 0 if self.is_matrix else (own.kind == "c") + 2 * (getattr(A, "dtype", None) is None)
        self._normalise()

    def _set_exponent(self, exponent: int) -> None:
        """Far from 1, half of the scaling comes before the product, so that the product stays in range."""
        real = np.finfo(self.dtype).dtype
        self.exponent = exponent
        before = exponent // 2 if abs(exponent) > 40 else 0
        self._before = 2.0**-before
        self._after = np.asarray(scaled(self._weights, before - exponent), real)
        self._is_scaled = bool((self._after != 1).any())

    def _normalise(self) -> None:
        x = self.random(np.random.default_rng(0), self.shape[1])
        far = np.finfo(self.dtype).maxexp - 28
        x *= np.random.default_rng(1).uniform(0.5, 1, x.size).astype(x.real.dtype)
        for guess in (0, far, -far):
            self._set_exponent(guess)
            with np.errstate(all="ignore"):
                image = self.forward(x)
            if np.isfinite(image).all() and image.any():
                exponent = guess + exponent_of(image)
                return self._set_exponent(exponent if abs(exponent) > 4 else 0)  # 0 spares two passes
        self._set_exponent(0)
        if not np.isfinite(self.forward(x)).all():
            raise InputError("the operator returns NaN or infinity.")
        raise InputError(_ZERO)

    def _apply(self, name: str, v: Vector, length: int) -> Vector:
        """An operator of real type may drop imaginary parts, so it gets them on their own."""
        if self._in_parts:
            real, imaginary = (product(self._A, name, part.copy(), length) for part in (v.real, v.imag))
            return (real + 1j * imaginary).astype(self.dtype, copy=False)
        return product(self._A, name, v, length).astype(self.dtype, copy=False)

    def forward(self, x: Vector) -> Vector:
        self._count(1 + self._in_parts)
        x = self.smoothing(x) if self.smoothing else x
        x = x if self._before == 1 else x * self._before
        if self.is_matrix:
            y = self._A @ x
            return np.multiply(y, self._after, out=y) if self._is_scaled else y
        y = self._apply("matvec", x.real.copy() if self.has_real_domain else x, self._all_rows)
        return (y if self._rows is None else y[self._rows]) * self._after

    def adjoint(self, y: Vector) -> Vector:
        self._count(1 + self._in_parts)
        y = y * self._after if self._is_scaled else y
        if self.is_matrix:
            x = (self._transposed @ y.conj()).conj() if self.dtype.kind == "c" else self._transposed @ y
        else:
            if self._rows is not None:
                observed = y
                y = np.zeros(self._all_rows, self.dtype)
                y[self._rows] = observed
            x = self._apply("rmatvec", y, self.shape[1])
        x = self.smoothing(x) if self.smoothing else x
        return x if (factor := self._before * self._adjoint_factor) == 1 else x * factor

    def check_adjoint(self, rng: np.random.Generator, insist: bool) -> None:
        """Re⟨Ax, y⟩ = Re⟨x, A*y⟩ for random x and y. An adjoint that fails, if let through, is scaled to fit
        on the strongest modes."""
        x, y = (self.random(rng, n) * rng.standard_normal(n).astype(self.dtype) for n in self.shape[::-1])
        image = self.forward(x)
        back = self.adjoint(y)
        left = dot(y, image)
        right = dot(back, x)
        scale = math.sqrt(norm2(image)) + math.sqrt(norm2(back))
        if not math.isfinite(scale):
            raise InputError("the operator returns NaN or infinity.")
        mismatch = abs(left - right) / (scale or 1.0)
        allowed = max(_DOT_TOLERANCE, math.sqrt(self.precision))
        self.precision = max(self.precision, min(mismatch, 1e-3))
        if mismatch <= allowed:
            return
        if insist:
            raise InputError(
                f"the adjoint fails the dot test: ⟨Ax, y⟩ = {scaled(left, self.exponent):.6g}, but ⟨x, A*y⟩ ="
                f" {scaled(right, self.exponent):.6g}. rmatvec must be the conjugate transpose of matvec;"
                " if it is meant to be only close to that, pass check_adjoint=False."
            )
        for _ in range(3):
            x = back / math.sqrt(norm2(back) or 1.0)
            back = self.adjoint(image := self.forward(x))
        if not dot(x, back) > 0:
            raise InputError("rmatvec is not even close to the adjoint: ⟨x, A*Ax⟩ is not positive.")
        self.has_exact_adjoint = False
        self._adjoint_factor = norm2(image) / dot(x, back)

    @lazy
    def lanczos(self) -> Lanczos:
        return Lanczos(
            Bidiagonalisation(
                self, np.random.default_rng(0).standard_normal(self.shape[0]).astype(self.dtype)
            )
        )

    @property
    def norm(self) -> float:  # type: ignore[override]
        """‖A‖: exact if the largest singular value stands apart, else a little low."""
        if not (top := self.lanczos.follow()):
            raise InputError(_ZERO)
        return top

    @property
    def norm_bound(self) -> float:  # type: ignore[override]
        return self.norm * (1 + 100 * self.precision if self.lanczos.is_exact else math.sqrt(1.01))

    @lazy
    def system(self) -> svd.SingularSystem:
        factors = np.broadcast_to(self._after.astype(float), self.shape[:1])
        matrix = sparse.diags_array(factors) @ self._A * self._before
        return svd.singular_system(matrix, np.finfo(self.dtype).eps.item())


_ZERO = "the operator is zero, so the data say nothing about the solution."


def product(A: Any, name: str, v: Vector, length: int) -> Vector:
    """A.matvec(v) or A.rmatvec(v), as a flat array."""
    try:
        if not hasattr(A, name):
            raise NotImplementedError
        is_single = getattr(A, "dtype", None) in (np.float32, np.complex64)
        result = in_either_precision(getattr(A, name), v) if is_single else getattr(A, name)(v)
    except NotImplementedError:
        raise InputError("the operator has no adjoint. Give it an rmatvec.") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"the operator does not fit its shape {A.shape}: {error}") from error
    flat = np.asarray(validate.unmasked(f"the result of {name}", validate.with_mask(result))).ravel()
    if flat.size != length:
        raise InputError(f"the operator does not fit its shape {A.shape}: {name} gives {flat.size} entries.")
    return flat


def own_dtype(A: Any) -> np.dtype:
    """Return the type that A names, or else that of its product with ones in single precision."""
    if getattr(A, "dtype", None) is not None:
        return np.dtype(A.dtype)
    return product(A, "matvec", np.ones(A.shape[1], np.float32), A.shape[0]).dtype


def _maps_back_to_reals(A: Any, dtype: np.dtype) -> bool:
    """Tell whether the adjoint gives real vectors, as that of a real FFT does.

    Such an operator may not take complex vectors.
    """
    return product(A, "rmatvec", np.full(A.shape[0], 1 + 1j, dtype), A.shape[1]).dtype.kind != "c"
