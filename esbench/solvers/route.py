"""The one place that chooses: for a method and a rule, the stop that serves them and the cheapest path."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._base.threads import lazy
from ..errors import InputError
from ..kernels.jit import Array
from ..model import svd
from ..rules.node_data import Need, Rule
from ..rules.registry import RULES, RuleLike, as_rule
from .filtered import Filtered
from .krylov.bidiagonal import Bidiagonalisation
from .krylov.norm import norm_on_data
from .krylov.quadrature import Projected, Quadrature, Singular
from .krylov.reading import KrylovSearch
from .krylov.traces import Counting, circ_count
from .methods import FilterMethod, Method
from .noise.model import Noise
from .operator import Operator
from .path import DEFAULT_LIMIT, DIRECT_LIMIT, Path, Remeasured
from .stops.auto import AlongRecurrence, on_nodes
from .stops.basic import Callback, Limit, RuleStop, Threshold
from .stops.diagonal_rules import Following, chosen_beforehand
from .stops.loop import End, Stop, run_until
from .stops.stall import StallWatch
from .stops.twin import twin_for
from .stops.users_rule import asked
from .vectors import LinearMap, Seed, Vector

# For what a rule needs: its stop, and up to how many entries a matrix then goes through its SVD.
_ROUTES: dict[Need | None, tuple[Callable[["Route", Any], RuleStop], float]] = {
    Need.MISFIT: (Threshold, 0),
    Need.CIRC: (Threshold, 0),
    Need.TWIN: (twin_for, 0),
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


def need_of(method: Method, spec: RuleLike, noise: Noise | None = None) -> Need | None:
    if not serves(method, spec):
        raise InputError(
            f"the rule {spec} needs a linear filter, a linear method in the paper's sense; {method.label}"
            f" takes {rules_of(method)}."
        )
    if noise and noise.misfit and Need.TWIN not in method.gives:
        raise InputError(f"this noise needs a method that iterates, and {method.label} does not.")
    if not isinstance(rule := as_rule(spec), Rule):
        return None
    needs = [need for need in rule.needs if need in method.gives and (not noise or need in noise.allows)]
    if not needs:
        raise InputError(f"with {method.label}, the rule {spec} holds only for white noise. Take auto.")
    return needs[0]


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
    noise: Noise = field(default_factory=Noise)
    first: int = 0  # the count of t0

    def __post_init__(self) -> None:
        method, operator = self.method, self.operator
        self._need = need_of(method, self.rule, self.noise)
        self._make_stop, svd_entries = _ROUTES[self._need]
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
            wanted = (
                math.prod(operator.shape) <= svd_entries and self.noise.is_white
            ) or not self.linear.has_plain_form
            self.by_svd = wanted and self.linear.suits_svd(operator, float(operator.system.values[0]))
        elif self.has_filter and self.linear.filter.why_not_smooth:
            raise InputError(
                f"the method {method.label} needs the singular system, which is computed only for an explicit"
                f" matrix of up to {svd.MAX_ENTRIES:,} entries."
            )
        method.fit(operator, lambda: self._norm)
        method.expect(self.noise)

    def under(self, noise: Noise) -> "Route":
        """The same for other noise. The method stays fitted as it is, and the steps on the data are kept."""
        other = copy.copy(self)
        other.noise, other.variance, other.level = noise, noise.variance, math.sqrt(noise.variance or 1.0)
        vars(other).pop("probe", None)
        return other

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
        return Bidiagonalisation(self.operator, self.y, kept, tracks=self._need is Need.NODES)

    @lazy
    def probe(self) -> Bidiagonalisation:
        return Bidiagonalisation(self.operator, next(self.operator.signs(self.seed)), tracks=True)

    def search(self, blind: bool, tail: float = 0.0) -> KrylovSearch:
        """A probe is rough on single modes, so small data get more of the coloured ones."""
        count = 0 if self.noise.is_white else min(max(2**13 // self.y.size, 1), 8)
        signs = map(self.noise.probe, self.operator.signs(self.seed, count))
        coloured = [Bidiagonalisation(self.operator, z).to_gain for z in signs]
        return KrylovSearch([self.probe.to_gain], None if blind else self.variance, coloured, tail)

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
        if self.noise.misfit:
            return Remeasured(self.method.start(self.operator, self.y), self.noise.misfit)
        if self.by_svd:
            return Filtered(self, DEFAULT_LIMIT if steps and each_iterate else 0)
        if (
            not self.has_filter
            or self.linear.must_iterate
            or (steps and (each_iterate or self._need is Need.TWIN))
        ):
            return self.method.start(self.operator, self.y)
        return Filtered(self, math.inf if steps else 0)

    def run(self, callback: Callable[[Path], object] | None = None) -> Run:
        following: RuleStop | None = self._make_stop(self, as_rule(self.rule))
        while stop := following:
            stops: list[Stop] = [Callback(callback)] if callback else []
            if stop.level and self.method.takes_any_data and not self.noise.misfit:
                stops.append(StallWatch(self, stop.level))
            path = self.path(each_iterate=callback is not None)
            run = Run(*run_until(path, [*stops, stop, Limit(stop.limit)]), stop)
            following = None if run.end.cause else stop.review(path)
        return run
