"""The gate on a rule's efficiency."""

from functools import partial

import numpy as np

from ..experiments.evaluation import Demand, Evaluation
from ..experiments.rare.estimate import rough
from ..experiments.risk import LAW, MEAN
from ..experiments.statistics import efficiency
from ..theory.verdicts import FAIL, PASS, Check

_UNDECIDED = "The gate cannot tell, as the lower limit falls short; more replicates may decide."


def _is_decided(norm: str, least: float, evaluation: Evaluation) -> bool:
    """A rough risk tends to be too low, so it is good enough for a failure only. The yardstick's error does
    not count here, as no search can lessen it."""
    source = evaluation.source(norm)
    if source == MEAN:
        return False
    risk = evaluation.risk(norm)
    high, low = (efficiency(value, evaluation.least(norm).value) for value in risk.limits())
    if source == LAW:  # the search then serves to describe a failure
        return low >= least or risk.search is not None
    return high < least or (low >= least and risk.is_settled)


def deciding(norm: str, least: float) -> Demand:
    """Demand enough evidence to tell whether the efficiency reaches `least`."""
    return partial(_is_decided, norm, least)


def _shortfall(evaluation: Evaluation, norm: str) -> str:
    if failure := evaluation.risk(norm).failure:
        return str(failure)
    usual = rough(float(np.median(evaluation.stops.t)) ** 2)
    best = rough(evaluation.experiment.best[norm].t ** 2)
    return f"No rare failure was found. The median stop is at iteration {usual}, and the best at {best}."


def efficiency_check(norm: str, least: float, evaluation: Evaluation) -> Check:
    """The lower limit of the efficiency decides."""
    risk = evaluation.risk(norm)
    low, high = evaluation.limits(norm)
    doubt = _UNDECIDED if low < least <= high else ""
    return Check(
        id=f"efficiency:{norm}",
        status=PASS if low >= least else FAIL,
        statement=f"the {norm} efficiency is at least {least:g}",
        observed=evaluation.efficiency(norm),
        bound=least,
        low=low,
        high=high,
        replicates=evaluation.stops.t.size
        if risk.source == LAW or not risk.search
        else risk.search.replicates,
        reason=risk.explained(doubt, risk.not_excluded if low >= least else _shortfall(evaluation, norm)),
        exact=evaluation.exact_efficiency(norm),
    )
