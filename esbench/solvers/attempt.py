"""One run on one right-hand side, from the caller's arrays to what it has found."""

import copy
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._base import validate
from ..errors import InputError
from . import tuning
from .findings import Findings
from .floor import NoiseEstimate
from .krylov.bidiagonal import OutOfSteps
from .krylov.ritz import MOST_STEPS
from .methods import Method
from .noise.model import Coloured
from .operator import product
from .path import Path
from .plan import Plan, plan_for
from .request import Request
from .stops.basic import RuleStop
from .stops.by_need import FinishedRun, run_along
from .system import Data, System
from .vectors import Vector


class Column(NamedTuple):
    """One right-hand side, as it was given."""

    y: Any
    x0: Any
    level: Any
    weights: Any = None  # of the error of x
    order: float = 0.0  # of the smooth prior


class Setup(NamedTuple):
    system: Data
    plan: Plan
    level: NoiseEstimate | None  # as given, or estimated before the run; in the caller's units


class LevelError(InputError):
    """The noise level exceeds the data."""


def check_level(setup: Setup) -> None:
    """Refuse data that are smaller than the noise alone would be, by more than chance."""
    system, plan, level = setup
    if not level or plan.noise.is_guessed:
        return
    n = system.y.size
    if 0 < system.given_norm2 < plan.level**2 * special.chdtri(n, 1 - tuning.CHANCE):
        size = float(system.outward(math.sqrt(system.given_norm2 / n), 1))
        raise LevelError(
            f"the noise level {level.value:.3g} exceeds the data, whose root mean square is {size:.3g}. Give"
            " the noise in the units of the data."
        )


class Attempt(NamedTuple):
    setup: Setup
    run: FinishedRun
    findings: Findings
    aside: Vector  # the entries of the flat data that it did without

    @property
    def level(self) -> NoiseEstimate | None:
        """That which the data show, in the caller's units."""
        system, plan, _ = self.setup
        found = self.run.end.seen.level
        if plan.noise.is_correlated and not self.run.end.seen.refutes_level:
            found = NoiseEstimate(plan.level, plan.level * math.sqrt(2 / plan.y.size))
        return found and NoiseEstimate(*system.outward(np.array(found), 1).tolist())

    @property
    def level_ratio(self) -> float:
        """The level that the data show over the one that was stated; 1 if either is missing."""
        return self.level.value / self.setup.level.value if self.level and self.setup.level else 1.0

    @property
    def refutes_level(self) -> bool:
        if not self.setup.plan.noise.is_correlated:
            return self.run.end.seen.refutes_level and self.level_ratio != 1
        # The fit hides a part of the spectrum, so its mean is a rough figure.
        slack = tuning.FAR_OFF * math.exp(3 * math.sqrt(2 / self.setup.plan.y.size))
        return not 1 / slack <= self.level_ratio <= slack


def first_of_its_data(attempts: list[Attempt]) -> int:
    """The index of the first that has set aside what the last has. Those after it allow for colour."""
    return next(k for k, attempt in enumerate(attempts) if attempt.aside is attempts[-1].aside)


def witness(attempts: list[Attempt]) -> Attempt:
    """The one whose view of the noise is reported. Colour that is not plain may be chance, so it must move
    the stop."""
    white = attempts[first_of_its_data(attempts)]
    last = attempts[-1]
    count = last.run.end.iterations
    moves = abs(count - white.run.end.iterations) > tuning.MOVED * count + 1
    return last if white.findings.is_plainly_coloured or moves else white


def under_final_noise(setup: Setup, attempts: list[Attempt]) -> Setup | None:
    """The first setup of some data, with the noise on which the attempts have settled. None if its level
    cannot be told."""
    system, plan, stated = setup
    last = witness(attempts)
    noise = last.setup.plan.noise
    has_found_colour = noise.is_correlated and not plan.noise.is_correlated
    is_overruled = has_found_colour or (last.run.end.seen.overrules_level and plan.rule.adapts)
    if not (level := last.level if is_overruled or not stated else stated):
        return None
    noise = noise.on(system) if isinstance(noise, Coloured) else plan.noise
    return setup._replace(plan=replace(plan, noise=noise, variance=system.inward(level.value, 1) ** 2))


class Job:
    """It makes the runs of a request, and counts their products."""

    def __init__(self, request: Request, A: Any) -> None:
        self.request = request
        self.A = A
        self.products = 0

    def _count(self, products: int) -> None:
        self.products += products
        if self.request.progress:
            self.request.progress(self.products)

    def system(self, method: Method, column: Column) -> Data:
        request = self.request
        known = request.noise._known(np.shape(column.y))
        system = method.system(self.A, column.y, column.x0, column.level, known)
        self.products += system.operator.products
        system.operator.on_products = self._count
        if column.order:
            assert isinstance(system, System)
            system.smooth(column.order)
        system.check(request.seed, request.check_adjoint)
        return system

    def image(self, x: Vector, size: int) -> Vector:
        """On all rows, also those that were left out."""
        self._count(1)
        if hasattr(self.A, "matvec"):
            return product(self.A, "matvec", x.ravel(), size)
        return np.ravel(self.A @ x.ravel() if hasattr(self.A, "shape") else self.A(x))

    def without(self, column: Column, entries: Vector, fit: Vector | None) -> Column:
        """Those of the flat data are masked. A user's iteration may not take a mask, and gets the fit."""
        y = validate.with_mask(column.y)
        mask = np.ma.getmaskarray(y)
        values = np.asarray(y)
        if fit is None:
            mask = mask | entries.reshape(y.shape)
        else:
            values = np.where(entries, fit, values.ravel()).reshape(y.shape)
        return column._replace(y=np.ma.masked_array(values, mask) if mask.any() else values)

    def setup(self, request: Request, column: Column) -> Setup:
        method = copy.copy(request.method)  # it is fitted to this system
        system = self.system(method, column)
        noise = request.noise._on(system)
        level = NoiseEstimate(system.noise_level, 0.0) if system.noise_level else None
        if request.estimates_level:
            level = system.estimated_noise_level(request.seed)
        if noise.variance:
            level = NoiseEstimate(float(system.outward(math.sqrt(noise.variance), 1)), 0.0)
        plan = plan_for(
            method, request.rule, system.operator, system.y, (request.seed,), request.max_iter, noise
        )
        first = plan.cache.circ if isinstance(request.t0, str) else method.count(request.t0)
        if first is None:
            raise InputError(
                f"t∘ is out of reach: Σγ² does not rise to √(2n) within {plan.limit:,} iterations."
                " Use t0 = 0."
            )
        plan = replace(
            plan,
            variance=system.inward(level.value, 1) ** 2 if level else None,
            given_kappa=request.kappa and system.inward(request.kappa, 2),
            first=first,
            outward=system.outward,
        )
        return Setup(system, plan, level)


def run(request: Request, setup: Setup, stop: RuleStop | None = None) -> FinishedRun:
    """By default to the stop of the plan's rule."""
    system = setup.system

    def show(path: Path) -> Any:
        assert request.callback is not None
        return request.callback(path.count, system.x(path.x), float(system.outward(path.misfit, 2)))

    try:
        return run_along(setup.plan, None if request.callback is None else show, stop, request.watch)
    except OutOfSteps:
        raise InputError(
            f"the rule {request.rule.name} cannot begin within {MOST_STEPS:,} steps of"
            " bidiagonalisation. Lower t0, or take a smoother filter."
        ) from None
