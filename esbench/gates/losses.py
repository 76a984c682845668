"""What the gates judge: the losses of a rule, and all else that was measured with them."""

from dataclasses import dataclass, field

from .._base.arrays import Array
from ..experiments.against_best import AgainstBest
from ..experiments.rare.estimate import SearchedRisk
from ..experiments.statistics import efficiency, standard_error
from ..model.oracles import Oracles
from . import fingerprint
from .verdicts import Check


@dataclass(frozen=True)
class Loss:
    mean: float
    standard_error: float
    best_risk: float  # the least over all t ≥ 0
    efficiency: float  # √(best_risk/mean)
    exact_risk: float | None = None  # what `mean` estimates, by the law of τ
    exact_efficiency: float | None = None
    block_means: str = field(default="", repr=False)  # these two are for a later gate
    largest: tuple[float, ...] = field(default=(), repr=False)
    search: SearchedRisk | None = None  # the same mean, with the failures that the replicates missed

    @property
    def known_efficiency(self) -> float:
        """By the best evidence: the exact law, the search, or the replicates."""
        if self.exact_efficiency is not None:
            return self.exact_efficiency
        return efficiency(self.search.risk, self.best_risk) if self.search else self.efficiency


def summarise_loss(samples: Array, best: float, risk: float | None, blocks: int = fingerprint.BLOCKS) -> Loss:
    mean = float(samples.mean())
    return Loss(
        mean,
        standard_error(samples),
        best,
        efficiency(mean, best),
        risk,
        None if risk is None else efficiency(risk, best),
        fingerprint.block_means(samples, blocks),
        fingerprint.largest(samples),
    )


@dataclass(frozen=True)
class Measured:
    subject: AgainstBest
    losses: dict[str, Loss]  # by norm
    best_times: dict[str, float]  # the best fixed stops, by norm
    tau: Array
    best_errors: dict[str, float] = field(default_factory=dict)  # relative, where the least risk is simulated


@dataclass(frozen=True)
class Verified:
    """What `verify` adds to that."""

    oracles: Oracles
    checks: tuple[Check, ...]
    tells_of_the_rule: bool  # some verdict would differ for a rule that is useless
