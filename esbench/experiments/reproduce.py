"""The experiment of Section 4.2, with the paper's numbers beside ours."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.arrays import Array
from ..model.oracles import Oracles, oracles
from ..model.paths import RiskPath, filter_values, residual_path, risk_path
from ..problems.problem import Problem
from .evaluation import Evaluation, evaluate, experiment_for
from .sampling import Sampler
from .settings import Settings
from .statistics import NORMS

# What the text of Section 4.2 states: t_w and t_s for each signal, in iterations; t∘; Σγ/Σγ² at t∘.
_PAPER_INDICES = {"supersmooth": (42, 29), "smooth": (299, 235), "rough": (1074, 1185)}
_PAPER_CIRC = 51
_PAPER_RATIO = 1.05
_FILTER = "landweber"


@dataclass(frozen=True)
class Claim:
    quantity: str
    paper: str
    ours: float
    agrees: bool
    comment: str = ""  # where it does not


@dataclass(frozen=True)
class SignalRun:
    name: str
    problem: Problem
    oracles: Oracles
    evaluation: Evaluation


@dataclass(frozen=True)
class Reproduction:
    config: dict[str, Any]
    seed: int
    claims: tuple[Claim, ...]
    runs: tuple[SignalRun, ...]
    path: RiskPath  # of the smooth signal, over 400 iterations
    residuals2: Array  # of its first replicate, at the same times


def _claim(quantity: str, paper: object, ours: float, agrees: bool, comment: str) -> Claim:
    return Claim(quantity, str(paper), ours, bool(agrees), "" if agrees else comment)


def _index_claims(run: SignalRun) -> list[Claim]:
    comment = (
        "The paper only plots this signal; the formula of rlystop and EarlyStoppingPy may not be the one it"
        " used."
    )
    ours = [math.ceil(t**2) for t in (run.oracles.t_weak, run.oracles.t_strong)]
    return [
        _claim(f"{index}, {run.name}", paper, value, paper == value, comment)
        for index, paper, value in zip(("t_w", "t_s"), _PAPER_INDICES[run.name], ours, strict=True)
    ]


def _variance_claims(run: SignalRun) -> list[Claim]:
    t_circ = run.oracles.t_circ or 0.0
    dim = run.problem.dim
    early, gamma = filter_values(run.problem.singular_values, _FILTER, [math.sqrt(_PAPER_CIRC), t_circ])
    count = math.ceil(t_circ**2)
    ratio = float(gamma.sum() / np.sum(gamma**2))
    reached = (
        f"After {_PAPER_CIRC} iterations the weak variance is {np.sum(early**2):.1f} δ², near √(D/2) ="
        f" {math.sqrt(dim / 2):.1f}, not √(2D) = {math.sqrt(2 * dim):.1f}."
    )
    other = (
        f"It is not {_PAPER_RATIO} after {_PAPER_CIRC} iterations either, but"
        f" {early.sum() / np.sum(early**2):.2f}."
    )
    return [
        _claim("t∘", _PAPER_CIRC, count, count == _PAPER_CIRC, reached),
        _claim("Σγ/Σγ² at t∘", _PAPER_RATIO, ratio, round(ratio, 2) == _PAPER_RATIO, other),
    ]


def _simulation_claims(run: SignalRun) -> list[Claim]:
    tau = np.median(run.evaluation.stops.t)
    early = float(tau / run.oracles.t_weak) ** 2
    strong, weak = map(run.evaluation.efficiency, NORMS)
    comment = "The simulation does not bear this out."
    claims = [
        _claim(f"median τ/t_w, {run.name}", "below 1", early, early < 1, comment),
        _claim(f"weak efficiency, {run.name}", "above 0.5", weak, weak > 0.5, comment),
        _claim(f"strong efficiency, {run.name}", "above weak", strong, strong > weak, comment),
    ]
    if run.name == "rough":
        half = float(tau / run.oracles.t_strong) ** 2
        claims.append(_claim("median τ/t_s, rough", "about half", half, 0.4 <= half <= 0.6, comment))
    return claims


def _signal_run(name: str, settings: Settings) -> SignalRun:
    problem = Problem.named(name)
    experiment = experiment_for(problem, replace(settings, method=_FILTER, progress=None))
    (stops,) = experiment.stops(settings.rule)
    return SignalRun(name, problem, oracles(problem, _FILTER), evaluate(experiment, stops=stops))


def reproduce(settings: Settings) -> Reproduction:
    """Run the experiment.

    Of the settings, only the replicates, the seed, the threads and the progress count.
    """
    runs = []
    for name in _PAPER_INDICES:
        runs.append(_signal_run(name, settings))
        if settings.progress:
            settings.progress(len(runs), len(_PAPER_INDICES))
    claims = [claim for run in runs for claim in _index_claims(run)]
    claims += _variance_claims(runs[0])
    claims += [claim for run in runs for claim in _simulation_claims(run)]
    smooth = runs[1].problem
    config = {
        "dim": smooth.dim,
        "noise_level": smooth.noise_level,
        "filter": _FILTER,
        "t0": 0.0,
        "replicates": settings.replicates,
    }
    t = np.sqrt(np.arange(401.0))
    residuals2 = residual_path(smooth.singular_values, Sampler.of(smooth, settings).y(0), _FILTER, t)
    return Reproduction(
        config, settings.seed, tuple(claims), tuple(runs), risk_path(smooth, _FILTER, t), residuals2
    )
