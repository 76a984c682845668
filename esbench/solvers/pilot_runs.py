"""The runs that one right-hand side takes: those that find outliers or choose a prior, and then the last."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base import validate
from ..errors import InputError, unknown
from ..rules.registry import AUTO, as_rule
from ..rules.rule import Need
from .final_run import Options, solve_one
from .krylov.bidiagonal import Bidiagonalisation
from .krylov.reading import KrylovSearch
from .methods import Method
from .methods.cgls import Cgls
from .noise.outliers import find_outliers
from .operator import product
from .prior import ORDERS, misfit_of_prior
from .solution import Solution
from .system import Data, System


@dataclass
class Job:
    method: Method
    A: Any
    options: Options
    prior: str | None = None
    progress: Callable[[int], None] | None = None

    def __post_init__(self) -> None:
        self._products = 0
        if self.prior is not None and not (isinstance(self.prior, str) and self.prior == "smooth"):
            raise unknown("prior", self.prior, ["smooth"])
        if self.prior and Need.NODES not in self.method.gives:
            raise InputError(f"a smooth prior does not go with {self.method.label}. Omit one of the two.")

    def _count(self, products: int) -> None:
        self._products += products
        if self.progress:
            self.progress(self._products)

    def _system(self, method: Method, y: Any, x0: Any, level: Any, order: float = 0.0) -> Data:
        noise = self.options.noise
        system = method.system(self.A, y, x0, level, noise and noise._known(np.shape(y)))
        before = self._products
        system.operator.on_product = lambda count: self._count(before + count - self._products)
        if order:
            assert isinstance(system, System)
            system.smooth(order)
        return system

    def _order(self, y: Any, x0: Any, level: Any) -> float:
        """That of the prior with the greatest marginal likelihood."""
        misfits = []
        for order in ORDERS:
            system = self._system(self.method, y, x0, level, order)
            system.check(self.options.seed, self.options.check_adjoint)
            operator = system.operator
            data, probe = (
                Bidiagonalisation(operator, v) for v in (system.y, *operator.signs((self.options.seed,)))
            )
            if not (reading := KrylovSearch([probe.to_gain], None).follow(data.reaching).reading):
                return 0.0
            misfits.append(misfit_of_prior(operator, data.recurrence, probe, reading.steps))
        return ORDERS[int(np.argmin(misfits))]

    def _image(self, x: np.ndarray, size: int) -> np.ndarray:
        """On all rows, also those that were left out."""
        self._count(1)
        if hasattr(self.A, "matvec"):
            return product(self.A, "matvec", x.ravel(), size)
        return np.ravel(self.A @ x.ravel() if hasattr(self.A, "shape") else self.A(x))

    def _without_outliers(self, y: Any, x0: Any, level: Any) -> tuple[Any, np.ndarray]:
        """A user's iteration gets the fit in their place, and any other method a mask."""
        is_users = self.method.is_users
        given = validate.with_mask(y)
        finder = self.method if is_users else Cgls()
        last: list[np.ndarray] = []

        def keep(count: int, x: np.ndarray, misfit: float) -> None:
            last[:] = [x]

        options = replace(
            self.options, rule=as_rule(AUTO[False]), max_iter=None, callback=keep, examines=False
        )
        options = replace(options, t0=0.0, kappa=None, estimates_level=False)
        levels = np.ma.filled(level, np.inf).ravel() if np.ndim(level) else np.ones(1)
        ignored = np.ma.getmaskarray(given).ravel() | np.isinf(levels)

        def masked(data: np.ndarray, outliers: np.ndarray) -> Any:
            mask = np.ma.getmaskarray(given) | (outliers.reshape(given.shape) & (not is_users))
            return (
                np.ma.masked_array(data.reshape(given.shape), mask)
                if mask.any()
                else data.reshape(given.shape)
            )

        def fit(data: np.ndarray, outliers: np.ndarray) -> np.ndarray:
            last.clear()
            found = solve_one(self._system(finder, masked(data, outliers), x0, level), finder, options)[0]
            return np.array([self._image(x, data.size) for x in (found.x, *(last or [found.x]))])

        outliers, data = find_outliers(
            np.asarray(given).ravel(), np.where(ignored, 1.0, levels), ignored, fit
        )
        return masked(data, outliers), outliers.reshape(given.shape)

    def solution(self, y: Any, x0: Any, level: Any) -> tuple[Solution, bool]:
        """With whether its message is a warning."""
        before = self._products
        method = copy.copy(self.method)
        outliers = None
        text = ""
        if self.options.noise and self.options.noise._has_outliers:
            y, outliers = self._without_outliers(y, x0, level)
            text = f" Outliers left out: {outliers.sum():,} of {outliers.size:,}."
        order = self._order(y, x0, level) if self.prior else 0.0
        text += f" The prior has the order {order:g}." if self.prior else ""
        system = self._system(method, y, x0, level, order)
        earlier = self._products - before
        found, warns = solve_one(system, method, self.options)
        return replace(
            found, products=earlier + found.products, outliers=outliers, message=found.message + text
        ), warns
