"""A threshold rule by its exact law: quantiles, risks, and the κ at which each risk is least."""

import math
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from .._base.arrays import Array
from .._base.threads import Progress, in_order
from ..model.law.risk_at_tau import ITERATIONS, STRONG, WEAK
from ..model.law.stopping import StoppingLaw, law_on, means_within, stop_of
from ..model.law.tails import Threshold, residual_deviation, residual_mean
from ..model.oracles import C_CIRC, Oracles, best_stops, oracles_on
from ..model.paths import engine_for, risk_at
from ..problems.problem import Problem, describe
from .exact import ENOUGH, law_for
from .settings import Settings
from .statistics import NORMS, efficiency

_ROUGH = 1e-2  # the tolerance of a scan that only brackets the best κ
_WIDEST = 1e8  # the curve reaches beyond the marked κ by the root of their ratio, or at most of this
QUANTILES = (1e-6, 0.001, 0.05, 0.25, 0.5, 0.75, 0.95, 0.999, 1 - 1e-6)
# On a severely ill-posed problem the best κ lies many standard deviations above the residual's mean.
_DEVIATIONS = np.array([-4, -2, -1, 0, 1, 2, 3, 4, 6, 9, 14, 22, 35, 60, 100, 200, 400, 800])


@dataclass(frozen=True)
class KappaRisks:
    """The rule at one κ. Infinity stands for stopping at t0, whatever the data."""

    kappa: float
    mean_iterations: float
    strong_risk: float
    weak_risk: float
    strong_efficiency: float
    weak_efficiency: float


@dataclass(frozen=True)
class LawSummary:
    config: dict[str, Any]
    notes: tuple[str, ...]
    oracles: Oracles
    least_risks: dict[str, float]  # over all t ≥ 0
    atom: float  # P(τ = t0)
    tau_quantiles: dict[str, float]
    given: KappaRisks
    best: dict[str, KappaRisks]
    sweep: tuple[KappaRisks, ...]  # ascending κ, around the given and the best ones


class _Sweep:
    """The rule at many κ."""

    def __init__(self, problem: Problem, settings: Settings, stop: Threshold) -> None:
        self.problem = problem
        self.engine = engine_for(problem, settings.method, settings.threads)
        self.stop = stop
        self.t0 = t0 = stop.t0
        times, self.least = best_stops(
            problem, self.engine, oracles_on(problem, self.engine, 0.0, None, C_CIRC)
        )
        self.best_times = np.array(list(times.values()))
        start = risk_at(problem, self.engine, t0)
        self.at_once = self.threshold(math.inf, t0**2, float(start.strong_risk), float(start.weak_risk))
        self.tried: dict[float, KappaRisks] = {}

    def threshold(self, kappa: float, iterations: float, strong: float, weak: float) -> KappaRisks:
        efficiencies = efficiency(strong, self.least["strong"]), efficiency(weak, self.least["weak"])
        return KappaRisks(float(kappa), float(iterations), float(strong), float(weak), *efficiencies)

    def _risks(self, kappa: float, tolerance: float) -> KappaRisks | None:
        law = law_on(self.problem, self.engine, self.stop._replace(kappa=kappa))
        values, errors = (row[[ITERATIONS, STRONG, WEAK]] for row in means_within(law, tolerance))
        return self.threshold(kappa, *values) if errors.max() <= tolerance else None

    def at(self, kappa: float) -> KappaRisks | None:
        """Return the rule's risks at that κ; None where the law has under six digits."""
        if kappa not in self.tried and (found := self._risks(kappa, ENOUGH)):
            self.tried[kappa] = found
        return self.tried.get(kappa)

    def scan(self, kappas: Array, progress: Progress | None, rough: bool = False) -> list[KappaRisks]:
        chosen = np.unique(kappas[kappas > 1e-300]).tolist()
        found: list[KappaRisks] = []
        work = partial(self._risks, tolerance=_ROUGH) if rough else self.at
        for done, risks in enumerate(in_order(work, chosen, self.engine.threads), 1):
            found += [risks] if risks else []
            if progress:
                progress(done, len(chosen))
        return found

    def candidates(self) -> Array:
        """The κ that put t* around the best times, and those some deviations from the residual there."""
        best = np.maximum(self.best_times, self.t0)
        early = max(best.min(), self.engine.span.start) / 4
        late = 4 * max(best.max(), self.engine.span.start)
        times = np.append(best, np.geomspace(early, late, 17))
        power = self.stop.power
        means = self.engine.path(lambda basis: residual_mean(self.problem, basis, power), times)
        spreads = residual_deviation(self.problem, self.engine.basis(0), best, power)
        return np.append(means, means[:2] + np.outer(_DEVIATIONS, spreads))

    def best(self, norm: str, rough: list[KappaRisks]) -> KappaRisks:
        """The least of the scan, refined between its neighbours."""

        def risk(kappa: float) -> float:
            return getattr(self.at(kappa), f"{norm}_risk", math.inf)

        scanned = [entry.kappa for entry in rough]
        k = int(np.argmin([getattr(entry, f"{norm}_risk") for entry in rough]))
        if risk(scanned[k]) >= getattr(self.at_once, f"{norm}_risk") * (1 - 1e-9):
            return self.at_once
        low = scanned[k - 1] if k else scanned[0] * 1e-6
        high = scanned[min(k + 1, len(scanned) - 1)]
        found = minimize_scalar(
            lambda share: math.log(min(risk(low + share * (high - low)), 1e300)),
            bounds=(0, 1),
            options={"xatol": 1e-5},
        )
        return self.tried[min(scanned[k], low + found.x * (high - low), key=risk)]


def summarise_law(problem: Problem, settings: Settings) -> tuple[StoppingLaw, LawSummary]:
    law = law_for(problem, settings)
    sweep = _Sweep(problem, settings, stop_of(law))
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", UserWarning)
        given = sweep.threshold(law.kappa, law.mean_iterations, law.strong_risk, law.weak_risk)
        atom = float(law.cdf(law.t0))
        quantiles = law.ppf(QUANTILES).tolist()
    sweep.tried[law.kappa] = given
    rough = sweep.scan(np.setdiff1d(sweep.candidates(), law.kappa), settings.progress, rough=True)
    search = partial(sweep.best, rough=sorted([given, *rough], key=lambda entry: entry.kappa))
    best = dict(zip(NORMS, in_order(search, NORMS, sweep.engine.threads), strict=True))
    marked = [entry.kappa for entry in (given, *best.values()) if entry.kappa < math.inf]
    reach = max(math.sqrt(min(max(marked) / min(marked), _WIDEST)), 1 + 4 * math.sqrt(2 / problem.dim))
    ends = max(min(marked) / reach, 1e-300), min(max(marked) * reach, 1e300)
    shown = np.union1d(np.geomspace(*ends, 25), marked)
    sweep.scan(shown, settings.progress)
    config = describe(problem) | {
        "filter": law.filter,
        "rule": settings.rule.name,
        "t0": "circ" if settings.starts_at_circ else law.t0,
        "kappa": law.kappa,
    }
    return law, LawSummary(
        config,
        tuple(note for note in (problem.note, *(str(doubt.message) for doubt in doubts)) if note),
        oracles_on(problem, sweep.engine, law.t0, settings.kappa if sweep.stop.power else law.kappa, C_CIRC),
        sweep.least,
        atom,
        dict(zip(map(str, QUANTILES), quantiles, strict=True)),
        given,
        best,
        tuple(sweep.tried[kappa] for kappa in shown.tolist() if kappa in sweep.tried),
    )
