"""Which stop serves a rule, for each kind of method."""

import math
from collections.abc import Callable

import numpy as np

from ..errors import InputError
from ..model.filters import CGLS
from ..rules import twin
from ..rules.inputs import Rule
from ..rules.registry import AUTO, CGLS_RULES, RULES, built_in, family
from .bidiagonal import Bidiagonalisation
from .iterations import Iteration
from .methods import Method, through_svd
from .operator import Operator, Vector, norm2
from .planned import Fixed, Following, chosen_beforehand
from .sources import Projected
from .stops import Stop, Threshold, Twin
from .surveyed import Surveyed, nearest_count, survey
from .task import Task, probes
from .traces import signs

ANY_METHOD = ("discrepancy", *twin.RULES)
_QUICK_SVD = 10**6  # entries


def require_rule(spec: str, method: str, taken: tuple[str, ...]) -> None:
    if family(spec) not in taken:
        raise InputError(f"the rule {spec} needs a linear method; {method} takes {', '.join(taken)}.")


def _follows(name: str) -> bool:
    """Whether the rule goes along with the run. The others choose a count beforehand."""
    return RULES[name].sequential and name not in (*AUTO, "adaptive-strong")


def prepared(method: Method, spec: str, operator: Operator) -> Method:
    """The method through the SVD, if the rule chooses beforehand and there is one."""
    name = family(spec)
    if not method.is_linear:
        require_rule(spec, method.label, CGLS_RULES if method.label == CGLS else ANY_METHOD)
    elif (
        operator.has_svd
        and not _follows(name)
        and (name not in AUTO or math.prod(operator.shape) <= _QUICK_SVD)
    ):
        return through_svd(method, operator)
    return method


def twin_stop(
    spec: str,
    start: Callable[[Vector], Iteration],
    y: Vector,
    shifts: Vector,
    level: float | None,
    first: int,
    limit: int,
    guess: float | None,
) -> Twin:
    """`start` begins the method on y plus its argument, a multiple of `shifts`. For GCV `guess` is what is
    known of the noise level."""
    level = level if family(spec) == "ure-weak" else None
    search = twin.TwinSearch(y.size, level and level**2, twin.factor(spec))
    distance = twin.distance(level or guess, math.sqrt(norm2(y) / y.size))
    return Twin(start(distance * shifts), shifts, distance, search, first, limit)


def _auto(task: Task, variance: float | None) -> Fixed:
    data, signs = task.data, probes(task.operator, task.seed)
    run = data.run if isinstance(data, Projected) else Bidiagonalisation(task.operator, task.y)
    found = survey(run, signs, variance)
    if task.method.by_svd and not found.cut:
        stop = chosen_beforehand(RULES["auto" if variance and not found.doubt else "auto-blind"], task)
    else:
        stop = nearest_count(task, found, signs)
    stop.survey = found
    return stop


def stop_for(spec: str, task: Task, guess: float | None = None) -> Stop:
    name, method = family(spec), task.method
    variance = None if RULES[name].blind else task.variance
    if name == "discrepancy":
        return Threshold(task.kappa, task.first)
    if name == "discrepancy-circ":
        return Threshold(task.kappa, max(task.first, task.circ or 0))
    if name in AUTO:
        return _auto(task, variance) if method.is_linear else Surveyed(task, variance)
    if not method.is_linear:
        plain, shifts = method.plain, next(signs(task.operator, task.seed, 1))
        assert plain is not None

        def start(shift: np.ndarray) -> Iteration:
            return plain(task.operator, task.y + shift)

        return twin_stop(spec, start, task.y, shifts, variance and task.level, task.first, task.limit, guess)
    rule: Rule = built_in(spec)
    return (
        Following(rule, task, quiet=name == "adaptive-weak")
        if _follows(name)
        else chosen_beforehand(rule, task)
    )
