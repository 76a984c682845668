"""Rules and oracles for a method without a filter, one replicate at a time, on the diagonal operator."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._base import validate
from .._base.threads import Progress, thread_count
from ..errors import USER_ERRORS, InputError
from ..kernels.cgls import STRONG, WEAK
from ..kernels.jit import Array
from ..model.cgls import CglsPath
from ..model.diagonal import sorted_modes, surplus, threshold
from ..model.iterates import MAX_ITERATIONS, Iterates
from ..model.oracles import Start
from ..rules.node_data import Known, Need, Rule
from ..rules.registry import RuleLike, as_rule
from ..rules.users import Observation, UserRule, apply_rule
from ..solvers.krylov.bidiagonal import OutOfSteps
from ..solvers.methods import Method
from ..solvers.methods.cgls import Cgls
from ..solvers.route import Route, need_of
from ..solvers.stops.auto import AlongRecurrence
from ..solvers.vectors import Diagonal, Vector
from .rare.search import Searched
from .sampling import Sampler
from .searching import searched

_KERNELS: dict[type[Method], Callable[[Array, Array, Array], Iterates]] = {Cgls: CglsPath}


class _Square(LinearOperator):
    """The A of a user's iteration."""

    def __init__(self, values: Array) -> None:
        super().__init__(float, (values.size,) * 2)
        self._values = values

    def _matvec(self, x: Vector) -> Vector:
        return self._values * np.ravel(x)

    def _adjoint(self) -> "_Square":
        return self

    _transpose = _adjoint

    def diagonal(self) -> Array:
        return self._values.copy()


class _Modes(Diagonal):
    def as_given(self, y: Vector) -> tuple[Any, Any]:
        return _Square(self.values), y[:-1].copy()

    def forward(self, x: Vector) -> Vector:
        if x.shape != self.values.shape or x.dtype.kind == "c":
            raise InputError(
                f"the iteration must yield real arrays of the shape {self.values.shape}, as y has."
            )
        return super().forward(x)


class _Stepped(Iterates):
    def __init__(self, method: Method, operator: Diagonal, signal: Array, y: Array) -> None:
        super().__init__(operator.values, signal, y)
        self._path, self._lam = method.start(operator, np.append(y, 0.0)), operator.values
        self._signal, self._error = signal, -signal

    def _more(self, count: int) -> Array:
        path, rows = self._path, list[list[float]]()
        try:
            while len(rows) < count and not path.converged:
                path.go_to(path.count + 1)
                step, self._error = self._error, path.x - self._signal
                step -= self._error
                vectors = self._error, self._lam * self._error, step, self._lam * step
                rows.append([path.misfit, *(np.einsum("i,i", v, v) for v in vectors)])
        except OutOfSteps:
            pass
        return np.reshape(rows, (-1, 5))


class _Replicate:
    def __init__(self, sampler: Sampler, method: Method, number: int, kappa: float, t0: float) -> None:
        self._sampler, self._method, self._number, self._kappa, self._t0 = sampler, method, number, kappa, t0
        (spectrum, signal), self._y = sorted_modes(sampler.model), sampler.y(number)
        self._operator = _Modes(spectrum.values, surplus(sampler.model))
        method.fit(self._operator, lambda: float(spectrum.values[0]))
        if kernel := _KERNELS.get(type(method)):
            self.path = kernel(spectrum.values, signal, self._y)
        else:
            self.path = _Stepped(method, self._operator, signal, self._y)

    def _as_solve_does(self, spec: RuleLike) -> tuple[float, float]:
        sampler, number = self._sampler, self._number
        y = np.append(self._y, math.sqrt(sampler.outside2(range(number, number + 1)).item()))
        variance, seed = sampler.model.noise_level**2, (sampler.seed, number)
        route = Route(self._method, spec, self._operator, y, variance, seed, max_iter=MAX_ITERATIONS)
        route.first = self._method.count(self._t0)
        run = route.run()
        # The search on the method's own recurrence also tells the best point between two iterates.
        count = run.stop.search.count if isinstance(run.stop, AlongRecurrence) else run.end.iterations
        return math.sqrt(count), math.sqrt(run.counts[-1])

    def choose(self, spec: RuleLike) -> tuple[float, float]:
        """The rule's t, and the largest t that it computed."""
        rule, model, known = as_rule(spec), self._sampler.model, (self._kappa, self._t0)
        if not isinstance(rule, Rule):
            y = partial(self._sampler.y_as_given, self._number)
            observation = Observation(
                model.singular_values, model.noise_level, *known, y, self.path.residual2
            )
            return apply_rule(rule, observation, f"replicate {self._number}")
        if need_of(self._method, spec) is Need.MISFIT:  # it may stop between iterates
            stop = rule.threshold(Known(*known, 0.0, model.noise_level**2, lambda power: model.dim))
            t = looked = self.path.discrepancy(stop.kappa, stop.t0)
        else:
            t, looked = self._as_solve_does(spec)
        return max(t, self._t0), max(looked, self._t0)


def _block(
    sampler: Sampler,
    method: Method,
    rules: Sequence[RuleLike],
    t0: Start,
    kappa: float | None,
    with_oracles: bool,
    numbers: range,
) -> Array:
    start = validate.number(f"t0 ({method.label} has no t∘)", t0, 0.0, 1e150)
    level, wrapped = threshold(sampler.model, kappa), USER_ERRORS if method.is_users else ()

    def one(number: int) -> list[list[float]]:
        try:
            replicate = _Replicate(sampler, method, number, level, start)
            # The oracles come first, so that how far they look does not depend on the rules.
            best = [(replicate.path.oracle(norm),) * 2 for norm in (STRONG, WEAK) if with_oracles]
            choices = [*map(replicate.choose, rules), *best]
            return [[t, looked, *replicate.path.losses(t)] for t, looked in choices]
        except wrapped as error:
            cause = (
                f"failed: {error}"
                if isinstance(error, InputError)
                else f"raised {type(error).__name__}: {error}"
            )
            raise InputError(f"the iteration {method.label}, on replicate {number}, {cause}") from error

    return np.stack([one(number) for number in numbers], axis=-1)


def _threads(method: Method, rules: Sequence[RuleLike], threads: int | None) -> int:
    is_ours = not method.is_users and all(isinstance(as_rule(rule), Rule) for rule in rules)
    return thread_count(threads) if is_ours else 1


def iterated_blocks(
    sampler: Sampler,
    method: Method,
    rules: Sequence[RuleLike],
    t0: Start,
    kappa: float | None,
    threads: int | None,
    with_oracles: bool,
    progress: Progress | None,
) -> Iterator[Array]:
    """The blocks of `outcomes`."""
    if method.needs_own_basis:
        raise InputError(
            f"{method.label} keeps x ≥ 0, which has no meaning in the singular basis. Use `solve`."
        )
    for rule in rules:
        need_of(method, rule)
    block, size = partial(_block, sampler, method, rules, t0, kappa, with_oracles), 2**19 // sampler.model.dim
    return sampler.map(block, max(1, min(size, 32)), _threads(method, rules, threads), progress)


def iterated_search(
    sampler: Sampler,
    method: Method,
    t0: Start,
    kappa: float | None,
    threads: int | None,
    spec: RuleLike,
    known: Array | None,
) -> Searched:
    def outcome(given: Sampler, rule: Rule | UserRule, numbers: range) -> Array:
        return _block(given, method, [spec if isinstance(rule, Rule) else rule], t0, kappa, False, numbers)[0]

    return searched(sampler, None, outcome, as_rule(spec), _threads(method, [spec], threads), known)
