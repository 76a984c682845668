"""Filter arrays, estimates, residual and risk paths, and the stopping time for given data."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..kernels.factors import fill_columns
from ..kernels.jit import Array
from ..kernels.sums import square_excess
from ..result import Tabular
from . import validate
from .curves import Basis, Curve
from .diagonal import DiagonalModel, checked_model, require_modes, risk_weights, sorted_modes, spectrum_of
from .engine import Engine
from .filters import FilterLike, as_filter, iteration_count
from .spectrum import Spectrum
from .threads import in_order, pieces

Times = TypeVar("Times", float, Array)
_MAX_FILTER_VALUES = 2**31
_COLUMNS_PER_TASK = 2**16


@dataclass(frozen=True, repr=False)
class RiskPath(Tabular):
    """Bias and variance, (1.10), (1.12) and (1.13), and E R_t², each in the shape of t."""

    t: Array
    strong_bias2: Array
    strong_variance: Array
    weak_bias2: Array
    weak_variance: Array
    expected_residual2: Array

    @property
    def strong_risk(self) -> Array:
        return self.strong_bias2 + self.strong_variance

    @property
    def weak_risk(self) -> Array:
        return self.weak_bias2 + self.weak_variance


def filter_values(singular_values: ArrayLike, filter: FilterLike, t: ArrayLike) -> Array:
    """γᵢ = g(t, λᵢ) in the caller's order: shape (D,) for one time, (len(t), D) for several."""
    lam, (times, shape) = validate.singular_values(singular_values), validate.times(t)
    if times.size * lam.size > _MAX_FILTER_VALUES:
        raise InputError(
            f"{times.size:,} times × {lam.size:,} modes exceed the limit of {_MAX_FILTER_VALUES:,} filter "
            "values. Ask for fewer times at once."
        )
    fitted = as_filter(filter).fitted(float(lam.max()))
    if (kind := fitted.kind) is None:
        return fitted.factors(fitted.rates(lam), times)[1].reshape(*shape, lam.size)
    gamma = np.empty((times.size, lam.size))

    def fill(part: slice) -> None:
        fill_columns(kind, fitted.rates(lam[part]), times, part.start, gamma)

    # Two runs of columns, taken in turns, keep threads from faulting in the same pages.
    parts = pieces(lam.size, _COLUMNS_PER_TASK)
    half = (len(parts) + 1) // 2
    list(in_order(fill, [parts[k // 2 + (k % 2) * half] for k in range(len(parts))]))
    return gamma.reshape(*shape, lam.size)


def estimate(singular_values: ArrayLike, y: ArrayLike, filter: FilterLike, t: ArrayLike) -> Array:
    """The estimate γᵢYᵢ/λᵢ of (1.9), in the shape of `filter_values`."""
    lam = validate.singular_values(singular_values)
    ratio = validate.vector("y", y, lam.size) / lam
    return filter_values(lam, filter, t) * ratio


class _Data:
    """One data vector under one filter."""

    def __init__(self, singular_values: ArrayLike, y: ArrayLike, filter: FilterLike) -> None:
        spectrum = Spectrum(validate.singular_values(singular_values))
        self.y = spectrum.sort(validate.vector("y", y, spectrum.values.size))
        self.engine = Engine(spectrum, filter)

    def residual(self, basis: Basis) -> Curve:
        return basis.curve(qq=basis.squares(self.y))

    def stop(self, kappa: float, t0: float) -> float:
        kappa, floor = validate.positive("kappa", kappa), np.array([validate.number("t0", t0, 0.0)])

        def search(basis: Basis) -> Array:
            y2 = basis.squares(self.y)
            if not 0.5 < y2.sum() / kappa < 1.01:
                return basis.curve(qq=y2).falls_to(kappa, floor, self.engine.guess)
            # Close to ‖y‖² the residual's fall, ΣY²(1 − q²), is known to more digits than the residual.
            return basis.curve(qg=-2 * y2, gg=-y2).falls_to(
                -square_excess(self.y, kappa), floor, self.engine.guess
            )

        return found("the residual", self.engine, self.engine.resolve(search))[0].item()


def found(what: str, engine: Engine, t: Times) -> Times:
    """Refuse the outcome of a search that never ended."""
    if not np.isfinite(t).all():
        raise InputError(
            f"{what} never reaches its level under the filter {engine.label}. "
            "A filter must tend to 1 as t grows (R1), and κ must not be vanishingly small."
        )
    return t


def residual_path(singular_values: ArrayLike, y: ArrayLike, filter: FilterLike, t: ArrayLike) -> Array:
    """R_t² = Σ(1 − γᵢ)²Yᵢ² of (1.11), in the shape of t."""
    data, (times, shape) = _Data(singular_values, y, filter), validate.times(t)
    return data.engine.path(data.residual, times).reshape(shape)[()]


def stopping_time(
    singular_values: ArrayLike, y: ArrayLike, filter: FilterLike, kappa: float, t0: float = 0.0
) -> float:
    """τ = inf{t ≥ t0: R_t² ≤ κ} of (1.15). The paper's κ is Dδ²."""
    return _Data(singular_values, y, filter).stop(kappa, t0)


def stopping_iteration(
    singular_values: ArrayLike, y: ArrayLike, filter: FilterLike, kappa: float, t0: float = 0.0
) -> int:
    """The first whole iteration m ≥ t0² whose squared residual is at most κ (Remark 2.2)."""
    data = _Data(singular_values, y, filter)
    m = data.stop(kappa, t0) ** 2
    nearest = round(m)
    if abs(m - nearest) > 1e-9 * m:
        return math.ceil(m)
    # τ² is a whole number within the accuracy of the search, so the residual there decides.
    reached = data.engine.path(data.residual, np.sqrt([float(nearest)]))[0] <= float(kappa) * (1 + 1e-14)
    return nearest if reached and nearest >= iteration_count(np.array([float(t0)]))[0] else nearest + 1


def risk_on(model: DiagonalModel, engine: Engine, t: Array) -> RiskPath:
    """`risk_path` for a flat array of valid times."""

    def path(shape: str, *names: str) -> Array:
        def curve(basis: Basis) -> Curve:
            weights = risk_weights(model, basis.layout)
            return basis.curve(**{shape: np.sum([getattr(weights, name) for name in names], axis=0)})

        return engine.path(curve, t)

    return RiskPath(
        t,
        path("qq", "strong_bias2"),
        path("gg", "strong_variance"),
        path("qq", "weak_bias2"),
        path("gg", "weak_variance"),
        path("qq", "weak_bias2", "weak_variance"),
    )


def risk_at(model: DiagonalModel, engine: Engine, t: float) -> RiskPath:
    """The same at one time, as scalars."""
    return RiskPath(*(values[0] for values in vars(risk_on(model, engine, np.array([t]))).values()))


def engine_for(
    model: DiagonalModel, filter: FilterLike, threads: int | None = None, on_modes: bool = False
) -> Engine:
    """With `on_modes` its layouts can reduce a replicate's noise, which those of a formula cannot."""
    checked_model(model)
    if reason := as_filter(filter).why_not_smooth:
        require_modes(model, f"{reason}, so it needs the modes one by one")
    return Engine(sorted_modes(model)[0] if on_modes or reason else spectrum_of(model), filter, threads)


def risk_path(problem: DiagonalModel, filter: FilterLike, t: ArrayLike) -> RiskPath:
    """Squared bias and variance in both norms, and the expected squared residual."""
    times, shape = validate.times(t)
    flat = risk_on(problem, engine_for(problem, filter), times)
    return RiskPath(*(values.reshape(shape)[()] for values in vars(flat).values()))
