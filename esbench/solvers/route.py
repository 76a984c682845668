"""For a method and a rule: the need that joins them, whether the SVD serves, and what the stops share."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from .._base.lazy import lazy
from ..errors import InputError
from ..model import svd
from ..rules.known import Units
from ..rules.registry import RULES
from ..rules.rule import Need, Rule
from .krylov.bidiagonal import Bidiagonalisation
from .krylov.norm import norm_on_data
from .krylov.quadrature import Projected, Quadrature, Singular
from .krylov.reading import KrylovSearch
from .krylov.traces import Counting, circ_count
from .methods import FilterMethod, Method
from .noise.model import Noise
from .operator import Operator
from .path import DEFAULT_LIMIT, DIRECT_LIMIT
from .vectors import LinearMap, Seed, Vector, scaled

# For what a rule needs: up to how many entries a matrix goes through its SVD.
_SVD_ENTRIES = {Need.NODES: 10**6, Need.SPECTRUM: math.inf, Need.OBSERVATION: math.inf}
# So many basis vectors are kept, or so many numbers: then short runs cost no more than the plain iteration.
_KEPT = 12
_KEPT_NUMBERS = 2**18


def serves(method: Method, rule: Rule) -> bool:
    return not method.gives.isdisjoint(rule.needs)


def rules_of(method: Method) -> str:
    return (
        ", ".join(name for name, rule in RULES.items() if serves(method, rule))
        + ", your own threshold, or your own function of an observation"
    )


def need_of(method: Method, rule: Rule, noise: Noise | None = None) -> Need:
    if not serves(method, rule):
        raise InputError(
            f"the rule {rule.name} needs a linear filter, a linear method in the paper's sense;"
            f" {method.label} takes {rules_of(method)}."
        )
    if noise and noise.misfit and Need.TWIN not in method.gives:
        raise InputError(f"this noise needs a method that iterates, and {method.label} does not.")
    needs = [need for need in rule.needs if need in method.gives and (not noise or need in noise.allows)]
    if not needs:
        raise InputError(f"with {method.label}, the rule {rule.name} holds only for white noise. Take auto.")
    return needs[0]


@dataclass
class Route:
    """One right-hand side with its method and rule, in the units of the normalised system."""

    method: Method
    rule: Rule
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
        method = self.method
        operator = self.operator
        self.need = need_of(method, self.rule, self.noise)
        svd_entries = _SVD_ENTRIES.get(self.need, 0)
        self.level = math.sqrt(self.variance or 1.0)  # a rule that does without gets 1
        self.kappa = self.given_kappa or operator.shape[0] * (self.variance or 1.0)
        usual = DEFAULT_LIMIT if method.is_stepwise else DIRECT_LIMIT
        self.limit = usual if self.max_iter is None else self.max_iter
        self.has_filter = isinstance(method, FilterMethod)
        self.by_svd = False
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
        other.noise = noise
        other.variance = noise.variance
        other.level = math.sqrt(noise.variance or 1.0)
        vars(other).pop("probe", None)
        return other

    @property
    def linear(self) -> FilterMethod:
        assert isinstance(self.method, FilterMethod)
        return self.method

    def units_for(self, rule: Rule) -> Units:
        """From a model in which t² is the count. A built-in rule does not depend on them."""
        if not rule.is_users:
            return Units()
        lam = scaled(self.linear.unit**-0.5 if self.has_filter else 1.0, self.operator.exponent)
        return Units(float(lam), self.method.time(1), float(self.outward(1.0, 1)), bool(self.variance))

    @lazy
    def _norm(self) -> float:
        operator = self.operator
        assert isinstance(operator, Operator)
        if self.by_svd:
            return float(operator.system.values[0])
        return norm_on_data(operator.lanczos, lambda: self.bidiagonal) or operator.norm

    @lazy
    def bidiagonal(self) -> Bidiagonalisation:
        gives_estimates = self.has_filter and not self.by_svd
        kept = max(_KEPT, _KEPT_NUMBERS // self.operator.shape[1]) if gives_estimates else 0
        return Bidiagonalisation(self.operator, self.y, kept, tracks=self.need is Need.NODES)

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
