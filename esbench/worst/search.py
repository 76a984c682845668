"""The worst signal for one rule or one statement."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._base import validate
from .._base.threads import Progress
from ..errors import InputError, unknown
from ..experiments.montecarlo import Run
from ..experiments.sampling import COMPRESSED, MODES, Sampler
from ..experiments.statistics import NORMS
from ..gates.efficiency import checked_minima
from ..gates.verdicts import FAIL, Check
from ..kernels.jit import Array
from ..model.filters import FilterLike
from ..model.oracles import C_CIRC, Oracles, Start, circ_exists, oracles_on
from ..problems.problem import Problem, describe
from ..report.stops_plot import PathAndStops, path_and_stops
from ..result import Result, with_drawn
from ..rules.node_data import Rule
from ..rules.registry import RuleLike, as_rule, rule_name
from ..theory.modes import geometric_ranks
from ..theory.registry import Statement
from ..theory.verify import require_white, select
from .objectives import Efficiency, Tightness
from .optimiser import Search
from .signals import Family, Signal, as_within

_ROUGH, _FINALISTS = 128, 6  # replicates for each signal; signals that get more
_PLAINER = 2e-4  # in the score: what one part of a signal may fall short of the whole, and still be shown
_MANY_MODES = 5000  # from here on the search draws atoms


@dataclass(frozen=True, repr=False)
class WorstCase(Result):
    """The worst signal that `worst_case` found. The true worst case may be worse.

    Attributes
    ----------
    problem : Problem
        The given spectrum and noise level, with that signal.
    signal : str
        The signal in words. Modes count from 1, in descending order of the singular values.
    measure : str
        What `value` is: "strong efficiency", "weak efficiency", "observed over bound" or "measured constant".
    value : float
        Its value for that signal: exact, or from replicates that played no part in the search.
    low, high : float
        The ends of its interval. Both equal `value` if that is exact.
    ok : bool
        False if the bound is exceeded, or if the efficiency may be below `min_efficiency`.
    check : Check or None
        The statement's verdict on that signal, if a check was named.
    tried : int
        How many signals were tried.
    note : str
        What else is known, such as the rare failure that carries the risk.
    config : dict
        The settings of the search.
    seed : int
        Its seed.

    Examples
    --------
    >>> import esbench as es
    >>> found = es.worst_case(es.Problem.named("smooth", 100), check="eq-1.20:strong", evaluations=100)
    >>> found.measure, found.ok, found.problem.dim
    ('observed over bound', True, 100)
    """

    problem: Problem
    signal: str
    measure: str
    value: float
    low: float
    high: float
    ok: bool
    check: Check | None
    tried: int
    note: str
    config: dict[str, Any]
    seed: int


class Drawn(NamedTuple):
    oracles: Oracles
    stops: PathAndStops
    modes: Array  # those at which the signal is shown


def _statement(check: str) -> Statement:
    if not isinstance(check, str):
        raise InputError(f"check must be the id of one check, such as 'prop-3.1', not {check!r}.")
    found = select([check])
    if len(found := [s for s in found if s.id == check] or found) > 1:
        raise InputError(
            f"{check!r} names {len(found)} checks. Take one of: {', '.join(s.id for s in found)}."
        )
    return found[0]


def _norm(norm: str | None, minima: dict[str, float], check: str | None) -> str:
    if check is not None and (norm or minima):
        raise InputError("a check has its own norm and bound, so omit the norm and the least efficiency.")
    if len(norms := {*minima, *[norm] * (norm is not None)} or {"strong"}) > 1:
        raise InputError("a search is for one norm. Run it once for each.")
    if (chosen := norms.pop()) not in NORMS:
        raise unknown("norm", chosen, NORMS)
    return str(chosen)


def worst_case(
    problem: Problem,
    filter: FilterLike = "landweber",
    *,
    rule: RuleLike = "discrepancy",
    check: str | None = None,
    within: str | None = None,
    seed: int = 0,
    norm: str | None = None,
    min_efficiency: Mapping[str, float] | None = None,
    evaluations: int | None = None,
    replicates: int = 2000,
    t0: Start | None = None,
    kappa: float | None = None,
    c_circ: float = C_CIRC,
    noise: str = "gaussian",
    threads: int | None = None,
    progress: Progress | None = None,
) -> WorstCase:
    """Search for the signal on which a rule does worst, or on which a bound of the paper is tightest.

    The search tries spikes, blocks, power laws, the problem's own signal, and sums of those. Here the
    efficiency is √((least risk + δ²/λ₁²)/risk at the stop), with δ² for δ²/λ₁² in weak norm.

    Parameters
    ----------
    problem : Problem
        Gives the singular values and the noise level. Its signal is one starting point.
    filter : str, filter or function
        The method, such as "landweber" or "tikhonov".
    rule : str or function
        The stopping rule.
    check : str, optional
        The id of a check, such as "prop-3.1". Then observed over bound, or the measured constant, is made as
        large as possible, among signals that meet the hypotheses. Without it the efficiency is made small.
    within : str, optional
        "sobolev:β,R" keeps to Σ i^2β μᵢ² ≤ R², and "sparse:K" to signals on at most K modes.
    seed : int
        Fixes the search and the noise.
    norm : {"strong", "weak"}, optional
        Of the efficiency; strong by default.
    min_efficiency : dict, optional
        As in {"strong": 0.5}. The result is not `ok` if the efficiency may be lower.
    evaluations : int, optional
        How many signals to try: by default 1200, or 350 with a check.
    replicates : int
        For the value that is reported.
    t0 : float or "circ", optional
        The earliest stop. By default it is 0, or t∘ with a check.
    kappa : float, optional
        The threshold for the squared residual; Dδ² by default.
    c_circ : float
        The constant that defines t∘.
    noise : str
        The law of the noise, such as "student-t".
    threads : int, optional
        All cores by default. The result does not depend on it.
    progress : function, optional
        Called with the number of signals tried, and their total.

    Returns
    -------
    WorstCase

    Raises
    ------
    InputError
        If an argument is invalid, or if no signal that was tried meets the check's hypotheses.

    Examples
    --------
    >>> import esbench as es
    >>> problem = es.Problem.named("smooth", 1000, spectrum="polynomial:1")
    >>> 0.95 < es.worst_case(problem, check="eq-1.20:strong").value <= 1  # the factor 2 is sharp
    True
    """
    source, minima = Sampler.checked(problem, noise, seed, replicates, 2), checked_minima(min_efficiency)
    norm, chosen, family = _norm(norm, minima, check), as_rule(rule), Family(problem, as_within(within))
    default = 1200 if check is None else 350
    budget = validate.whole("evaluations", default if evaluations is None else evaluations, 20, 10**6)
    objective: Efficiency | Tightness = Efficiency(chosen, norm)
    if check is not None:
        require_white(source.noise)
        objective = Tightness(chosen, _statement(check), c_circ)
    if t0 is None:
        t0 = "circ" if check is not None and circ_exists(problem.dim, c_circ) else 0.0

    def run(signal: Signal, stage: int, count: int) -> Run:
        """Within a stage all signals meet the same noise."""
        kind = COMPRESSED if problem.dim > _MANY_MODES else MODES
        sampler = Sampler(family.problem(signal), source.noise, 3 * source.seed + stage, count, kind)
        return Run(sampler, filter, t0, kappa, threads, c_circ)

    def scorer(score: Callable[[Run], float], stage: int, count: int) -> Callable[[Signal], float]:
        def of(signal: Signal) -> float:
            if progress:
                progress(len(search.tried), budget)
            return score(run(signal, stage, count))

        return of

    few = _ROUGH if isinstance(chosen, Rule) and check is None else _ROUGH // 4
    search = Search(family, scorer(objective.rough, 1, few), budget, source.seed)
    if not (finalists := search.run(problem.dim).best(_FINALISTS)):
        assert isinstance(objective, Tightness)
        raise InputError(
            f"{check} applies to none of the {len(search.tried)} signals tried: {objective.obstacle}."
        )
    fine = cache(scorer(objective.fine, 2, min(8 * few, source.replicates)))
    best = max(finalists, key=fine)
    signal = max([best, *best.parts()], key=lambda signal: fine(signal) + _PLAINER * (signal != best))
    last = run(signal, 0, source.replicates)
    value, low, high, remark, verdict = objective.confirmed(last)
    bounded = "measured constant" if verdict and verdict.bound is None else "observed over bound"
    found = last.sampler.model
    assert isinstance(found, Problem)
    config = describe(problem) | {
        "filter": last.engine.label,
        "rule": rule_name(rule),
        "check": verdict and verdict.id,
        "within": within,
        "noise": source.noise.label,
        "t0": t0 if t0 == "circ" else last.setting.t0,
        "kappa": last.setting.kappa,
        "c_circ": float(c_circ),
        "replicates": source.replicates,
        "evaluations": budget,
        "min_efficiency": minima.get(norm),
    }
    ok = verdict.status != FAIL if verdict else low >= minima.get(norm, -math.inf)
    measure = bounded if verdict else f"{norm} efficiency"
    result = WorstCase(
        found,
        str(signal),
        measure,
        value,
        low,
        high,
        ok,
        verdict,
        len(search.tried),
        remark,
        config,
        source.seed,
    )
    model, stops = (
        last.sampler.true_model,
        last.with_sampler(replicates=min(source.replicates, 8 * few)).outcome(chosen)[0],
    )
    ends = [float(end) for piece in signal.pieces for end in (piece.first, piece.last)]
    modes = np.union1d(geometric_ranks(problem.dim, math.log(problem.dim + 1) / 600), ends)
    oracles = oracles_on(model, last.engine, last.setting.t0, kappa, c_circ)
    return with_drawn(
        result, Drawn(oracles, path_and_stops(model, last.engine.filter, oracles, stops), modes)
    )
