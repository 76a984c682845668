"""y = Ax + noise for a real operator: iterate, and stop in time."""

import copy
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..model import validate
from ..model.filters import FilterLike
from ..model.oracles import Start
from ..rules.inputs import Rule
from ..rules.registry import RULES, RuleLike, as_rule, rule_name
from .arguments import checked, split_columns
from .methods import DEFAULTS, Iteration, Method, ProjectedGradients, UsersMethod, as_method
from .route import need_of, serves
from .single import Callback, Options, solve_one
from .solution import Solution


def _with_rule(method: Method, rule: RuleLike | None, knows_noise: bool) -> RuleLike:
    need_of(method, rule := method.default_rule(knows_noise) if rule is None else rule)
    if isinstance(found := as_rule(rule), Rule) and not (found.blind or knows_noise):
        others = ", ".join(name for name, entry in RULES.items() if entry.blind and serves(method, name))
        raise InputError(
            f"the rule {rule} needs the noise level. Give it, or 'auto' to have it estimated; or take"
            f" one of {others}."
        )
    return rule


def defaults(
    noise_level: Any, spec: FilterLike | None, rule: RuleLike | None, nonnegative: bool
) -> tuple[FilterLike | None, Method, RuleLike]:
    """The method's name, which is None for projected gradients; the method; and the rule."""
    knows_noise = noise_level is not None
    if nonnegative and spec is not None:
        raise InputError("a nonnegative solution has its own method, projected gradients. Omit the method.")
    if spec is None and not nonnegative:
        spec = next(name for name in DEFAULTS[knows_noise] if rule is None or serves(as_method(name), rule))
    method = ProjectedGradients() if spec is None else as_method(spec)
    return spec, method, _with_rule(method, rule, knows_noise)


def _solve(
    method: Method,
    A: Any,
    y: Any,
    x0: Any,
    level: Any,
    options: Options,
    progress: Callable[[int], None] | None = None,
) -> Solution:
    A, parts = method.operator(A), list[Solution]()
    columns = split_columns(A, y, x0, level)
    for column in columns or []:
        checked(A, *column)  # a fault in the last is told before the first is solved
    for k, column in enumerate(columns or [(y, x0, level)]):
        system = (own := copy.copy(method)).system(A, *column)
        if progress is not None:
            system.operator.on_product = lambda count: progress(count + sum(p.products for p in parts))
        part, warns = solve_one(system, own, options)
        parts.append(part)
        if warns:
            warnings.warn((f"y[..., {k}]: " if columns else "") + part.message, UserWarning, stacklevel=3)
    if not columns:
        return parts[0]
    worst = max(parts, key=lambda part: (not part.stopped, part.iterations))
    x, products = np.stack([part.x for part in parts], axis=-1), sum(part.products for part in parts)
    return replace(worst, x=x, parts=tuple(parts), products=products)


def solve(
    A: Any,
    y: ArrayLike,
    noise_level: ArrayLike | str | None = None,
    method: FilterLike | None = None,
    *,
    rule: RuleLike | None = None,
    x0: ArrayLike | None = None,
    t0: Start = 0.0,
    kappa: float | None = None,
    max_iter: int | None = None,
    callback: Callback | None = None,
    seed: int = 0,
    check_adjoint: bool = True,
    nonnegative: bool = False,
    progress: Callable[[int], None] | None = None,
) -> Solution:
    """Solve y = Ax + noise, and stop in time.

    A is an array, a sparse matrix, or has `shape`, `matvec` and `rmatvec`. y is flat or in its own shape,
    may be masked, and may hold several right-hand sides along a last axis. `noise_level` is the standard
    deviation σ of one observation: a number, one for each, or "auto". With it the default is Landweber's
    iteration until the squared residual falls to κ = nσ²; without it, CGLS with the rule auto-blind.
    `method` may be any filter or iteration, and `rule` a name or a function; "auto" is the one to take for x.

    `callback(count, x, residual2)` ends the run by returning True. `progress(products)` is called at each
    product with A or its adjoint. A warning tells of a run that the rule did not end, and of data that
    contradict σ or the model.
    """
    _, chosen, rule = defaults(noise_level, method, rule, nonnegative)
    if kappa is not None and noise_level is None:
        raise InputError(
            f"kappa has no effect on the rule {rule_name(rule)}. Omit it, or give the noise level too."
        )
    kappa = None if kappa is None else validate.positive("kappa", kappa)
    estimates = isinstance(noise_level, str) and noise_level == "auto"
    options = Options(
        rule, max_iter, callback, validate.whole("the seed", seed, 0), t0, kappa, check_adjoint, estimates
    )
    return _solve(chosen, A, y, x0, noise_level, options, progress)


def stop(
    iterate: Callable[[Any], Iterable[ArrayLike]],
    A: Any,
    y: ArrayLike,
    noise_level: ArrayLike | None = None,
    *,
    rule: RuleLike | None = None,
    max_iter: int | None = None,
    callback: Callback | None = None,
    seed: int = 0,
) -> Solution:
    """Run your own iteration for y = Ax + noise, and return the iterate that the rule chooses.

    `iterate(y)` yields successive x. It is called twice, once on slightly perturbed data, and the two runs
    take turns, so it must be deterministic and keep no state between calls. A is a matrix, an operator with
    `matvec` or a function of x; it needs no adjoint. Take the rule "auto" for x, or "auto-blind" without the
    noise level. The defaults, ure-weak and gcv, judge Ax.
    """
    noise_level = None if isinstance(noise_level, str) and noise_level == "auto" else noise_level
    method = UsersMethod(Iteration(iterate), takes_operator=False)
    rule, seed = _with_rule(method, rule, noise_level is not None), validate.whole("the seed", seed, 0)
    return _solve(method, A, y, None, noise_level, Options(rule, max_iter, callback, seed))
