"""Every statement of the paper on one problem."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from .._base.threads import Progress
from ..errors import InputError, unknown
from ..experiments.evaluation import Evaluation
from ..experiments.on_filter import FilterExperiment, StopSample
from ..experiments.settings import MODES, Settings
from ..experiments.statistics import NORMS
from ..model.diagonal import checked_model
from ..model.filters import FilterLike
from ..model.noise import NoiseLaw, as_noise
from ..model.oracles import C_CIRC, Oracles, Start, circ_exists
from ..problems.problem import Problem, describe
from ..result import Judged, Tabular, with_drawn
from ..rules.registry import RuleLike, as_rule
from . import hypotheses, proofs
from .assumptions import Decay, Regulariser
from .checks import all_statements
from .instance import Instance
from .losses import LossSummary
from .registry import Statement
from .verdicts import FAIL, Check

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True)
class Constant:
    name: str
    measured: float | None
    proof: float | None  # what the paper states or proves, where its hypotheses hold


@dataclass(frozen=True, repr=False)
class Verification(Tabular, Judged):
    """The paper's statements on one problem, as `verify` gives them.

    Attributes
    ----------
    ok : bool
        Whether no check and no gate failed. It is the result's truth value too.
    checks : tuple of Check
        The verdicts on the statements.
    gate : tuple of Check
        The verdicts of the command's `--baseline` and `--strict`.
    oracles : Oracles
        The stops to compare with.
    tau_quantiles : dict
        The rule's stop at "0.05", "0.25", "0.5", "0.75" and "0.95", as times.
    losses : dict
        For "strong" and "weak": the `efficiency`, its `source` ("law", "search" or "mean") and the
        `best_risk`; the plain `mean`, its `standard_error` and its `simulated_efficiency`; `exact_risk` and
        `exact_efficiency` if known; and the `search` if one ran.
    constants : tuple
        Each constant's `name`, its `measured` value, and that of the paper's `proof`.
    sampler : str
        The sampler that was used.
    note : str
        What was left out or done in another way.
    config : dict
        The settings of the run.
    seed : int
        Its seed.

    Examples
    --------
    >>> import esbench as es
    >>> p = es.Problem.named("smooth")
    >>> report = es.verify(p, "landweber", checks="prop-3.1")
    >>> report.ok, round(report.losses["strong"].exact_efficiency, 3)
    (True, 0.947)
    """

    config: dict[str, Any]
    seed: int
    note: str
    oracles: Oracles
    tau_quantiles: dict[str, float]
    losses: dict[str, LossSummary]
    constants: tuple[Constant, ...]
    checks: tuple[Check, ...]
    sampler: str = MODES
    gate: tuple[Check, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether no check failed."""
        return all(check.status != FAIL for check in (*self.checks, *self.gate))


def select(patterns: Iterable[str]) -> list[Statement]:
    """The statements whose id, with or without its suffix, matches one of the shell-style patterns."""
    statements = all_statements()
    chosen: set[str] = set()
    for pattern in patterns or ["*"]:
        ids = {
            s.id for s in statements if fnmatchcase(s.id, pattern) or fnmatchcase(s.id.split(":")[0], pattern)
        }
        if not ids:
            raise unknown("check", pattern, dict.fromkeys(s.id.split(":")[0] for s in statements))
        chosen |= ids
    return [s for s in statements if s.id in chosen]


def _note(i: Instance) -> str:
    notes = [getattr(i.model, "note", ""), i.experiment.notes]
    if i.experiment.atoms and "scans" in vars(i):
        count = i.scans.tau.size
        modes = i.scans.modes
        notes.append(
            f"Lemmas 2.12, 5.3 and 5.4 need all modes, which were drawn for {count:,} replicates."
            if modes == i.dim
            else f"Lemmas 2.12 and 5.3 ran on a grid of {modes:,} modes, and 5.4 on as many leading ones."
        )
    if "modes" in vars(i) and i.modes.grid is not None:
        notes.append(f"Statements for all k were examined on a grid of {i.modes.ranks.size:,}.")
    return " ".join(filter(None, notes))


def _constants(i: Instance) -> tuple[Constant, ...]:
    nothing = (None, None, None)
    sharpest = i.sharpest_regulariser if isinstance(i.sharpest_regulariser, Regulariser) else nothing
    decay = i.decay if isinstance(i.decay, Decay) else nothing
    proved: tuple[float | None, ...] = (None,) * 4
    if hypotheses.rho_nu(i) is None:
        c_v_lambda = proofs.power(math.e, proofs.log_c_v_lambda(i.r, i.s))
        proved = proofs.pi(i.r, i.s), c_v_lambda, proofs.c_lambda(i.s), proofs.c_l1_l2(i.r, i.s, i.zeta())
    return (
        *map(Constant, ("rho", "beta_minus", "beta_plus"), sharpest, i.stated_regulariser or nothing),
        *map(Constant, ("L", "nu_minus", "nu_plus"), decay, nothing),
        *map(
            Constant,
            ("pi", "c_v_lambda", "c_lambda", "c_l1_l2"),
            (i.pi, i.c_v_lambda, i.c_lambda, i.c_l1_l2),
            proved,
        ),
        Constant("c_kappa", i.c_kappa, None),
    )


