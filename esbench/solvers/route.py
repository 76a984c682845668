"""The one place that chooses: for a method and a rule, the stop that serves them and the cheapest path."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..kernels.jit import Array
from ..model import svd
from ..model.threads import lazy
from ..rules.inputs import Need, Rule
from ..rules.registry import RULES, RuleLike, as_rule
from .auto import AlongRecurrence, on_nodes
from .bidiagonal import Bidiagonalisation
from .filtered import Filtered
from .loop import End, Stop, run_until
from .methods import FilterMethod, Method
from .norm import norm_on_data
from .operator import Operator
from .path import DEFAULT_LIMIT, DIRECT_LIMIT, Path
from .planned import Following, chosen_beforehand
from .quadrature import Projected, Quadrature, Singular
from .stall import StallWatch
from .stops import Callback, Limit, RuleStop, Threshold
from .traces import Counting, circ_count
from .twin import Twin
from .users_rule import asked
from .vectors import LinearMap, Seed, Vector

# For what a rule needs: its stop, and up to how many entries a matrix then goes through its SVD.
_ROUTES: dict[Need | None, tuple[Callable[["Route", Any], RuleStop], float]] = {
    Need.MISFIT: (Threshold, 0),
    Need.CIRC: (Threshold, 0),
    Need.TWIN: (Twin, 0),
    Need.RECURRENCE: (AlongRecurrence, 0),
    Need.NODES: (on_nodes, 10**6),
    Need.SEEN: (Following, 0),
    Need.SPECTRUM: (chosen_beforehand, math.inf),
    None: (asked, math.inf),  # a user's function
}
# So many basis vectors are kept, or so many numbers: then short runs cost no more than the plain iteration.
_KEPT, _KEPT_NUMBERS = 12, 2**18


def serves(method: Method, spec: RuleLike) -> bool:
    return not isinstance(rule := as_rule(spec), Rule) or not method.gives.isdisjoint(rule.needs)


def rules_of(method: Method) -> str:
    return ", ".join(name for name in RULES if serves(method, name)) + " or your own rule"


def need_of(method: Method, spec: RuleLike) -> Need | None:
    if not serves(method, spec):
        raise InputError(
            f"the rule {spec} needs a linear filter, a linear method in the paper's sense; {method.label}"
            f" takes {rules_of(method)}."
        )
    rule = as_rule(spec)
    return next(need for need in rule.needs if need in method.gives) if isinstance(rule, Rule) else None


class Run(NamedTuple):
    end: End
    counts: np.ndarray
    misfits: Array
    stop: RuleStop


@dataclass
class Route:
    """One right-hand side with its method and rule, in the units of the normalised system."""

    method: Method
    rule: RuleLike
    operator: LinearMap
    y: Vector
    variance: float | None  # of the noise
    seed: Seed
    max_iter: int | None
    given_kappa: float | None = None
    outward: Callable[[Any, int], Any] = lambda value, power: value  # to the caller's units
    first: int = 0  # the count of t0

    def __post_init__(self) -> None:
        method, operator = self.method, self.operator
        self._make_stop, svd_entries = _ROUTES[need_of(method, self.rule)]
        self.level = math.sqrt(self.variance or 1.0)  # a rule that does without gets 1
        self.kappa = self.given_kappa or operator.shape[0] * (self.variance or 1.0)
        usual = DEFAULT_LIMIT if method.is_stepwise else DIRECT_LIMIT
        self.limit = usual if self.max_iter is None else self.max_iter
        self.has_filter, self.by_svd = isinstance(method, FilterMethod), False
        if not (operator.has_exact_adjoint or method.takes_inexact_adjoint):
            raise InputError(
                "with an inexact adjoint, use cgls or landweber: the other methods would not converge."
            )
        if self.has_filter and isinstance(operator, Operator) and operator.has_svd:
            wanted = math.prod(operator.shape) <= svd_entries or not self.linear.has_plain_form
            self.by_svd = wanted and self.linear.suits_svd(operator, float(operator.system.values[0]))
        elif self.has_filter and self.linear.filter.why_not_smooth:
            raise InputError(
                f"the method {method.label} needs the singular system, which is computed only for an explicit"
                f" matrix of up to {svd.MAX_ENTRIES:,} entries."
            )
        method.fit(operator, lambda: self._norm)

    @property
    def linear(self) -> FilterMethod:
        assert isinstance(self.method, FilterMethod)
        return self.method

    @lazy
    def _norm(self) -> float:
        operator = self.operator
        assert isinstance(operator, Operator)
        if self.by_svd:
            return float(operator.system.values[0])
        return norm_on_data(operator.lanczos, lambda: self.bidiagonal) or operator.norm

    @lazy
    def bidiagonal(self) -> Bidiagonalisation:
        kept = max(_KEPT, _KEPT_NUMBERS // self.operator.shape[1]) * (self.has_filter and not self.by_svd)
        return Bidiagonalisation(self.operator, self.y, kept)

    @lazy
    def data(self) -> Quadrature:
        if self.by_svd:
            return Singular(self.linear, self.operator, self.y)
        return Projected(self.linear, self.operator, self.bidiagonal)

    @lazy
    def counting(self) -> Counting:
        return Counting(self.linear, self.operator, self.by_svd, self.seed)

    @lazy
    def circ(self) -> int | None:
        """The count of t∘, unless that is out of reach."""
        if Need.CIRC not in self.method.gives:
            raise InputError(
                f"{self.method.label} is not a linear filter, so it has no t∘. Give t0 as a number."
            )
        return circ_count(self.method, self.counting, self.operator.shape, self.limit)

    def path(self, each_iterate: bool = False) -> Path:
        """With `each_iterate` x will be read at every count. For that a recursion is cheaper."""
        steps = self.method.is_stepwise
        if self.by_svd:
            return Filtered(self, DEFAULT_LIMIT if steps and each_iterate else 0)
        if not self.has_filter or self.linear.must_iterate or (steps and each_iterate):
            return self.method.start(self.operator, self.y)
        return Filtered(self, math.inf if steps else 0)

    def run(self, callback: Callable[[Path], object] | None = None) -> Run:
        following: RuleStop | None = self._make_stop(self, as_rule(self.rule))
        while stop := following:
            stops: list[Stop] = [Callback(callback)] if callback else []
            stops += [StallWatch(self, stop.level)] if stop.level and not self.method.is_users else []
            path = self.path(each_iterate=callback is not None)
            run = Run(*run_until(path, [*stops, stop, Limit(stop.limit)]), stop)
            following = None if run.end.cause else stop.review(path)
        return run
