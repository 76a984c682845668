"""The result of a run, and the words that go with it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from ..result import Tabular
from .krylov.reading import NoiseEstimate
from .stops.loop import End
from .vectors import Vector


@dataclass(frozen=True, repr=False)
class Solution(Tabular):
    """What `solve` and `stop` return.

    Attributes
    ----------
    x : ndarray
        The solution.
    iterations : int
        Its iteration count.
    stopped : bool
        Whether the rule ended the run.
    reason : str
        The rule's name, or "stalled", "max_iter" or "callback".
    message : str
        What happened, in words.
    counts, residuals2 : ndarray
        The counts that were visited, and the squared residual at each. They may go past `iterations`.
    method : str
        The method's name.
    t : float
        The time at which that method gives the same x in the singular basis.
    kappa : float
        The threshold for the squared residual.
    noise_level : float
        As given or estimated; NaN if the data cannot tell it.
    noise_level_error : float
        The standard error of an estimated level; else 0.
    parts : tuple of Solution
        One for each right-hand side, if there are several.
    products : int
        How many matrix-vector products were taken, with A and with its adjoint.
    outliers : ndarray or None
        With noise="outliers": the mask of those that were left out.

    Examples
    --------
    >>> import numpy as np
    >>> import esbench as es
    >>> A = es.convolution(np.hanning(15), (500,))
    >>> x = np.sin(np.arange(500) / 20)
    >>> y = A @ x + 0.05 * np.random.default_rng(0).standard_normal(500)
    >>> found = es.solve(A, y)
    >>> found.reason, round(found.noise_level, 2)
    ('auto-blind', 0.05)
    """

    x: Vector
    iterations: int
    stopped: bool
    reason: str
    message: str
    residuals2: Array
    counts: np.ndarray
    method: str
    t: float
    kappa: float
    noise_level: float
    noise_level_error: float
    parts: tuple[Solution, ...] = ()
    products: int = 0
    outliers: np.ndarray | None = None


class Remark(NamedTuple):
    text: str
    warns: bool = True


UNTOLD = Remark(
    "The noise level cannot be told from these data, as no part of them is free of signal: the operator is"
    " well conditioned, or the noise is tiny or correlated. Give its level or a sample of it, if you can."
)


MOSTLY_NOISE = Remark(
    "This solution may be mostly noise: over half of its squared norm came from iterations that improved"
    " the fit no more than noise would. Try the rule auto, or without the noise level auto-blind."
)


def ending(end: End, rule: str, kappa: float | None, observations: int, count: int, last: float) -> Remark:
    """Why the run ended. `last` is the squared residual at the largest count visited, and κ what the rule
    waited for, if anything; both in the caller's units."""
    if end.cause == "stalled":
        return Remark(
            f"The residual levelled off above κ = {kappa:.6g} and fell by noise alone, to {last:.6g} at"
            f" iteration {count:,}; iteration {end.iterations:,} is returned. It suggests a"
            f" noise level of {math.sqrt(last / observations):.3g} or more: the one given is too small, the"
            " model is wrong, or the noise is unlucky."
        )
    if end.cause == "max_iter":
        state = f"the squared residual is {last:.6g}, and κ = {kappa or 0:.6g}"
        return Remark(
            f"The limit of {end.iterations:,} iterations came first; "
            + (f"{state}." if kappa is not None else f"the rule {rule} may prefer a later one.")
        )
    return Remark(f"The {end.cause or f'rule {rule}'} chose iteration {end.iterations:,}.", warns=False)


def blank(kappa: float) -> Remark:
    return Remark(
        f"The noise level exceeds the data: their squared norm is within κ = {kappa:.6g}, so the start"
        " value is returned. Is the noise level in the units of the data?"
    )


def other_level(stated: float, found: NoiseEstimate, heeded: bool) -> Remark:
    cause = (
        "the level is too small, or the model is wrong" if found.value > stated else "the level is too large"
    )
    return Remark(
        f"The data contradict the noise level {stated:.3g}: they look like noise of level {found.value:.3g} ±"
        f" {found.standard_error:.1g}, so {cause}. "
        + (
            "The choice rests on theirs."
            if heeded
            else "This solution may be mostly noise; give that level, or none."
        )
    )


def wrong_model(heeded: bool) -> Remark:
    return Remark(
        "The data contradict the model: the solution's coefficients grow as the singular values fall, as"
        " they do with a wrong operator, or wrong borders of a blur. "
        + (
            "The run stopped where that begins."
            if heeded
            else "This solution may be mostly error; try the rule auto."
        )
    )


AT_THE_EDGE = Remark(
    "The residual is much larger along an edge of the frame, so the data contradict the model there. For a"
    " blur, try another border, such as 'crop' (--border crop)."
)
GROWS = Remark(
    "The residual grows with the signal, as the noise of counts does, or else the model is wrong. For"
    " counts pass noise='poisson' (--noise poisson), or a noise level for each observation."
)
ROOT_OF_COUNTS = Remark(
    "The noise levels are the roots of the counts. At low counts that trusts the entries that are low by"
    " chance, and biases the solution. Pass noise='poisson' (--noise poisson) in their place."
)


def correlated(heeded: bool) -> Remark:
    return Remark(
        "The noise is correlated, as after resampling or smoothing, or else the model is wrong. "
        + ("The choice allows for an estimate of that. " if heeded else "")
        + "It is safer to pass a sample of pure noise, as noise=CorrelatedNoise(sample) (--noise FILE)."
    )


def outlier(index: int, shape: tuple[int, ...], value: complex) -> Remark:
    place = [*map(int, np.unravel_index(index, shape))]
    return Remark(
        f"The residual has outliers; the worst is y{place} = {value:.6g}. Mask them, or pass"
        " noise='outliers' (--noise outliers)."
    )
