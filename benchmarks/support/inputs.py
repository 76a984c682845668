"""The inputs that several benchmarks share."""

from functools import cache
from typing import NamedTuple

import numpy as np

import esbench as es

DIMS = [10**3, 10**4, 10**5, 10**6]
FILTERS = ["landweber", "tikhonov"]  # one for each kernel: the exponential and the rational
PATH = np.geomspace(1, 1e3, 1000)
FEW_TIMES = np.geomspace(1, 1e3, 16)
# A fixed set, so that a new rule is no slowdown.
RULES = [
    "discrepancy",
    "discrepancy-circ",
    "two-step",
    "two-step-general",
    "balanced",
    "adaptive-strong",
    "adaptive-weak",
    "ure-weak",
    "ure-strong",
    "gcv",
    "lepski",
    "quasi-optimality",
    "l-curve",
]


class Arrays(NamedTuple):
    lam: np.ndarray
    mu: np.ndarray
    delta: float
    y: np.ndarray

    def problem(self) -> es.Problem:
        """A new one each time, so that compressing the spectrum counts."""
        return es.Problem(self.lam, self.mu, self.delta)


@cache
def paper_arrays(dim: int) -> Arrays:
    """The smooth signal and one data vector, with Dδ² = 1 as in the paper."""
    delta = dim**-0.5
    problem = es.Problem.named("smooth", dim=dim, noise_level=delta)
    lam = np.array(problem.singular_values)
    mu = np.array(problem.signal)
    y = lam * mu + delta * np.random.default_rng(0).standard_normal(dim)
    return Arrays(lam, mu, delta, y)


def largest_formula() -> es.Problem:
    return es.Problem.named("sobolev:1", 10**15, 1e-11, spectrum="polynomial:1")
