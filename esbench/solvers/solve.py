"""y = Ax + noise for a real operator: iterate, and stop in time."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import validate
from ..model.filters import FilterLike
from ..model.oracles import Start
from ..rules.registry import RuleLike, as_rule
from .flow import solved
from .methods import Iteration, UsersMethod
from .noise.model import NoiseModel
from .noise.registry import as_noise_model
from .operators.arguments import checked, plain_level, split_columns
from .options import Callback, SolveOptions, accepted, asks_for_estimate, defaults, with_rule
from .solution import Solution
from .solver import RightHandSide, Solver
from .x_errors.spread import check_room_for_covariance
from .x_errors.weights import with_weights


def _joined(parts: list[Solution]) -> Solution:
    """Join the solutions of several right-hand sides."""
    worst = max(parts, key=lambda part: (not part.stopped, part.iterations))
    arrays: dict[str, Any] = {
        name: np.stack([getattr(part, name) for part in parts], axis=-1)
        for name in ("x", "outliers", "x_error", "x_covariance")
        if getattr(worst, name) is not None
    }
    return replace(worst, parts=tuple(parts), products=sum(part.products for part in parts), **arrays)


def carry_out(options: SolveOptions, A: Any, y: Any, x0: Any, level: Any, weights: Any) -> Solution:
    solver = Solver(accepted(options, level), options.method.operator(A, y))
    level = plain_level(level, y)
    y = validate.with_mask(y) if hasattr(y, "detach") else y
    several = split_columns(solver.A, y, x0, level)
    sides = [RightHandSide(*rhs) for rhs in several or [(y, x0, level)]]
    for given in several or []:
        checked(solver.A, *given)  # a fault in the last is told before the first is solved
    if weights is not None:
        sides = with_weights(solver, sides, weights)
    if options.x_covariance:
        check_room_for_covariance(solver.A.shape[1] if hasattr(solver.A, "shape") else np.size(y))
    parts = []
    for k, rhs in enumerate(sides):
        part, warns = solved(solver, rhs)
        parts.append(part)
        if warns:
            warnings.warn((f"y[..., {k}]: " if several else "") + part.message, UserWarning, stacklevel=3)
    return _joined(parts) if several else parts[0]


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
    noise: NoiseModel | str | None = None,
    prior: str | None = None,
    x_error: bool = False,
    x_covariance: bool = False,
    error_probes: int | None = None,
    error_weights: ArrayLike | str | None = None,
) -> Solution:
    """Solve y = Ax + noise by iterating, and stop near the best iterate.

    A warning tells of a run that the rule did not end, and of data that contradict the noise level or the
    model.

    Parameters
    ----------
    A : array_like, sparse matrix, linear operator or pair of functions
        An operator needs `shape`, `matvec` and `rmatvec`. A pair `(forward, adjoint)` works on arrays in
        their own shapes.
    y : array_like
        The data, flat or in their own shape. Masked entries are left out. A last axis may hold several
        right-hand sides.
    noise_level : float, array_like or "auto", optional
        The standard deviation σ of one observation: a number, or one for each. "auto" estimates it first.
    method : str, filter or function, optional
        Such as "cgls", "landweber", "tikhonov" or "nu-method"; or an `Iteration`. The default is "cgls",
        or "landweber" for a rule or a `t0` that needs a filter. Counts get "richardson-lucy", or on a smooth
        kernel the method of `nonnegative`.
    rule : str or function, optional
        The default is "auto" with a noise level, and "auto-blind" without. "discrepancy" is the paper's rule.
    x0 : array_like, optional
        The start value; 0 by default.
    t0 : float or "circ"
        The earliest stop, as a time. "circ" is the paper's t∘.
    kappa : float, optional
        The threshold for the squared residual, in place of nσ² for n observations. It makes the paper's rule
        the default.
    max_iter : int, optional
        The most iterations. The default is 100,000, or 10^14 for a method that doubles its count.
    callback : function, optional
        Called as callback(count, x, residual2) at each count that is visited. Returning True ends the run.
    seed : int
        Fixes the random vectors that the rule uses.
    check_adjoint : bool
        Pass False if `rmatvec` is only close to the adjoint.
    nonnegative : bool
        Whether to keep x ≥ 0, by projected gradients.
    progress : function, optional
        Called with the number of matrix-vector products so far.
    noise : str, PoissonNoise or CorrelatedNoise, optional
        For noise that is not white: "poisson", "outliers", or one of those objects.
    prior : "smooth", optional
        Prefer a smooth x, for one on a grid.
    x_error : bool
        Whether to compute how each entry of x scatters under the noise. That leaves out the bias.
    x_covariance : bool
        The same, with the whole covariance. x may have up to 2048 entries.
    error_probes : int, optional
        How many more runs estimate those. By default they are exact for a linear method on a matrix, and else
        take 64 runs, or for a covariance at least two for each entry.
    error_weights : array_like or "relative", optional
        With weights w in the shape of x, the rules "auto" and "auto-blind" aim at the least ‖w·(x̂ − x)‖. A
        mask is a region of interest. "relative" weighs faint entries like bright ones.

    Returns
    -------
    Solution

    Raises
    ------
    InputError
        If the shapes do not fit, an entry is not finite, the adjoint is wrong, the noise level exceeds the
        data, or the options do not go together.

    Examples
    --------
    >>> import numpy as np
    >>> import esbench as es
    >>> A = es.convolution(np.hanning(15), (500,))
    >>> x = np.sin(np.arange(500) / 20)
    >>> y = A @ x + 0.05 * np.random.default_rng(0).standard_normal(500)
    >>> print(np.std(es.solve(A, y).x - x) < 0.03)
    True
    """
    model = as_noise_model(noise)
    chosen, parsed = defaults(noise_level, method, rule, nonnegative, model, kappa, t0)
    options = SolveOptions(
        method=chosen,
        rule=parsed,
        noise=model,
        prior=prior,
        t0=t0,
        kappa=kappa,
        max_iter=max_iter,
        seed=seed,
        check_adjoint=check_adjoint,
        callback=callback,
        progress=progress,
        x_error=x_error,
        x_covariance=x_covariance,
        error_probes=error_probes,
    )
    return carry_out(options, A, y, x0, noise_level, error_weights)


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
    noise: NoiseModel | str | None = None,
    x_error: bool = False,
    x_covariance: bool = False,
    error_probes: int | None = None,
    error_weights: ArrayLike | str | None = None,
) -> Solution:
    """Run your own iteration for y = Ax + noise, and return the iterate that the rule chooses.

    Parameters
    ----------
    iterate : function
        iterate(y) yields successive x. It is also called on slightly changed data, and the runs take turns.
        So it must be deterministic, and keep no state between calls.
    A : array_like, linear operator or function
        A function will do. With an adjoint the noise is told more surely.
    y : array_like
        The data, flat or in their own shape. Masked entries are left out. A last axis may hold several
        right-hand sides.
    noise_level : float or array_like, optional
        The standard deviation of one observation.
    rule : str or function, optional
        The default is "auto" with a noise level, and "auto-blind" without. They aim at the best x, and
        "ure-weak" and "gcv" at the best Ax.
    max_iter : int, optional
        The most iterations. The default is 100,000, or 10^14 for a method that doubles its count.
    callback : function, optional
        Called as callback(count, x, residual2) at each count that is visited. Returning True ends the run.
    seed : int
        Fixes the random vectors that the rule uses.
    noise : str, PoissonNoise or CorrelatedNoise, optional
        For noise that is not white: "poisson", "outliers", or one of those objects.
    x_error : bool
        Whether to compute how each entry of x scatters under the noise. That leaves out the bias.
    x_covariance : bool
        The same, with the whole covariance. x may have up to 2048 entries.
    error_probes : int, optional
        How many more runs estimate those. The default is 64, or for a covariance at least two for each entry.
    error_weights : array_like or "relative", optional
        With weights w in the shape of x, the rules "auto" and "auto-blind" aim at the least ‖w·(x̂ − x)‖. A
        mask is a region of interest. "relative" weighs faint entries like bright ones.

    Returns
    -------
    Solution

    Raises
    ------
    InputError
        If an argument is invalid, or the iteration is not deterministic.

    Examples
    --------
    >>> import numpy as np
    >>> import esbench as es
    >>> A = es.convolution(np.hanning(15), (500,))
    >>> x = np.sin(np.arange(500) / 20)
    >>> y = A @ x + 0.05 * np.random.default_rng(0).standard_normal(500)
    >>> def landweber(y):
    ...     x = 0 * y
    ...     while True:
    ...         yield (x := x + A.T @ (y - A @ x))
    >>> print(np.std(es.stop(landweber, A, y, 0.05).x - x) < 0.03)
    True
    """
    level = None if asks_for_estimate(noise_level) else noise_level
    method = UsersMethod(Iteration(iterate), takes_operator=False)
    model = as_noise_model(noise)
    given = None if rule is None else as_rule(rule)
    options = SolveOptions(
        method=method,
        rule=with_rule(method, given, level is not None or model._tells_level),
        noise=model,
        max_iter=max_iter,
        seed=seed,
        callback=callback,
        x_error=x_error,
        x_covariance=x_covariance,
        error_probes=error_probes,
    )
    return carry_out(options, A, y, None, level, error_weights)
