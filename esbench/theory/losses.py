"""The loss of a rule in one norm, and the gate on its efficiency."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError, unknown
from ..experiments.statistics import efficiency, standard_error
from ..kernels.jit import Array
from ..model import validate
from . import fingerprint
from .baseline import NORMS
from .verdicts import FAIL, PASS, Check, student_quantile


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


def summarise_loss(samples: Array, best: float, risk: float | None) -> Loss:
    mean = float(samples.mean())
    return Loss(
        mean,
        standard_error(samples),
        best,
        efficiency(mean, best),
        risk,
        None if risk is None else efficiency(risk, best),
        fingerprint.block_means(samples),
        fingerprint.largest(samples),
    )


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


def efficiency_check(norm: str, loss: Loss, replicates: int, least: float) -> Check:
    """It passes only if the efficiency is shown to suffice: a rare failure makes the interval wide."""
    reach = student_quantile(replicates) * loss.standard_error
    low, high = (
        efficiency(max(mean, 0.0), loss.best_risk) for mean in (loss.mean + reach, loss.mean - reach)
    )
    high = high if loss.mean > reach else max(loss.efficiency, 1.0)
    decisive = low if loss.exact_efficiency is None else loss.exact_efficiency
    unsure = decisive < least <= high and loss.exact_efficiency is None
    return Check(
        f"efficiency:{norm}",
        PASS if decisive >= least else FAIL,
        f"the {norm} efficiency is at least {least:g}",
        loss.efficiency,
        least,
        low,
        high,
        replicates,
        "The lower limit falls short; more replicates may show that it is met." if unsure else "",
        loss.exact_efficiency,
    )
