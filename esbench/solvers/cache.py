"""What the stops and the paths of one plan share, each computed when it is first needed."""

import copy
from dataclasses import dataclass

from .._base.lazy import lazy
from ..errors import InputError
from ..rules.rule import Need
from .krylov.bidiagonal import Bidiagonalisation
from .krylov.norm import norm_on_data
from .krylov.quadrature import Projected, Quadrature, Singular
from .krylov.traces import Counting, circ_count
from .methods import FilterMethod, Method
from .operators.operator import Operator
from .operators.vectors import LinearMap, Seed, Vector

# So many basis vectors are kept, or so many numbers: then short runs cost no more than the plain iteration.
_KEPT = 12
_KEPT_NUMBERS = 2**18


@dataclass
class Cache:
    method: Method
    operator: LinearMap
    y: Vector
    seed: Seed
    by_svd: bool
    limit: int
    tracks: bool  # the residual of the data's bidiagonalisation

    def without_probe(self) -> "Cache":
        """A probe's residual is that of its last step, so a shorter run needs a new one."""
        other = copy.copy(self)
        vars(other).pop("probe", None)
        return other

    @lazy
    def norm(self) -> float:
        operator = self.operator
        assert isinstance(operator, Operator)
        if self.by_svd:
            return float(operator.system.values[0])
        return norm_on_data(operator.lanczos, lambda: self.bidiagonal) or operator.norm

    @property
    def searched(self) -> LinearMap:
        """The operator of the Krylov runs."""
        operator = self.operator.with_adjoint
        assert operator is not None
        return operator

    @lazy
    def bidiagonal(self) -> Bidiagonalisation:
        gives_estimates = isinstance(self.method, FilterMethod) and not self.by_svd
        kept = max(_KEPT, _KEPT_NUMBERS // self.operator.shape[1]) if gives_estimates else 0
        return Bidiagonalisation(self.searched, self.y, kept, self.tracks)

    @lazy
    def probe(self) -> Bidiagonalisation:
        return Bidiagonalisation(self.searched, next(self.operator.signs(self.seed)), tracks=True)

    @lazy
    def data(self) -> Quadrature:
        assert isinstance(self.method, FilterMethod)
        if self.by_svd:
            return Singular(self.method, self.operator, self.y)
        return Projected(self.method, self.operator, self.bidiagonal)

    @lazy
    def counting(self) -> Counting:
        assert isinstance(self.method, FilterMethod)
        return Counting(self.method, self.operator, self.by_svd, self.seed)

    @lazy
    def circ(self) -> int | None:
        """The count of t∘, unless that is out of reach."""
        if Need.CIRC not in self.method.gives:
            raise InputError(
                f"{self.method.label} is not a linear filter, so it has no t∘. Give t0 as a number."
            )
        return circ_count(self.method, self.counting, self.operator.shape, self.limit)
