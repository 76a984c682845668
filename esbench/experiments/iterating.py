"""Rules and oracles for a method without a filter, one replicate at a time, on the diagonal operator."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._base import validate
from .._base.arrays import Array
from .._base.threads import thread_count
from ..errors import USER_ERRORS, InputError
from ..kernels.cgls import STRONG, WEAK
from ..model.diagonal import DiagonalModel, require_modes, sorted_modes, surplus, threshold
from ..model.filters import whole_iteration
from ..model.iterates import MAX_ITERATIONS, CglsPath, Iterates
from ..rules.known import NO_FILTER, Units, lacking, without_spectrum
from ..rules.rule import Need, Rule, plain_threshold
from ..rules.users import ask
from ..solvers.krylov.bidiagonal import OutOfSteps
from ..solvers.methods import Method
from ..solvers.methods.cgls import Cgls
from ..solvers.noise.model import Noise
from ..solvers.plan import need_of, plan_for
from ..solvers.stops.by_need import run_along
from ..solvers.vectors import Diagonal, Vector
from .rare.search import Enough, Searched, is_settled
from .sampling import Given, Sampler
from .searching import Subject, searched
from .settings import Settings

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


class _UsersDiagonal(Diagonal):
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
        self._path = method.start(operator, np.append(y, 0.0))
        self._lam = operator.values
        self._signal = signal
        self._error = -signal

    def _more(self, count: int) -> Array:
        path = self._path
        rows: list[list[float]] = []
        try:
            while len(rows) < count and not path.converged:
                path.go_to(path.count + 1)
                step = self._error
                self._error = path.x - self._signal
                step -= self._error
                vectors = self._error, self._lam * self._error, step, self._lam * step
                rows.append([path.misfit, *(np.einsum("i,i", v, v) for v in vectors)])
        except OutOfSteps:
            pass
        return np.reshape(rows, (-1, 5))


class _Replicate:
    def __init__(self, sampler: Sampler, method: Method, number: int, kappa: float, t0: float) -> None:
        self._sampler = sampler
        self._method = method
        self._number = number
        self._kappa = kappa
        self._t0 = t0
        spectrum, signal = sorted_modes(sampler.model)
        self._y = sampler.y(number)
        self._operator = _UsersDiagonal(spectrum.values, surplus(sampler.model))
        method.fit(self._operator, lambda: float(spectrum.values[0]))
        if kernel := _KERNELS.get(type(method)):
            self.path = kernel(spectrum.values, signal, self._y)
        else:
            self.path = _Stepped(method, self._operator, signal, self._y)

    def _as_solve_does(self, rule: Rule) -> tuple[float, float]:
        sampler = self._sampler
        number = self._number
        y = np.append(self._y, math.sqrt(sampler.outside2(range(number, number + 1)).item()))
        variance = sampler.model.noise_level**2
        seed = (sampler.seed, number)
        plan = plan_for(self._method, rule, self._operator, y, seed, MAX_ITERATIONS, Noise())
        run = run_along(replace(plan, variance=variance, first=self._method.count(self._t0)))
        count = run.end.iterations if run.end.seen.between is None else run.end.seen.between
        return math.sqrt(count), math.sqrt(run.counts[-1])

    def choose(self, rule: Rule) -> tuple[float, float]:
        """The rule's t, and the largest t that it computed."""
        need = need_of(self._method, rule)
        if need is Need.OBSERVATION:
            observation = self._sampler.observation(self._number, self._kappa, self._t0, self.path.residual2)
            return ask(rule, observation)
        if need is Need.MISFIT:  # it may stop between iterates
            model = self._sampler.model
            t_circ = lacking("t_circ", NO_FILTER)
            known = without_spectrum(model.dim, model.noise_level, self._kappa, self._t0, t_circ, Units())
            stop = plain_threshold(rule, known)
            t = looked = self.path.discrepancy(stop.kappa, stop.t0)
        else:
            t, looked = self._as_solve_does(rule)
        return max(t, self._t0), max(looked, self._t0)


