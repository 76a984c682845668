"""The gate on a rule's efficiency, and what a gate says about rare failures."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base import validate
from ..errors import InputError, unknown
from ..experiments.rare.estimate import SearchedRisk, rough
from ..experiments.statistics import NORMS, efficiency
from .losses import Loss, Measured
from .verdicts import FAIL, PASS, Check, student_quantile

ERRORS = 4.1  # standard errors from a searched risk to its limit: as many as the checks take


def checked_minima(minima: Mapping[str, Any] | None) -> dict[str, float]:
    if not isinstance(minima, Mapping | None):
        raise InputError(
            f"min_efficiency must map a norm to a number, as in {{'strong': 0.9}}, not {minima!r}."
        )
    for norm in minima or {}:
        if norm not in NORMS:
            raise unknown("norm", norm, NORMS)
    return {
        norm: validate.number(f"the least {norm} efficiency", least, 1e-300, 2.0)
        for norm, least in (minima or {}).items()
    }


def _limits(found: SearchedRisk, best: float, best_error: float = 0.0) -> tuple[float, float]:
    """`best_error` is the relative standard error of the least risk."""
    reach = math.exp(ERRORS * math.hypot(found.relative_error, best_error))
    return efficiency(found.risk * reach, best), efficiency(found.risk / reach, best)


def is_decided(found: SearchedRisk, best: float, least: float) -> bool:
    """A rough risk tends to be too low, so it is good enough for a failure only."""
    low, high = _limits(found, best)
    return high < least or (low >= least and found.is_settled)


def not_excluded(loss: Loss) -> str:
    """What a pass leaves open. Ordinary replicates all miss a failure of chance 3/n in one run of twenty."""
    if loss.exact_risk is not None:
        return "Exact for this signal and Gaussian noise. Not excluded: failures on others."
    assert loss.search
    rarity = rough(max(loss.search.ordinary / 3, 1))
    return f"Not excluded: failures rarer than 1 in {rarity} that the search has missed."


def caveats(loss: Loss) -> list[str]:
    if loss.exact_risk is not None or not loss.search:
        return []
    rough_risk = "The search cannot tell the risk to within 10%; more replicates may."
    return ["" if loss.search.is_settled else rough_risk, loss.search.note]


def _shortfall(loss: Loss, usual_t: float, best_t: float) -> str:
    if loss.search and loss.search.failure:
        return str(loss.search.failure)
    usual = rough(usual_t**2)
    best = rough(best_t**2)
    return f"No rare failure was found. The median stop is at iteration {usual}, and the best at {best}."


def _simulated_limits(loss: Loss, replicates: int) -> tuple[float, float]:
    reach = student_quantile(replicates) * loss.standard_error
    low = efficiency(loss.mean + reach, loss.best_risk)
    high = efficiency(loss.mean - reach, loss.best_risk) if loss.mean > reach else max(loss.efficiency, 1.0)
    return low, high


def efficiency_check(norm: str, least: float, measured: Measured) -> Check:
    """The exact law decides where there is one, and else the lower limit of the searched efficiency."""
    loss = measured.losses[norm]
    sentences = []
    if loss.exact_efficiency is None:
        assert loss.search
        observed = loss.known_efficiency
        replicates = loss.search.replicates
        low, high = _limits(loss.search, loss.best_risk, measured.best_errors.get(norm, 0.0))
        passes = low >= least
        if low < least <= high:
            sentences.append(
                "The gate cannot tell, as the lower limit falls short; more replicates may decide."
            )
    else:
        observed = loss.efficiency
        replicates = measured.tau.size
        low, high = _simulated_limits(loss, replicates)
        passes = loss.exact_efficiency >= least
    if passes:
        sentences.append(not_excluded(loss))
    else:
        sentences.append(_shortfall(loss, float(np.median(measured.tau)), measured.best_times[norm]))
    return Check(
        id=f"efficiency:{norm}",
        status=PASS if passes else FAIL,
        statement=f"the {norm} efficiency is at least {least:g}",
        observed=observed,
        bound=least,
        low=low,
        high=high,
        replicates=replicates,
        reason=" ".join(filter(None, [*sentences, *caveats(loss)])),
        exact=loss.exact_efficiency,
    )
