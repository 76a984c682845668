"""The runs that come first if they are asked for: those that find outliers, and those that choose a prior."""

import copy

import numpy as np

from .._base import validate
from ..rules.registry import AUTO, as_rule
from .attempt import Column, Job, run
from .krylov.bidiagonal import Bidiagonalisation
from .krylov.search import KrylovSearch
from .methods.cgls import Cgls
from .noise.outliers import find_outliers
from .prior import ORDERS, misfit_of_prior
from .request import Request
from .vectors import Vector


def order_of_prior(job: Job, column: Column) -> float:
    """That with the greatest marginal likelihood."""
    misfits = []
    for order in ORDERS:
        system = job.system(copy.copy(job.request.method), column._replace(order=order))
        operator = system.operator
        data = Bidiagonalisation(operator, system.y)
        probe = Bidiagonalisation(operator, next(operator.signs((job.request.seed,))))
        reading = KrylovSearch([probe.to_gain], None, operator.rounding2).follow(data.reaching).reading
        if not reading:
            return 0.0
        misfits.append(misfit_of_prior(operator, data.recurrence, probe, reading.steps))
    return ORDERS[int(np.argmin(misfits))]


def without_outliers(job: Job, column: Column) -> tuple[Column, Vector]:
    """With their mask, in the shape of the data."""
    is_users = job.request.method.is_users
    given = validate.with_mask(column.y)
    y = np.asarray(given).ravel()
    last: list[Vector] = []

    def keep(count: int, x: Vector, misfit: float) -> None:
        last[:] = [x]

    method = job.request.method if is_users else Cgls()
    pilot = Request(method, as_rule(AUTO[False]), seed=job.request.seed, callback=keep)

    def fit(outliers: Vector, before: Vector) -> Vector:
        last.clear()
        setup = job.setup(pilot, job.without(column, outliers, before if is_users else None))
        chosen = setup.system.x(run(pilot, setup).end.x)
        return np.array([job.image(x, y.size) for x in (chosen, *(last or [chosen]))])

    levels = np.ma.filled(column.level, np.inf).ravel() if np.ndim(column.level) else np.ones(1)
    ignored = np.ma.getmaskarray(given).ravel() | np.isinf(levels)
    shape = given.shape if given.ndim > 1 else getattr(job.A, "frame", given.shape)
    outliers, fitted = find_outliers(y, shape, np.where(ignored, 1.0, levels), ignored, fit)
    return job.without(column, outliers, fitted if is_users else None), outliers.reshape(given.shape)