class IteratedRun:
    """A method without a filter on a problem's replicates."""

    def __init__(
        self, model: DiagonalModel, settings: Settings, method: Method, given: Given | None = None
    ) -> None:
        self.sampler = replace(Sampler.of(model, settings), given=given)
        self._settings = settings
        self._method = method
        require_modes(model, f"{method.label} is no filter, so it needs the modes one by one")
        if method.needs_own_basis:
            raise InputError(
                f"{method.label} keeps x ≥ 0, which has no meaning in the singular basis. Use `solve`."
            )
        self._t0 = validate.number(f"t0 ({method.label} has no t∘)", settings.t0, 0.0, 1e150)
        self._kappa = threshold(model, settings.kappa)

    def _threads(self, rules: Sequence[Rule]) -> int:
        is_pure = not self._method.is_users and all(rule.is_pure for rule in rules)
        return thread_count(self._settings.threads) if is_pure else 1

    def _rows(self, sampler: Sampler, rules: Sequence[Rule], with_oracles: bool, number: int) -> Array:
        replicate = _Replicate(sampler, self._method, number, self._kappa, self._t0)
        # The oracles come first, so that how far they look does not depend on the rules.
        whole = self._settings.whole
        best = [replicate.path.oracle(norm, whole) for norm in (STRONG, WEAK)] if with_oracles else []
        choices = np.array([*map(replicate.choose, rules), *((t, t) for t in best)])
        if whole:
            choices = whole_iteration(choices)
        return np.array([[t, looked, *replicate.path.losses(t)] for t, looked in choices.tolist()])

    def _each(self, work: Callable[[int], Array], numbers: range) -> Array:
        """With the replicates along the last axis."""
        users_errors = USER_ERRORS if self._method.is_users else ()
        columns = []
        for number in numbers:
            try:
                columns.append(work(number))
            except users_errors as error:
                cause = "failed" if isinstance(error, InputError) else f"raised {type(error).__name__}"
                where = f"the iteration {self._method.label}, on replicate {number},"
                raise InputError(f"{where} {cause}: {error}") from error
        return np.stack(columns, axis=-1)

    def _map(self, work: Callable[[int], Array], rules: Sequence[Rule]) -> Iterator[Array]:
        for rule in rules:
            need_of(self._method, rule)
        size = max(1, min(2**19 // self.sampler.model.dim, 32))
        return self.sampler.map(
            partial(self._each, work), size, self._threads(rules), self._settings.progress
        )

    def blocks(self, rules: Sequence[Rule], with_oracles: bool) -> Iterator[Array]:
        """Those of `outcomes`."""
        return self._map(partial(self._rows, self.sampler, rules, with_oracles), rules)

    def _path(self, number: int) -> Iterates:
        return _Replicate(self.sampler, self._method, number, self._kappa, self._t0).path

    def losses_at(self, t: float) -> Array:
        """A row of strong losses, and one of weak ones."""
        return self.sampler.joined(self._map(lambda number: np.array(self._path(number).losses(t)), []))

    def risks_by_count(self) -> Array:
        """The mean strong and weak loss at the iterates from 0 on, up to twice as far as both are least."""

        def losses(last: int, number: int) -> Array:
            path = self._path(number)
            return np.array([path.loss_by_count(norm, last) for norm in (STRONG, WEAK)])

        first = self._each(partial(self._rows, self.sampler, [], True), range(1))
        last = 3 * math.ceil(first[:, 0].max() ** 2) + 8
        while True:
            last = min(last, MAX_ITERATIONS)
            sums = sum(block.sum(axis=-1) for block in self._map(partial(losses, last), []))
            if 2 * np.argmin(sums, axis=1).max() <= last or last == MAX_ITERATIONS:
                return np.divide(sums, self.sampler.replicates)
            last *= 4

    def search(self, rule: Rule, known: Array | None, is_enough: Enough = is_settled) -> Searched:
        def outcome(sampler: Sampler, rule: Rule, numbers: range) -> Array:
            return self._each(partial(self._rows, sampler, [rule], False), numbers)[0]

        return searched(Subject(self.sampler, None, outcome, self._threads([rule])), rule, known, is_enough)
