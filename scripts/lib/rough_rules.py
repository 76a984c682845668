"""Seeded rules that are no smooth sums, each against its twin on the modes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import esbench as es
from esbench._base.arrays import Array
from esbench.report.document import Table

FILTER = "landweber"
REPLICATES = 1000
_HELD_OUT = 3000  # lower seeds served to design the trials


class Window(NamedTuple):
    """What a statistic reads, in units of the noise: of the nodes or the modes between two λ, or of all."""

    y2: Array
    counts: Array
    lam: Array


STATISTICS: dict[str, Callable[[Window], Array]] = {
    "a sum": lambda w: w.y2.sum(axis=1),
    "an excess": lambda w: (w.y2 - w.counts).sum(axis=1),
    "a maximum": lambda w: w.y2.max(axis=1),
    "the largest ratio": lambda w: (w.y2 / w.counts).max(axis=1),
    "the least ratio": lambda w: (w.y2 / w.counts).min(axis=1),
    "a median": lambda w: np.median(w.y2 / w.counts, axis=1),
    "a clip": lambda w: np.minimum(w.y2, 4 * w.counts).sum(axis=1),
    "a positive part": lambda w: np.maximum(w.y2 - 6 * w.counts, 0).sum(axis=1),
    "a square": lambda w: (w.y2**2 / w.counts).sum(axis=1),
    "a root": lambda w: np.sqrt(np.abs(w.y2 * w.counts)).sum(axis=1),
    "a count of nodes": lambda w: np.sum(w.y2 > 2 * w.counts, axis=1),
    "a count of modes": lambda w: (w.y2 > 4 * w.counts) @ w.counts,
    "a mean over nodes": lambda w: (w.y2 * w.lam).mean(axis=1),
}


def noise_of(problem: es.Problem, seed: int, replicates: int) -> Array:
    """The documented stream."""
    streams = (np.random.SeedSequence(seed, spawn_key=(r,)) for r in range(replicates))
    return np.array([np.random.Generator(np.random.SFC64(s)).standard_normal(problem.dim) for s in streams])


def off_by(seed: int, dims: tuple[int, ...] = (2000, 5000, 10_000, 30_000)) -> tuple[str, float, bool]:
    """Run a rule that changes the paper's stop where a statistic passes a limit, in 0.1% to 100% of the runs.

    Returns the statistic's name, by how much the rule's risk is off its twin's, and whether it ran on nodes.
    """
    rng = np.random.default_rng([seed, 41])
    name = list(STATISTICS)[seed % len(STATISTICS)]
    problem = es.Problem.named(str(rng.choice(["smooth", "rough", "supersmooth"])), int(rng.choice(dims)))
    lam = problem.singular_values
    first, last = np.sort(rng.uniform(0.02, 1, 2)) * 0.9 + [0, 0.1]
    top, bottom = lam[[int(first * lam.size), int(last * lam.size) - 1]] if rng.random() < 0.7 else (2, 0)
    side = rng.choice([1, -1])
    factor = rng.choice([0.1, 0.5, 3.0])

    def statistic(y2: Array, counts: Array, lam: Array) -> Array:
        inside = (lam < top) & (lam > bottom)
        window = Window(y2[:, inside] / problem.noise_level**2, counts[inside], lam[inside])
        return side * STATISTICS[name](window)

    y = lam * problem.signal + problem.noise_level * noise_of(problem, seed, REPLICATES)
    on_modes = statistic(y**2, np.ones(lam.size), lam)
    limit = np.quantile(on_modes, 1 - 10 ** rng.uniform(-3, 0))

    @es.rule
    def rule(d: Any) -> Array:
        t = d.first_crossing(d.kappa)
        return np.where(statistic(d.y2, d.counts, d.lam) > limit, factor * t, t)

    tau = es.simulate(problem, FILTER, REPLICATES, seed).tau
    times = iter(np.where(on_modes > limit, factor * tau, tau))
    twin = es.simulate(problem, FILTER, REPLICATES, seed, rule=lambda o: next(times))
    ours = es.simulate(problem, FILTER, REPLICATES, seed, rule=rule, sampler="modes")
    return name, abs(ours.strong_loss.mean() / twin.strong_loss.mean() - 1), not ours.note


def table(count: int) -> Table:
    runs = [off_by(_HELD_OUT + seed) for seed in range(count)]
    rows = []
    for name in STATISTICS:
        own = np.array([run[1:] for run in runs if run[0] == name]).reshape(-1, 2)
        rows.append([name, str(len(own)), str(int(own[:, 1].sum())), str(np.sum(own[:, 0] > 0.01))])
    return Table(["the rule reads", "runs", "on nodes", "risk over 1% off"], rows, "lrrr")