def require_white(noise: NoiseLaw) -> None:
    if noise.slope is not None:
        raise InputError(
            f"{noise.label} noise breaks the model (1.8), in which every mode has the same variance δ². All"
            " the paper's statements rest on that. Use `compare` or `simulate`."
        )


def prepare(problem: Problem, settings: Settings) -> tuple[FilterExperiment, dict[str, Any]]:
    """Check the settings, set up the experiment, and describe it in full."""
    select(settings.checks)
    require_white(settings.noise)
    lacks_circ = settings.starts_at_circ and not circ_exists(checked_model(problem).dim, settings.c_circ)
    experiment = FilterExperiment(problem, replace(settings, t0=0.0) if lacks_circ else settings)
    return experiment, describe(problem) | {
        "filter": experiment.engine.label,
        "rule": settings.rule.name,
        "noise": settings.noise.label,
        "t0": "circ" if settings.starts_at_circ else experiment.context.t0,
        "kappa": experiment.context.kappa,
        "c_circ": float(settings.c_circ),
        "replicates": settings.replicates,
        "sampler": experiment.sampler.kind,
        "checks": sorted(settings.checks),
    }


def conclude(i: Instance, evaluation: Evaluation, config: dict[str, Any]) -> Verification:
    """Judge the selected statements."""
    experiment = i.experiment
    checks = tuple(statement.check(i) for statement in select(experiment.settings.checks))
    quantiles = np.quantile(evaluation.stops.t, QUANTILES).tolist()
    result = Verification(
        config=config,
        seed=experiment.sampler.seed,
        note=_note(i),
        oracles=i.oracles,
        tau_quantiles=dict(zip(map(str, QUANTILES), quantiles, strict=True)),
        losses={norm: LossSummary.of(evaluation, norm) for norm in NORMS},
        constants=_constants(i),
        checks=checks,
        sampler=experiment.sampler_used,
    )
    return with_drawn(result, StopSample(i.model, i.engine.filter, i.oracles, evaluation.stops.t))


def verified(problem: Problem, settings: Settings) -> Verification:
    experiment, config = prepare(problem, settings)
    instance = Instance(experiment)
    return conclude(instance, instance.evaluated(), config)


def verify(
    problem: Problem,
    filter: FilterLike = "landweber",
    replicates: int = 1000,
    seed: int = 0,
    rule: RuleLike = "discrepancy",
    *,
    t0: Start = "circ",
    kappa: float | None = None,
    threads: int | None = None,
    noise: str = "gaussian",
    c_circ: float = C_CIRC,
    checks: str | Iterable[str] | None = None,
    progress: Progress | None = None,
    sampler: str = MODES,
    search: bool = False,
) -> Verification:
    """Set the paper's bounds beside the errors of a rule, and judge each.

    Parameters
    ----------
    problem : Problem
        The singular values, the signal and the noise level.
    filter : str, filter or function
        "landweber", "tikhonov", "iterated-tikhonov", "showalter" or "truncated-svd"; a `Landweber` or an
        `IteratedTikhonov`; or your own function g(t, lam).
    replicates : int
        How many data sets to simulate.
    seed : int
        Fixes the noise.
    rule : str or function
        A name such as "auto" or "lepski:5"; `esbench list rules` has all. Or your own, as for `simulate`.
    t0 : float or "circ"
        The earliest stop, as a time. "circ" is the paper's t∘, or 0 where that does not exist.
    kappa : float, optional
        The threshold for the squared residual; Dδ² by default.
    threads : int, optional
        By default ESBENCH_THREADS, or else all cores. The result does not depend on it.
    noise : str
        The law of the noise, such as "student-t"; `esbench list noises` has all.
    c_circ : float
        The constant C∘ that defines t∘.
    checks : str or list of str, optional
        Ids or patterns, such as "prop-2.*". By default all checks run.
    progress : function, optional
        Called with the work done so far, and its total.
    sampler : {"modes", "compressed"}
        "compressed" draws other replicates of the same law, at a cost that does not depend on D. Beyond 10^8
        modes it is always taken.
    search : bool
        Whether to look for failures that are too rare for the replicates, too.

    Returns
    -------
    Verification

    Raises
    ------
    InputError
        If an argument is invalid, or the method is no filter. A check that fails raises nothing.

    Examples
    --------
    >>> import esbench as es
    >>> p = es.Problem.named("smooth")
    >>> es.verify(p, "landweber").ok
    True
    """
    settings = Settings(
        method=filter,
        rule=as_rule(rule),
        t0=t0,
        kappa=kappa,
        c_circ=c_circ,
        noise=as_noise(noise),
        sampler=sampler,
        replicates=replicates,
        seed=seed,
        search=search,
        checks=(checks,) if isinstance(checks, str) else tuple(checks or ()),
        threads=threads,
        progress=progress,
    )
    return verified(problem, settings)
