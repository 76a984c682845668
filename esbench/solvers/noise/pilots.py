"""The runs that come first if they are asked for: those that find outliers, and those that choose a prior."""

import copy

import numpy as np

from ..._base import validate
from ...rules.registry import AUTO, as_rule
from ..krylov.bidiagonal import Bidiagonalisation
from ..krylov.search import KrylovSearch
from ..methods.cgls import Cgls
from ..operators.prior import ORDERS, misfit_of_prior
from ..operators.vectors import Vector
from ..options import SolveOptions
from ..solver import RightHandSide, Solver, run
from .outliers import find_outliers


def order_of_prior(solver: Solver, rhs: RightHandSide) -> float:
    """Choose the order with the greatest marginal likelihood."""
    misfits = []
    for order in ORDERS:
        system = solver.system(copy.copy(solver.options.method), rhs._replace(order=order))
        operator = system.operator
        data = Bidiagonalisation(operator, system.y)
        probe = Bidiagonalisation(operator, next(operator.signs((solver.options.seed,))))
        reading = KrylovSearch([probe.to_gain], None, operator.rounding2).follow(data.reaching).reading
        if not reading:
            return 0.0
        misfits.append(misfit_of_prior(operator, data.recurrence, probe, reading.steps))
    return ORDERS[int(np.argmin(misfits))]


def without_outliers(solver: Solver, rhs: RightHandSide) -> tuple[RightHandSide, Vector]:
    """Mask the outliers. Also returns their mask, in the shape of the data."""
    is_users = solver.options.method.is_users
    given = validate.with_mask(rhs.y)
    y = np.asarray(given).ravel()
    last: list[Vector] = []

    def keep(count: int, x: Vector, misfit: float) -> None:
        last[:] = [x]

    method = solver.options.method if is_users else Cgls()
    pilot = SolveOptions(method, as_rule(AUTO[False]), seed=solver.options.seed, callback=keep)

    def fit(outliers: Vector, before: Vector) -> Vector:
        last.clear()
        prepared = solver.prepare(pilot, solver.without(rhs, outliers, before if is_users else None))
        chosen = prepared.system.x(run(pilot, prepared).end.x)
        return np.array([solver.image(x, y.size) for x in (chosen, *(last or [chosen]))])

    levels = np.ma.filled(rhs.level, np.inf).ravel() if np.ndim(rhs.level) else np.ones(1)
    ignored = np.ma.getmaskarray(given).ravel() | np.isinf(levels)
    shape = given.shape if given.ndim > 1 else getattr(solver.A, "frame", given.shape)
    outliers, fitted = find_outliers(y, shape, np.where(ignored, 1.0, levels), ignored, fit)
    return solver.without(rhs, outliers, fitted if is_users else None), outliers.reshape(given.shape)
