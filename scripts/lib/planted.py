"""Rules as users write them, sound or with a planted catastrophe of a known chance and cost."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize, stats

import esbench as es

FILTER = "landweber"
TRIGGERS = ("one mode", "any mode", "a band", "the residual")
UsersFunction = Callable[[Any], float]


@cache
def problem_of(dim: int) -> es.Problem:
    """On these, never stopping costs over 10^6 times the least risk."""
    return (
        es.Problem.named("gravity") if dim == 44 else es.Problem.named("smooth", dim, spectrum="polynomial:3")
    )


def _best(problem: es.Problem) -> float:
    return es.oracles(problem, FILTER).t_best_strong


@cache
def sound(dim: int) -> UsersFunction:
    """The paper's rule on a grid of times that ends at twice the best, so it has no rare failures."""
    times = _best(problem_of(dim)) * np.geomspace(0.5, 2, 17)

    def rule(o: Any) -> float:
        return float(times[min(np.sum(o.residual2(times) > o.kappa), times.size - 1)])

    return rule


@cache
def efficiency_of_sound(dim: int) -> float:
    """By plain simulation."""
    rows = es.compare(problem_of(dim), FILTER, sound(dim), 100_000, 10**6, sampler="compressed").rows
    return next(row.strong_efficiency for row in rows if row.kind == "user")


def fixed_trigger(problem: es.Problem, trigger: str, chance: float, place: float) -> Callable[[Any], bool]:
    """`place`, from 0 to 1, says which mode or band."""
    mean = problem.singular_values * problem.signal
    delta = problem.noise_level
    dim = problem.dim
    if trigger == "one mode":
        mode = int(place * dim)
        limit = delta * stats.norm.isf(chance)
        return lambda o: o.y[mode] - mean[mode] > limit
    if trigger == "any mode":
        limit = delta * stats.norm.isf(chance / (2 * dim))
        return lambda o: np.abs(o.y - mean).max() > limit
    if trigger == "a band":
        width = round(3 * (dim / 9) ** (7 * place % 1))
        band = slice(start := int(place * (dim - width)), start + width)
        limit = delta**2 * stats.chi2.isf(chance, width)
        return lambda o: np.sum((o.y[band] - mean[band]) ** 2) > limit
    t = _best(problem)
    level = dim * delta**2
    limit = optimize.brentq(
        lambda kappa: float(es.stopping_law(problem, FILTER, 0.0, kappa).sf(t)) - chance,
        level,
        5 * level,
        rtol=1e-6,
    )
    return lambda o: o.residual2(t) > limit


def planted(dim: int, goes_off: Callable[[Any], bool], chance: float, efficiency: float) -> UsersFunction:
    """The sound rule, but where a trigger of that chance goes off, it stops just so late that it has about
    that strong efficiency."""
    problem = problem_of(dim)
    usual = sound(dim)
    best = _best(problem)

    def risk(t: float) -> float:
        return float(es.risk_path(problem, FILTER, t).strong_risk)

    loss = risk(best) * (efficiency**-2 - efficiency_of_sound(dim) ** -2) / chance
    late = np.exp(optimize.brentq(lambda x: np.log(risk(np.exp(x)) / loss), np.log(best), 100))

    def rule(o: Any) -> float:
        return float(late) if goes_off(o) else usual(o)

    return rule
