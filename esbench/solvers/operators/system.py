"""The door: a problem goes in with its own units and noise, and is solved with A, y and x all near 1."""

import math
from typing import Any

import numpy as np

from ...errors import InputError
from .. import tuning
from ..noise.floor import NoiseEstimate
from ..noise.level import estimate_noise_level
from .arguments import Arguments
from .operator import Counted, Operator, own_dtype
from .prior import smoothing
from .vectors import Vector, exponent_of, norm2, scaled

_SINGLE_RANGE = 100  # of the binary exponent of x, which leaves room for its entries' spread


def _precision(A: Any, arguments: Arguments) -> np.dtype:
    own = np.dtype(np.float32) if getattr(A, "keeps_precision", False) else own_dtype(A)
    kinds = [own, *(part.dtype for part in (arguments.y, arguments.x0) if part is not None)]
    single = all(kind in (np.float32, np.complex64) for kind in kinds[:2])
    return np.result_type(
        np.float32 if single else np.float64, *(np.complex64 for kind in kinds if kind.kind == "c")
    )


def _normalised(y: Vector, exponent: int) -> tuple[Vector, int]:
    """Rescale y so that its largest entry is near 1, and adjust the exponent so that y·2^exponent stays the
    same."""
    size = exponent_of(y)
    return scaled(y, -size), exponent + size


def is_in_weak_rows(y: Vector, weights: Vector) -> bool:
    """Tell whether the data lie mostly in rows of low weight, as they do where the noise grows with the
    signal. Then coefficients grow as λ falls, with no fault."""
    shares = weights / weights.max()
    return tuning.RISE * norm2(y * shares) < norm2(y) * float(np.mean(shares**2))


class Data:
    """`operator` and `y` have the same noise on every row. All scaling is by powers of two, so it changes no
    digit."""

    operator: Counted
    y: Vector
    noise_level: float | None
    has_roots_of_counts = False  # as its levels, where the counts are low
    explained: Any = 0.0  # by x0
    _exponent: int

    def _take(self, arguments: Arguments, A: Any) -> tuple[float | None, Vector | None]:
        """Note the layout of the data. Returns one noise level, and the row weights that give it to all."""
        self._data = arguments.y
        levels = arguments.noise_level
        self.rows: Any = ... if arguments.rows is None else arguments.rows  # those that are observed
        self.shape = (
            arguments.y_shape if len(arguments.y_shape) > 1 else getattr(A, "frame", arguments.y_shape)
        )
        self.all_rows = math.prod(self.shape)
        self.is_weighted = isinstance(arguments.noise_level, np.ndarray)
        if not isinstance(levels, np.ndarray):
            return levels, None
        counts = np.maximum(self._data.real, 1)
        self.has_roots_of_counts = bool(
            np.median(counts) < 20
            and np.all(np.abs(levels.clip(None, 1e100) ** 2 - counts) <= 1.01)
            and np.ptp(counts) > 3
        )
        common = float(levels.max() * math.sqrt(np.mean(np.square(levels / levels.max()))))
        return common, common / levels

    def given(self, index: int) -> Any:
        """Return that entry of the caller's data."""
        return self._data[index if self.rows is ... else self.rows.searchsorted(index)]

    def inward(self, value: float, power: int) -> float:
        """A noise level (power 1) or a squared residual (2), in the system's units."""
        return float(np.clip(scaled(value, -power * self._exponent), 1e-100**power, 1e100**power))

    def outward(self, value: Any, power: int) -> Any:
        return scaled(value, power * self._exponent)

    def check(self, seed: int, insist: bool) -> None:
        """The operator's adjoint."""

    @property
    def given_norm2(self) -> float:
        """‖y‖² before x0 is taken off, in the system's units."""
        return norm2(self.y)

    def estimated_noise_level(self, seed: int) -> NoiseEstimate:
        """Estimate the noise level, in the caller's units."""
        raise InputError("your own iteration estimates the noise level as it goes. Omit the level.")

    def x(self, step: Vector) -> Vector:
        """The solution in the caller's units and shape, as a new array."""
        return self.change(step)

    def change(self, step: Vector) -> Vector:
        """Return a difference of two solutions in the caller's units and shape."""
        return step.copy()


class System(Data):
    """`y` is what x0 leaves to explain."""

    operator: Operator

    def __init__(self, A: Any, arguments: Arguments, known: Any = None) -> None:
        dtype = _precision(A, arguments)
        self._is_nonnegative = False
        self.noise_level, weights = self._take(arguments, A)
        self.operator = Operator(A, dtype, weights, arguments.rows)
        self._shape = arguments.x_shape
        self._grid = getattr(A, "frame", None) or getattr(A, "dims", None) or self._shape
        wide = np.result_type(dtype, np.float64)
        y = arguments.y.astype(wide) - (0 if known is None else known.ravel()[self.rows])
        y, self._exponent = _normalised(y, 0)
        if weights is not None:
            y, self._exponent = _normalised(y * weights, self._exponent)
            self.operator.puts_signal_first = not is_in_weak_rows(y, weights)
        self._given = y.astype(dtype, copy=False), self._exponent
        self._x0 = None if arguments.x0 is None else arguments.x0.astype(wide)
        if self._x0 is not None:
            size = exponent_of(self._x0)
            image = self.operator.forward(scaled(self._x0, -size).astype(dtype)).astype(wide)
            y = y - scaled(image, size + self.operator.exponent - self._exponent)
            y, self._exponent = _normalised(y, self._exponent)
            self.explained = scaled(image, size + self.operator.exponent - self._exponent).astype(dtype)
        self.y: Vector = y.astype(dtype, copy=False)
        self._x_exponent = self._exponent - self.operator.exponent
        self._x_dtype = wide if abs(self._x_exponent) > _SINGLE_RANGE else dtype

    def check(self, seed: int, insist: bool) -> None:
        if not self.operator.is_matrix:
            self.operator.check_adjoint(np.random.default_rng(seed), insist)

    @property
    def given_norm2(self) -> float:
        y, exponent = self._given
        return float(scaled(norm2(y), 2 * (exponent - self._exponent)))

    def estimated_noise_level(self, seed: int) -> NoiseEstimate:
        y, exponent = self._given
        return NoiseEstimate(
            *scaled(np.array(estimate_noise_level(self.operator, y, seed)), exponent).tolist()
        )

    def smooth(self, order: float) -> None:
        """Bring in the smooth prior: from now on the unknown is z, and x = x0 + Sz."""
        self.operator.smoothing = smoothing(self._grid, order)
        self.operator.has_svd = False

    def keep_nonnegative(self) -> Vector | float:
        """Returns the least step that leaves x so."""
        if self.y.dtype.kind == "c":
            raise InputError("a nonnegative solution needs a real operator and real data.")
        self._is_nonnegative = True
        return 0.0 if self._x0 is None else scaled(-self._x0, -self._x_exponent).astype(self.y.dtype)

    def x(self, step: Vector) -> Vector:
        x = self._in_units(step)
        x = x if self._x0 is None else (x + self._x0).astype(self._x_dtype, copy=False)
        return self._shaped(np.maximum(x, 0) if self._is_nonnegative else x)  # adding x0 rounds

    def change(self, step: Vector) -> Vector:
        return self._shaped(self._in_units(step))

    def _in_units(self, step: Vector) -> Vector:
        step = self.operator.smoothing(step) if self.operator.smoothing else step
        return scaled(step.astype(self._x_dtype, copy=False), self._x_exponent)

    def _shaped(self, x: Vector) -> Vector:
        return (x.real.copy() if self.operator.has_real_domain else x).reshape(self._shape)
