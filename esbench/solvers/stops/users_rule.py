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
from ..operators.operator import Operator
from ..operators.vectors import norm2, scaled
from ..path import whole_counts
from ..plan import Plan
from .basic import Fixed


class _Misfits:
    """The squared residual at any time: by the filter, or else that of the first iterate from then on."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._path = cheapest_path(plan)
        self._seen = [self._path.misfit]

    def __call__(self, times: Array) -> Array:
        plan = self._plan
        path = self._path
        counts = np.array([plan.method.fractional_count(t) for t in times.tolist()])
        counts = counts if plan.by_svd else np.minimum(counts, plan.limit)
        if plan.has_filter and not (plan.linear.must_iterate or plan.noise.misfit):
            plan.cache.data.extend(math.ceil(counts.max(initial=0)))
            return plan.linear.residuals2(plan.cache.data.measure, counts)
        with suppress(OutOfSteps):
            while path.count < counts.max(initial=0) and not path.converged:
                path.go_to(path.count + 1)
                self._seen.append(path.misfit)
        return np.take(self._seen, whole_counts(counts).astype(int), mode="clip")


def asked(plan: Plan, rule: Rule) -> Fixed:
    """Ask a user's function for its time.

    With an SVD it sees the diagonal model, so κ and the residuals leave out what is beyond the range.
    """
    operator = plan.operator
    method = plan.method
    outward = plan.outward
    misfits = _Misfits(plan)
    values: Any = InputError("it needs the SVD, which only an explicit matrix has. Read `residual2(t)`.")
    level: Any = InputError("it needs the noise level, which was not given.")
    y = values
    kappa = level
    outside2 = 0.0
    modes = operator.shape[0]
    if isinstance(operator, Operator) and operator.has_svd:
        left, values, _ = operator.system
        y = left.conj().T @ plan.y
        if not plan.noise.misfit:  # which has no part within the range
            modes = values.size
            outside2 = norm2(plan.y - left @ y)
        values = scaled(values, operator.exponent)
        y = outward(y, 1)
    if plan.variance:
        level = outward(plan.level, 1)
        kappa = outward(plan.given_kappa or modes * plan.variance, 2)
    observation = Observation(
        singular_values=values,
        noise_level=level,
        kappa=kappa,
        t0=method.time(plan.first),
        draw=lambda: y,
        residuals=lambda t: outward(misfits(t) - outside2, 2).clip(0),
        name="these data",
    )
    t, _ = ask(rule, observation)
    return Fixed(plan, max(method.count(t), plan.first))
