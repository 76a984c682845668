"""How often the baseline gate's tests on replicates fail a run, with and without a change for the worse."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import brentq

import esbench as es
from esbench._base.arrays import Array
from esbench.experiments.fingerprint import Fingerprint
from esbench.experiments.statistics import NORMS
from esbench.gates.regression import judge_losses
from esbench.report.document import Table

REPLICATES = 1000
FILTER = "landweber"
Version = Callable[[int], list[Fingerprint]]  # of a rule: its strong and weak loss under a seed


def version(problem: es.Problem, failures: float = 0.0, **options: Any) -> Version:
    """With the probability `failures` a replicate never stops, and its losses are those of the bare noise."""
    unit = problem.noise_level**2
    never = unit * float(np.sum(problem.singular_values**-2.0)), unit * problem.dim

    @cache
    def losses(seed: int) -> list[Fingerprint]:
        found = es.simulate(problem, FILTER, REPLICATES, seed, **options)
        failed = np.random.default_rng(seed).random(REPLICATES) < failures
        samples: tuple[Array, Array] = found.strong_loss, found.weak_loss
        return [Fingerprint.of(np.where(failed, bad, x)) for bad, x in zip(never, samples, strict=True)]

    return losses


def fails(old: Version, new: Version, old_seed: int, new_seed: int) -> bool:
    def judged(k: int) -> str:
        replay = None if old_seed == new_seed else lambda: new(old_seed)[k]
        return judge_losses(NORMS[k], old(old_seed)[k], new(new_seed)[k], REPLICATES, replay).status

    return "fail" in map(judged, range(2))


def two_per_cent_worse(problem: es.Problem, as_far_as: float) -> Version:
    """The paper's rule with the κ, between Dδ² and that multiple of it, that the exact law says is."""
    level = problem.dim * problem.noise_level**2

    def risk(factor: float) -> float:
        return es.stopping_law(problem, FILTER, "circ", factor * level).strong_risk

    factor = brentq(lambda factor: risk(factor) - 1.02 * risk(1.0), 1.0, as_far_as)
    return version(problem, t0="circ", kappa=factor * level)


def changes() -> Iterator[tuple[str, Version, Version]]:
    plain = es.Problem.named("smooth", 2000, spectrum="polynomial:1")
    ill = es.Problem.named("gravity")
    paper = version(plain, t0="circ")
    default = es.Problem.named("smooth", 2000)
    yield "none", paper, paper
    for name, same in {
        "none, `gravity` (heavy tails)": version(ill),
        "none, `adaptive-strong` on `gravity` (rare failures)": version(ill, rule="adaptive-strong"),
        "none, but both never stop on 0.3% of the replicates": version(plain, 0.003, t0="circ"),
    }.items():
        yield name, same, same
    yield (
        "a larger κ, with 2% more strong risk",
        version(default, t0="circ"),
        two_per_cent_worse(default, 2.0),
    )
    yield "a smaller κ, with 2% more strong risk", paper, two_per_cent_worse(plain, 0.8)
    yield "it never stops on 1% of the replicates", paper, version(plain, 0.01, t0="circ")


def table(count: int) -> Table:
    seeds = range(count)
    same = [(s, s) for s in seeds]
    other = [(s, (s + k) % len(seeds)) for s in seeds for k in range(1, 11)]
    rows = [
        [
            name,
            *(f"{sum(fails(old, new, *pair) for pair in pairs):,}" for pairs in (same, other)),
        ]
        for name, old, new in changes()
    ]
    columns = [f"same seed, of {len(same):,}", f"other seed, of {len(other):,}"]
    return Table(["change", *columns], rows, "lrr")
