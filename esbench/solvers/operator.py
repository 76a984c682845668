"""Any matrix or operator behind one interface, with its norm and a test of its adjoint."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse.linalg import LinearOperator, lsqr

from ..errors import InputError
from ..model import svd
from ..model.threads import lazy

Vector = np.ndarray
_LANCZOS_STEPS = 60


def norm2(v: Vector) -> float:
    return dot(v, v)


def dot(u: Vector, v: Vector) -> float:
    """The real part of ⟨u, v⟩. Single precision is summed in double."""
    if u.dtype in (np.float32, np.complex64):
        return float(np.sum((u.conj() * v).real, dtype=np.float64))
    return float(np.vdot(u, v).real)


def numeric(name: str, values: ArrayLike) -> Vector:
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must be an array of numbers.")
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name}{place or ''} is {array[tuple(place)]}: every entry must be finite.")
    return array


def sized(name: str, values: ArrayLike, length: int, what: str) -> Vector:
    array = numeric(name, values)
    if array.size != length or sum(side > 1 for side in array.shape) > 1:
        raise InputError(
            f"{name} has the shape {array.shape}, but must be a vector of {length} entries, one per {what}."
        )
    return array.ravel()


def as_matrix(A: Any) -> Any:
    """A dense array, a CSR matrix, or the operator itself."""
    if sparse.issparse(A):
        A = A.tocsr()
        numeric("the stored entries of A: data", A.data)
    elif not hasattr(A, "matvec"):
        A = numeric("A", A)
    if len(A.shape) != 2 or 0 in A.shape:
        raise InputError(
            f"A must be a matrix or a linear operator with at least one entry; its shape is {A.shape}."
        )
    return A


class Operator:
    """W·A in the working precision, where the diagonal W evens out the noise."""

    def __init__(self, A: Any, dtype: np.dtype, weights: Vector | None = None) -> None:
        self.shape, self.dtype = (int(A.shape[0]), int(A.shape[1])), dtype
        self.is_matrix = not hasattr(A, "matvec")
        self._weights = None if weights is None else weights.astype(np.finfo(dtype).dtype)
        self._A = A.astype(dtype, copy=False) if self.is_matrix else A
        self._transposed = self._A.T if self.is_matrix else None
        self._in_parts = dtype.kind == "c" and np.dtype(A.dtype).kind != "c"

    @lazy
    def precision(self) -> float:
        """The relative rounding error of a product."""
        kinds = (self.dtype, np.result_type(self._A.dtype, np.float32))
        return max(float(np.finfo(kind).eps) for kind in kinds)

    def _apply(self, product: Any, v: Vector) -> Vector:
        """An operator of real type may drop imaginary parts, so it gets them on their own."""
        result = (
            product(v.real.copy()).ravel() + 1j * product(v.imag.copy()).ravel()
            if self._in_parts
            else product(v)
        )
        return np.asarray(result, dtype=self.dtype).ravel()

    def forward(self, x: Vector) -> Vector:
        y = self._A @ x if self.is_matrix else self._apply(self._A.matvec, x)
        return y if self._weights is None else self._weights * y

    def adjoint(self, y: Vector) -> Vector:
        y = y if self._weights is None else self._weights * y
        if not self.is_matrix:
            return self._apply(self._A.rmatvec, y)
        return (self._transposed @ y.conj()).conj() if self.dtype.kind == "c" else self._transposed @ y

    def random(self, rng: np.random.Generator, length: int) -> Vector:
        """Entries of modulus 1, whose squares add no noise to a trace estimate."""
        return rng.choice(
            np.array([1, -1, 1j, -1j] if self.dtype.kind == "c" else [1, -1], dtype=self.dtype), length
        )

    def check_adjoint(self, rng: np.random.Generator) -> None:
        """⟨Ax, y⟩ = ⟨x, A*y⟩ for random x and y."""
        x, y = (self.random(rng, n) * rng.standard_normal(n).astype(self.dtype) for n in self.shape[::-1])
        try:
            image, back = self.forward(x), self.adjoint(y)
        except NotImplementedError:
            raise InputError("the operator has no adjoint. Give it an rmatvec.") from None
        except ValueError as error:
            raise InputError(f"the operator does not fit its shape {self.shape}: {error}") from error
        left, right = complex(np.vdot(y, image)), complex(np.vdot(back, x))
        scale = math.sqrt(norm2(image)) + math.sqrt(norm2(back))
        if not math.isfinite(scale):
            raise InputError("the operator returns NaN or infinity.")
        if abs(left - right) > math.sqrt(self.precision) * scale:
            shown = [f"{z.real:.6g}" if self.dtype.kind != "c" else f"{z:.6g}" for z in (left, right)]
            raise InputError(
                f"the adjoint fails the dot test: ⟨Ax, y⟩ = {shown[0]}, but ⟨x, A*y⟩ = {shown[1]}. "
                "rmatvec must be the conjugate transpose of matvec."
            )

    @lazy
    def norm(self) -> float:
        """‖A‖ by Lanczos's method: exact if the largest singular value stands apart, else a little low."""
        v = np.random.default_rng(0).standard_normal(self.shape[1]).astype(self.dtype)
        v /= math.sqrt(norm2(v))
        u, beta, top = np.zeros(self.shape[0], self.dtype), 0.0, 0.0
        alphas, betas = [], [0.0]
        for _ in range(_LANCZOS_STEPS):
            u = self.forward(v) - beta * u
            alphas.append(math.sqrt(norm2(u)))
            if not math.isfinite(alphas[-1]):
                raise InputError("‖A‖ overflows the working precision. Rescale the problem.")
            a, b = np.array(alphas), np.array(betas)
            before, top = top, math.sqrt(eigvalsh_tridiagonal(a * a + b * b, a[:-1] * b[1:])[-1])
            if min(top - before, alphas[-1]) <= 1e-15 * top:
                break
            u /= alphas[-1]
            v = self.adjoint(u) - alphas[-1] * v
            beta = math.sqrt(norm2(v))
            if beta <= np.finfo(self.dtype).eps * top:
                break
            v /= beta
            betas.append(beta)
        if top == 0:
            raise InputError("the operator is zero, so the data say nothing about the solution.")
        return top

    @property
    def has_svd(self) -> bool:
        return self.is_matrix and self.shape[0] * self.shape[1] <= svd.MAX_ENTRIES

    @lazy
    def system(self) -> svd.SingularSystem:
        matrix = self._A if self._weights is None else sparse.diags_array(self._weights) @ self._A
        return svd.singular_system(matrix, np.finfo(self.dtype).eps.item())

    def require_svd(self, what: str) -> None:
        if not self.has_svd:
            raise InputError(
                f"{what} needs the singular system, which is computed only for an explicit matrix of up to "
                f"{svd.MAX_ENTRIES:,} entries."
            )

    def least_squares(self, y: Vector, damping: float, limit: int = 10**6) -> Vector:
        """argmin ‖y − Ax‖² + damping²‖x‖², by SciPy's LSQR."""
        products = LinearOperator(
            self.shape,
            lambda x: self.forward(x.astype(self.dtype, copy=False)),
            lambda r: self.adjoint(r.astype(self.dtype, copy=False)),
            dtype=self.dtype,
        )
        tolerance = 10 * np.finfo(self.dtype).eps
        x = lsqr(products, y, damp=damping, atol=tolerance, btol=0.0, conlim=0, iter_lim=limit)[0]
        return x.astype(self.dtype, copy=False)
