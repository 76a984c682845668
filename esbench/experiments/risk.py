"""A risk, with how well it is known and from where."""

import math
from dataclasses import dataclass

from .._base.arrays import Array
from .rare.estimate import Failure, SearchedRisk, rough
from .statistics import standard_error

LAW, SEARCH, MEAN = SOURCES = ("law", "search", "mean")  # the best first
ERRORS = 4.1  # standard errors from a risk to the limit that a verdict rests on: as many as the checks take


@dataclass(frozen=True)
class Risk:
    """The expected loss: exact by a law, from the search for rare failures, or the replicates' mean."""

    value: float
    relative_error: float = 0.0  # the standard error of its logarithm
    source: str = LAW
    is_settled: bool = True  # if not, the true risk may be far higher
    search: SearchedRisk | None = None  # beside a law it serves to describe a failure

    @classmethod
    def of_losses(cls, losses: Array) -> "Risk":
        mean = float(losses.mean())
        return cls(mean, standard_error(losses) / (mean or 1.0), MEAN)

    @classmethod
    def of_search(cls, found: SearchedRisk) -> "Risk":
        return cls(found.risk, found.relative_error, SEARCH, found.is_settled, found)

    def limits(self, errors: float = ERRORS) -> tuple[float, float]:
        """Return the risks that lie so many standard errors to each side, on a logarithmic scale."""
        reach = math.exp(errors * self.relative_error)
        return self.value / reach, self.value * reach

    @property
    def failure(self) -> Failure | None:
        return self.search.failure if self.search else None

    @property
    def not_excluded(self) -> str:
        """What a pass leaves open. Ordinary replicates all miss a failure of chance 3/n in one run of 20."""
        if self.source == LAW:
            return "Exact for this signal and Gaussian noise. Not excluded: failures on others."
        assert self.search
        rarity = rough(max(self.search.ordinary / 3, 1))
        return f"Not excluded: failures rarer than 1 in {rarity} that the search has missed."

    def explained(self, *sentences: object) -> str:
        """Join those sentences and the search's caveats."""
        caveats = self.search.caveats if self.search and self.source == SEARCH else []
        return " ".join(map(str, filter(None, [*sentences, *caveats])))
