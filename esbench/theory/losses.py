"""What a verification tells of the rule's losses."""

from dataclasses import dataclass, field

from ..experiments.evaluation import Evaluation
from ..experiments.fingerprint import Fingerprint
from ..experiments.rare.estimate import SearchedRisk


@dataclass(frozen=True)
class LossSummary:
    """A view of an `Evaluation` in one norm."""

    mean: float
    standard_error: float
    best_risk: float  # the least over all t ≥ 0
    efficiency: float  # √(best_risk/risk)
    source: str  # of that risk: "law", "search" or "mean"
    simulated_efficiency: float  # the same by the plain mean
    exact_risk: float | None
    exact_efficiency: float | None
    block_means: str = field(repr=False)  # these two are for a later gate
    largest: tuple[float, ...] = field(repr=False)
    search: SearchedRisk | None

    @classmethod
    def of(cls, evaluation: Evaluation, norm: str) -> "LossSummary":
        return cls(
            best_risk=evaluation.least(norm).value,
            efficiency=evaluation.efficiency(norm),
            source=evaluation.source(norm),
            simulated_efficiency=evaluation.simulated_efficiency(norm),
            exact_risk=evaluation.exact[norm],
            exact_efficiency=evaluation.exact_efficiency(norm),
            search=evaluation.searched.get(norm),
            **Fingerprint.of(evaluation.stops.loss(norm))._asdict(),
        )
