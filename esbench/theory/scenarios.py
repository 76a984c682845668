"""Families of problems in which the noise level falls to 0, and their hardest signals."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..model.filters import FilterLike
from ..model.sums.formula import Formula
from ..problems.problem import Problem, on_formula
from ..problems.signals import harmonic

_SPIKES = 9  # over the whole spectrum, for a rule of which nothing is known


@dataclass(frozen=True)
class Scenario:
    """A family of problems in which the noise level δ falls to 0, for `rates`.

    λᵢ = i^(−p/d), and the signal lies in the Sobolev ellipsoid of order β and radius 1. D is δ^(−2d/(2p +
    d)), which suffices for every β.

    Parameters
    ----------
    name : str
        For the report.
    filter : str, filter or function
        The method: a filter, or an iteration such as "cgls".
    beta : float
        The smoothness β of the signal.
    p : float
        The degree of ill-posedness.
    d : float
        The dimension of the domain.

    Attributes
    ----------
    minimax_exponent : float
        4β/(2β + 2p + d): the best power of δ that any method's risk can fall with.

    Examples
    --------
    >>> import esbench as es
    >>> es.Scenario(beta=1, p=1, d=1).minimax_exponent
    0.8
    """

    name: str = "scenario"
    filter: FilterLike = "landweber"
    beta: float = 1.0
    p: float = 1.0
    d: float = 1.0

    @property
    def minimax_exponent(self) -> float:
        return 4 * self.beta / (2 * self.beta + 2 * self.p + self.d)


SCENARIOS = (
    Scenario("adaptive"),
    Scenario("past-qualification", filter="tikhonov", beta=1.5),
    Scenario("past-adaptation", beta=3.0),
)


def hard_problems(s: Scenario, dim: int, anywhere: bool = False) -> dict[str, Problem]:
    """Make problems with signals on the ellipsoid's boundary.

    The bias is largest at a spike: near the index where bias and variance balance, or at the first mode if
    the filter saturates. The last signal is spread over all scales, and so lies in the class of Corollary
    4.1. Any other rule may do worst at a spike `anywhere`.
    """
    delta = dim ** (-(2 * s.p + s.d) / (2 * s.d))
    critical = delta ** (-2 * s.d / (2 * s.beta + 2 * s.p + s.d))
    norm = math.sqrt(harmonic(dim))
    places = {1} | {min(max(round(critical * factor), 1), dim) for factor in (0.5, 0.7, 1.0, 1.4)}
    if anywhere:
        places |= {min(round(place), dim) for place in np.geomspace(1, dim, _SPIKES).tolist()}
    spread = Formula(lambda i: i ** (-s.p / s.d), lambda i: i ** (-s.beta / s.d - 0.5) / norm)

    def spike(j: int) -> Formula:
        return spread._replace(signal=lambda i: (i == j) * j ** (-s.beta / s.d), breaks=(j, j + 1))

    formulas = {f"spike at {j}": spike(j) for j in sorted(places)} | {"spread": spread}
    return {name: on_formula(Problem, formula, dim, delta) for name, formula in formulas.items()}
