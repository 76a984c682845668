"""The deterministic indices of the paper."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._base import validate
from ..errors import InputError
from ..result import Result
from .diagonal import DiagonalModel, risk_weights, threshold
from .filters import FilterLike, whole_iteration
from .minimise import minimisers
from .paths import engine_for, found, risk_on
from .sums.curves import Basis
from .sums.engine import Engine

C_CIRC = math.sqrt(2)
_NEIGHBOURS = 256  # whole iterations that are tried on each side of a minimum, and from 0
Start = float | str  # a time, or "circ"


@dataclass(frozen=True, repr=False)
class Oracles(Result):
    """The stops that someone who knew the signal would choose, as `oracles` gives them.

    Each is a time t, and the iteration count is t².

    Attributes
    ----------
    t_circ : float or None
        t∘, the paper's earliest stop (2.4). There the weak variance is C∘√D δ². None if C∘ ≥ √D.
    t_star : float
        t*, where the expected squared residual falls to κ (1.16).
    t_weak, t_strong : float
        Where the squared bias meets the variance, in each norm: (1.18) and (1.19).
    t_best_weak, t_best_strong : float
        Where the risk is least, in each norm.
    t0 : float
        The earliest stop. Only t∘ can lie before it.

    Examples
    --------
    >>> import esbench as es
    >>> p = es.Problem.named("smooth")
    >>> round(es.oracles(p, "landweber").t_best_strong ** 2)
    268
    """

    t_circ: float | None
    t_star: float
    t_weak: float
    t_strong: float
    t_best_weak: float
    t_best_strong: float
    t0: float


def circ_exists(dim: int, c_circ: float) -> bool:
    return validate.positive("c_circ", c_circ) < math.sqrt(dim)


def circ_on(basis: Basis, counts: np.ndarray, dim: int, guess: float, c_circ: float = C_CIRC) -> np.ndarray:
    """Find where Σγ² rises to C∘√D. `counts` are the node weights of 1."""
    return basis.curve(gg=-counts).falls_to(-float(c_circ) * math.sqrt(dim), np.zeros(1), guess)


def circ_time(model: DiagonalModel, engine: Engine, c_circ: float = C_CIRC) -> float | None:
    """t∘, or None where it does not exist."""
    if not circ_exists(model.dim, c_circ):
        return None

    def search(basis: Basis) -> np.ndarray:
        counts = risk_weights(model, basis.layout, engine.threads).weak_variance / model.noise_level**2
        return circ_on(basis, counts, model.dim, engine.guess, c_circ)

    return found("the weak variance", engine, engine.resolve(search))[0].item()


def start_time(t0: Start, t_circ: float | None) -> float:
    if not (isinstance(t0, str) and t0 == "circ"):
        return validate.number("t0 (a time, or 'circ')", t0, 0.0, 1e150)
    if t_circ is None:
        raise InputError("t∘ does not exist here, as C∘ ≥ √D. Give t0 as a number, such as 0, or lower C∘.")
    return t_circ


def proxy_time(model: DiagonalModel, engine: Engine, t0: float, kappa: float, guess: float) -> float:
    """t*: the first t ≥ t0 with E R_t² ≤ κ; infinity if there is none."""
    noise = model.dim * model.noise_level**2

    def search(basis: Basis) -> np.ndarray:
        w = risk_weights(model, basis.layout, engine.threads)
        floor = np.array([t0])
        if kappa < noise / 2:
            return basis.curve(qq=w.weak_bias2 + w.weak_variance).falls_to(kappa, floor, guess)
        # E R_t² − Dδ² = B² − δ²Σ(1 − q²) does not cancel when the signal is faint.
        excess = 0 if kappa == noise else Fraction(kappa) - model.dim * Fraction(model.noise_level) ** 2
        curve = basis.curve(qq=w.weak_bias2, qg=-2 * w.weak_variance, gg=-w.weak_variance)
        return curve.falls_to(float(excess), floor, guess)

    return engine.resolve(search)[0].item()


def oracles_on(
    model: DiagonalModel, engine: Engine, t0: Start, kappa: float | None, c_circ: float
) -> Oracles:
    level = threshold(model, kappa)
    t_circ = circ_time(model, engine, c_circ)
    start = start_time(t0, t_circ)
    guess = t_circ or engine.guess

    def search(basis: Basis) -> list[float]:
        w = risk_weights(model, basis.layout, engine.threads)
        bias = np.array([w.weak_bias2, w.strong_bias2])
        variance = np.array([w.weak_variance, w.strong_variance])
        balanced = basis.curve(qq=bias, gg=-variance).falls_to(0.0, np.full(2, start), guess)
        found("the bias", engine, balanced)
        largest = float(engine.spectrum.ends[0]) * math.sqrt(abs(w.strong_bias2.sum()))
        peak_snr = min(largest / model.noise_level, 1e150) ** 2
        return [*balanced.tolist(), *minimisers(basis, bias, variance, balanced, start, peak_snr).tolist()]

    t_star = found("the bias", engine, proxy_time(model, engine, start, level, guess))
    t_weak, t_strong, best_weak, best_strong = engine.resolve(search)
    return Oracles(t_circ, t_star, t_weak, t_strong, best_weak, best_strong, start)


def at_whole_iterations(model: DiagonalModel, engine: Engine, free: Oracles) -> Oracles:
    """The next whole iteration for each crossing, and the best whole ones. `free` are those from t0 = 0."""
    near = np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
    counts = np.add.outer(np.rint(np.square([0.0, free.t_best_weak, free.t_best_strong])), near)
    path = risk_on(model, engine, np.sqrt(np.unique(counts.clip(0))))
    t_star, t_weak, t_strong = whole_iteration(np.array([free.t_star, free.t_weak, free.t_strong])).tolist()
    best_weak, best_strong = (path.t[risk.argmin()].item() for risk in (path.weak_risk, path.strong_risk))
    return Oracles(free.t_circ, t_star, t_weak, t_strong, best_weak, best_strong, free.t0)


class BestStops(NamedTuple):
    """The best fixed stop in each norm, and its risk."""

    times: dict[str, float]
    risks: dict[str, float]


def best_stops(model: DiagonalModel, engine: Engine, free: Oracles) -> BestStops:
    """`free` are the oracles from t0 = 0."""
    times = {"strong": free.t_best_strong, "weak": free.t_best_weak}
    path = risk_on(model, engine, np.array(list(times.values())))
    return BestStops(times, {"strong": float(path.strong_risk[0]), "weak": float(path.weak_risk[1])})


def oracles(
    problem: DiagonalModel,
    filter: FilterLike = "landweber",
    t0: Start = 0.0,
    kappa: float | None = None,
    c_circ: float = C_CIRC,
) -> Oracles:
    """The stops that someone who knew the signal would choose.

    Parameters
    ----------
    problem : Problem
        The singular values, the signal and the noise level.
    filter : str, filter or function
        "landweber", "tikhonov", "iterated-tikhonov", "showalter" or "truncated-svd"; a `Landweber` or an
        `IteratedTikhonov`; or your own function g(t, lam).
    t0 : float or "circ"
        The earliest stop, as a time. "circ" is the paper's t∘.
    kappa : float, optional
        The threshold for the squared residual; Dδ² by default.
    c_circ : float
        The constant C∘ that defines t∘.

    Returns
    -------
    Oracles

    Raises
    ------
    InputError
        If an argument is invalid. The message names it.

    Examples
    --------
    >>> import esbench as es
    >>> p = es.Problem.named("smooth")
    >>> round(es.oracles(p, "landweber").t_star, 3)
    14.578
    """
    return oracles_on(problem, engine_for(problem, filter), t0, kappa, c_circ)
