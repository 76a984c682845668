"""y = Ax + noise for a real operator: iterate, and stop in time."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, unknown
from ..kernels.jit import Array
from ..model import validate
from ..model.filters import FilterLike, Landweber
from ..model.oracles import Start
from ..rules.registry import RULES
from .arguments import as_matrix, checked, split_columns
from .course import Callback, Course
from .methods import Method, as_method, through_svd
from .operator import Operator, Vector
from .stops import STOPS, Context, choose_by_svd
from .system import System
from .traces import circ_count

_BLANK = "The noise level exceeds the data"
_DEFAULT_LIMIT = 100_000
_DIRECT_LIMIT = 10**14  # a direct method reaches it in 47 solves; beyond it they lose all digits


@dataclass(frozen=True)
class Solution:
    x: Vector
    iterations: int  # the count of x
    stopped: bool  # whether the rule ended the run
    reason: str  # the rule's name, or "stalled", "max_iter" or "callback"
    message: str
    residuals2: Array  # one for each count visited, which may go past `iterations`
    counts: np.ndarray
    method: str  # x is the diagonal model's estimate with this filter at time t
    t: float
    kappa: float
    noise_level: float
    noise_level_error: float  # the standard error of an estimated noise level, else 0
    parts: tuple["Solution", ...] = ()  # for several right-hand sides, the solution of each


def _first_count(t0: Start, method: Method, operator: Operator, seed: int, limit: int) -> int:
    if not (isinstance(t0, str) and t0 == "circ"):
        return method.count(validate.number("t0 (a time, or 'circ')", t0, 0.0, 1e150))
    count = circ_count(method, operator, seed, limit)
    if count is None:
        raise InputError(
            f"t∘ is out of reach: Σγ² does not rise to √(2n) within {limit:,} iterations. Use t0 = 0."
        )
    return count


def _message(reason: str, course: Course, last_count: int, last_residual2: float) -> str:
    count, kappa = course.state.count, course.system.outward(course.context.kappa, 2)
    if reason == "stalled":
        n = course.context.operator.shape[0]
        return (
            f"The residual levelled off above κ = {kappa:.6g} and fell by noise alone, to"
            f" {last_residual2:.6g} at iteration {last_count:,}; iteration {count:,} is returned. It suggests"
            f" a noise level of {math.sqrt(last_residual2 / n):.3g} or more: the one given is too small, the"
            " model is wrong, or the noise is unlucky."
        )
    if reason == "max_iter":
        return (
            f"The limit of {count:,} iterations came first; the squared residual is {last_residual2:.6g}, and"
            f" κ = {kappa:.6g}."
        )
    if count == 0 and course.system.hides_data(course.context.kappa):
        return (
            f"{_BLANK}: their squared norm is within κ = {kappa:.6g}, so the start value is returned. Is the"
            " noise level in the units of the data?"
        )
    return f"The {'callback' if reason == 'callback' else f'rule {reason}'} chose iteration {count:,}."


def _solve_one(
    system: System,
    method: FilterLike,
    rule: str,
    t0: Start,
    kappa: float | None,
    max_iter: int | None,
    callback: Callback | None,
    seed: int,
    check_adjoint: bool,
) -> Solution:
    operator, level, error = system.operator, system.noise_level, 0.0
    if not operator.is_matrix:
        operator.check_adjoint(np.random.default_rng(seed), insist=check_adjoint)
    if rule not in STOPS:
        operator.require_svd(f"the rule {rule}, unlike {', '.join(STOPS)},")
    chosen = as_method(method, operator)
    if chosen.filter is None and rule != "discrepancy":
        raise InputError(f"the rule {rule} needs a linear method; cgls takes discrepancy alone.")
    if not operator.has_exact_adjoint and not (chosen.filter is None or isinstance(chosen.filter, Landweber)):
        raise InputError(
            "with an inexact adjoint, use cgls or landweber: the other methods would not converge."
        )
    if level is None:
        level, error = system.estimated_noise_level(seed)
    limit = _DEFAULT_LIMIT if chosen.recursive else _DIRECT_LIMIT
    limit = limit if max_iter is None else validate.whole("max_iter", max_iter, 0)
    variance, n = system.inward(level, 1) ** 2, operator.shape[0]
    threshold = n * variance if kappa is None else system.inward(kappa, 2)
    context = Context(
        chosen, operator, variance, threshold, _first_count(t0, chosen, operator, seed, limit), limit, seed
    )

    if rule in STOPS:
        course = Course(context, system, callback, track=rule.startswith("two-step"))
        reason = course.run(STOPS[rule](context)) or rule
    else:
        context = replace(context, method=through_svd(chosen, operator))
        count = choose_by_svd(RULES[rule], context, system.y)
        course = Course(context, system, callback, track=False)
        course.visit(count if max_iter is None else min(count, limit))
        reason = rule if course.state.count == count else "max_iter"
    residuals2, counts = course.record()
    return Solution(
        x=system.x(course.state.x),
        iterations=course.state.count,
        stopped=reason == rule,
        reason=reason,
        message=_message(reason, course, int(counts[-1]), float(residuals2[-1])),
        residuals2=residuals2,
        counts=counts,
        method=chosen.label,
        t=chosen.time(course.state.count),
        kappa=n * (level * level) if kappa is None else kappa,
        noise_level=level,
        noise_level_error=error,
    )


def _needs_warning(solution: Solution) -> bool:
    return solution.reason in ("stalled", "max_iter") or solution.message.startswith(_BLANK)


def solve(
    A: Any,
    y: ArrayLike,
    noise_level: ArrayLike | str,
    method: FilterLike = "landweber",
    *,
    rule: str = "discrepancy",
    x0: ArrayLike | None = None,
    t0: Start = 0.0,
    kappa: float | None = None,
    max_iter: int | None = None,
    callback: Callback | None = None,
    seed: int = 0,
    check_adjoint: bool = True,
) -> Solution:
    """Solve y = Ax + noise, by default until the squared residual falls to κ = nσ².

    A is an array, a sparse matrix, or has `shape`, `matvec` and `rmatvec`. y is flat or in its own shape,
    may be masked, and may hold several right-hand sides along a last axis. `noise_level` is the standard
    deviation σ of one observation: a number, one for each, or "auto". `callback(count, x, residual2)` ends
    the run by returning True. A run that the rule does not end gives a warning.
    """
    if not isinstance(rule, str) or rule not in RULES:
        raise unknown("rule", rule, RULES)
    seed, A = validate.whole("the seed", seed, 0), as_matrix(A)
    kappa = None if kappa is None else validate.positive("kappa", kappa)
    columns = split_columns(A, y, x0, noise_level)
    parts = [
        _solve_one(System(A, arguments), method, rule, t0, kappa, max_iter, callback, seed, check_adjoint)
        for arguments in [checked(A, *column) for column in columns or [(y, x0, noise_level)]]
    ]
    for k, part in enumerate(parts):
        if _needs_warning(part):
            warnings.warn((f"y[..., {k}]: " if columns else "") + part.message, UserWarning, stacklevel=2)
    if not columns:
        return parts[0]
    worst = max(parts, key=lambda part: (not part.stopped, part.iterations))
    return replace(worst, x=np.stack([part.x for part in parts], axis=-1), parts=tuple(parts))
