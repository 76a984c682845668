"""The stop of a user's rule function, which names a time before the run."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ...errors import InputError
from ...rules.observation import Observation
from ...rules.rule import Rule
from ...rules.users import ask
from ..filtered import cheapest_path
from ..krylov.bidiagonal import OutOfSteps
from ..operator import Operator
from ..path import whole_counts
from ..route import Route
from ..vectors import norm2, scaled
from .basic import Fixed


class _Misfits:
    """The squared residual at any time: by the filter, or else that of the first iterate from then on."""

    def __init__(self, route: Route) -> None:
        self._route = route
        self._path = cheapest_path(route)
        self._seen = [norm2(route.y)]

    def __call__(self, times: Array) -> Array:
        route = self._route
        path = self._path
        counts = np.array([route.method.fractional_count(t) for t in times.tolist()])
        counts = counts if route.by_svd else np.minimum(counts, route.limit)
        if route.has_filter and not route.linear.must_iterate:
            route.data.extend(math.ceil(counts.max(initial=0)))
            return route.linear.residuals2(route.data.measure, counts)
        with suppress(OutOfSteps):
            while path.count < counts.max(initial=0) and not path.converged:
                path.go_to(path.count + 1)
                self._seen.append(path.misfit)
        return np.take(self._seen, whole_counts(counts).astype(int), mode="clip")


def asked(route: Route, rule: Rule) -> Fixed:
    """With an SVD it sees the diagonal model, so κ and the residuals leave out what is beyond the range."""
    operator = route.operator
    method = route.method
    outward = route.outward
    misfits = _Misfits(route)
    values: Any = InputError("it needs the SVD, which only an explicit matrix has. Read `residual2(t)`.")
    level: Any = InputError("it needs the noise level, which was not given.")
    y = values
    kappa = level
    outside2 = 0.0
    modes = operator.shape[0]
    if isinstance(operator, Operator) and operator.has_svd:
        left, values, _ = operator.system
        y = left.conj().T @ route.y
        modes = values.size
        outside2 = norm2(route.y - left @ y)
        values = scaled(values, operator.exponent)
        y = outward(y, 1)
    if route.variance:
        level = outward(route.level, 1)
        kappa = outward(route.given_kappa or modes * route.variance, 2)
    observation = Observation(
        singular_values=values,
        noise_level=level,
        kappa=kappa,
        t0=method.time(route.first),
        draw=lambda: y,
        residuals=lambda t: outward(misfits(t) - outside2, 2).clip(0),
        name="these data",
    )
    t, _ = ask(rule, observation)
    return Fixed(route, max(method.count(t), route.first))
