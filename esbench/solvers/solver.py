"""From the caller's arrays to one run on one right-hand side."""

import copy
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._base import validate
from ..errors import InputError
from . import tuning
from .krylov.bidiagonal import OutOfSteps
from .krylov.ritz import MOST_STEPS
from .methods import Method
from .noise.floor import NoiseEstimate
from .operators.operator import product
from .operators.system import Data, System
from .operators.vectors import Vector
from .options import SolveOptions
from .path import Path
from .plan import Plan, plan_for
from .stops.basic import RuleStop
from .stops.by_need import FinishedRun, run_along


class RightHandSide(NamedTuple):
    """One right-hand side, as it was given."""

    y: Any
    x0: Any
    level: Any
    weights: Any = None  # of the error of x
    order: float = 0.0  # of the smooth prior


class PreparedRun(NamedTuple):
    """The scaled system of one right-hand side, and the plan for a run on it."""

    system: Data
    plan: Plan
    level: NoiseEstimate | None  # as given, or estimated before the run; in the caller's units


class LevelError(InputError):
    """The noise level exceeds the data."""


def check_level(prepared: PreparedRun) -> None:
    """Refuse data that are smaller than the noise alone would be, by more than chance."""
    system, plan, level = prepared
    if not level or plan.noise.is_guessed:
        return
    n = system.y.size
    if 0 < system.given_norm2 < plan.level**2 * special.chdtri(n, 1 - tuning.CHANCE):
        size = float(system.outward(math.sqrt(system.given_norm2 / n), 1))
        raise LevelError(
            f"the noise level {level.value:.3g} exceeds the data, whose root mean square is {size:.3g}. Give"
            " the noise in the units of the data."
        )


class Solver:
    """An operator with the options of a call. It prepares each run, and counts the products of all."""

    def __init__(self, options: SolveOptions, A: Any) -> None:
        self.options = options
        self.A = A
        self.products = 0

    def _count(self, products: int) -> None:
        self.products += products
        if self.options.progress:
            self.options.progress(self.products)

    def system(self, method: Method, rhs: RightHandSide) -> Data:
        options = self.options
        known = options.noise._known(np.shape(rhs.y))
        system = method.system(self.A, rhs.y, rhs.x0, rhs.level, known)
        self.products += system.operator.products
        system.operator.on_products = self._count
        if rhs.order:
            assert isinstance(system, System)
            system.smooth(rhs.order)
        system.check(options.seed, options.check_adjoint)
        return system

    def image(self, x: Vector, size: int) -> Vector:
        """Return Ax on all rows, also those that were left out."""
        self._count(1)
        if hasattr(self.A, "matvec"):
            return product(self.A, "matvec", x.ravel(), size)
        return np.ravel(self.A @ x.ravel() if hasattr(self.A, "shape") else self.A(x))

    def without(self, rhs: RightHandSide, entries: Vector, fit: Vector | None) -> RightHandSide:
        """Mask those entries of the flat data. A user's iteration may not take a mask, and gets the fit."""
        y = validate.with_mask(rhs.y)
        mask = np.ma.getmaskarray(y)
        values = np.asarray(y)
        if fit is None:
            mask = mask | entries.reshape(y.shape)
        else:
            values = np.where(entries, fit, values.ravel()).reshape(y.shape)
        return rhs._replace(y=np.ma.masked_array(values, mask) if mask.any() else values)

    def prepare(self, options: SolveOptions, rhs: RightHandSide) -> PreparedRun:
        method = copy.copy(options.method)  # it is fitted to this system
        system = self.system(method, rhs)
        noise = options.noise._on(system)
        level = NoiseEstimate(system.noise_level, 0.0) if system.noise_level else None
        if options.estimates_level:
            level = system.estimated_noise_level(options.seed)
        if noise.variance:
            level = NoiseEstimate(float(system.outward(math.sqrt(noise.variance), 1)), 0.0)
        plan = plan_for(
            method, options.rule, system.operator, system.y, (options.seed,), options.max_iter, noise
        )
        first = plan.cache.circ if isinstance(options.t0, str) else method.count(options.t0)
        if first is None:
            raise InputError(
                f"t∘ is out of reach: Σγ² does not rise to √(2n) within {plan.limit:,} iterations."
                " Use t0 = 0."
            )
        plan = replace(
            plan,
            variance=system.inward(level.value, 1) ** 2 if level else None,
            given_kappa=options.kappa and system.inward(options.kappa, 2),
            first=first,
            outward=system.outward,
        )
        return PreparedRun(system, plan, level)


def run(options: SolveOptions, prepared: PreparedRun, stop: RuleStop | None = None) -> FinishedRun:
    """Run to `stop`, or by default to the stop of the plan's rule."""
    system = prepared.system

    def show(path: Path) -> Any:
        assert options.callback is not None
        return options.callback(path.count, system.x(path.x), float(system.outward(path.misfit, 2)))

    try:
        return run_along(prepared.plan, None if options.callback is None else show, stop, options.watch)
    except OutOfSteps:
        raise InputError(
            f"the rule {options.rule.name} cannot begin within {MOST_STEPS:,} steps of"
            " bidiagonalisation. Lower t0, or take a smoother filter."
        ) from None
