"""Triggers of a known chance on one window of modes or two adjacent ones, drawn at random.

The search was tuned on TUNED, with seeds below 1000. It has never been tuned on UNSEEN.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, stats

import esbench as es

Test = Callable[[np.ndarray], Any]  # of the noise on the window, in standard deviations
Family = Callable[[int, float], Test]  # from the width and the chance


def _loud(width: int, chance: float) -> Test:
    limit = stats.chi2.isf(chance, width)
    return lambda z: z @ z > limit


def _quiet(width: int, chance: float) -> Test:
    limit = stats.chi2.ppf(chance, width)
    return lambda z: z @ z < limit


def _rank_limit(width: int, rank: int, chance: float) -> float:
    """The rank-th smallest of so many uniform variables is below it with that chance."""
    return float(stats.beta.ppf(chance, rank, width + 1 - rank))


def _low_median(width: int, chance: float) -> Test:
    limit = stats.halfnorm.ppf(_rank_limit(width, width // 2 + 1, chance))
    return lambda z: np.sort(np.abs(z))[width // 2] < limit


def _high_median(width: int, chance: float) -> Test:
    limit = stats.halfnorm.isf(_rank_limit(width, width - width // 2, chance))
    return lambda z: np.sort(np.abs(z))[width // 2] > limit


def _mean(width: int, chance: float) -> Test:
    limit = stats.norm.isf(chance / 2) * width**0.5
    return lambda z: abs(z.sum()) > limit


def _t_test(width: int, chance: float) -> Test:
    limit = stats.t.isf(chance / 2, width - 1) / width**0.5
    return lambda z: abs(z.mean()) > limit * z.std(ddof=1)


def _signs(width: int, chance: float) -> Test:
    """So many are positive. The edge is moved a little off 0, to meet the chance."""
    count = min(int(stats.binom.isf(chance, width, 0.5)) + 1, width)
    edge = stats.norm.isf(_rank_limit(width, count, chance))
    return lambda z: np.count_nonzero(z > edge) >= count


def _ratio(width: int, chance: float) -> Test:
    half = width // 2
    limit = stats.f.isf(chance, half, width - half)
    return lambda z: np.mean(z[:half] ** 2) > limit * np.mean(z[half:] ** 2)


def _step(width: int, chance: float) -> Test:
    limit = stats.norm.isf(chance / 2) * width**0.5
    return lambda z: abs(z[: width // 2].sum() - z[width // 2 :].sum()) > limit


def _low_maximum(width: int, chance: float) -> Test:
    limit = stats.halfnorm.ppf(chance ** (1 / width))
    return lambda z: np.abs(z).max() < limit


def _low_spread(width: int, chance: float) -> Test:
    limit = stats.chi2.ppf(chance, width - 1) / width
    return lambda z: z.var() < limit


def _low_quartile(width: int, chance: float) -> Test:
    limit = stats.norm.ppf(_rank_limit(width, width // 4 + 1, chance))
    return lambda z: np.sort(z)[width // 4] < limit


def _variance_ratio(width: int, chance: float) -> Test:
    """The later window over the earlier, which has a third of the modes."""
    third = max(width // 3, 2)
    limit = stats.f.isf(chance, width - third - 1, third - 1)
    return lambda z: z[third:].var(ddof=1) > limit * z[:third].var(ddof=1)


NEAR_ZERO = "a value near 0"
TUNED: dict[str, Family | None] = {
    "high energy": _loud,
    "low energy": _quiet,
    "a low median": _low_median,
    "a high median": _high_median,
    "the mean": _mean,
    "a t-test": _t_test,
    "signs": _signs,
    "a ratio of energies": _ratio,
    NEAR_ZERO: None,
}
UNSEEN: dict[str, Family | None] = {
    "a step in the mean": _step,
    "a low maximum": _low_maximum,
    "a low spread": _low_spread,
    "a low quartile": _low_quartile,
    "a ratio of variances": _variance_ratio,
}


def _near_zero(
    mean: np.ndarray, delta: float, chance: float, rng: np.random.Generator
) -> Callable[[Any], bool]:
    """Of y itself, on a mode whose mean allows that. Early modes are as likely as late ones, by octave."""
    modes = np.flatnonzero(np.abs(mean) < 4)
    mode = modes[int(modes.size ** rng.random()) - 1]
    law = stats.foldnorm(abs(mean[mode]))
    limit = delta * optimize.brentq(lambda x: law.cdf(x) - chance, 0, 5, xtol=1e-12)
    return lambda o: abs(o.y[mode]) < limit


def drawn(problem: es.Problem, name: str, chance: float, seed: int) -> Callable[[Any], bool]:
    """The width is from 4 to a third of the modes, evenly in its logarithm, and any place is as likely."""
    rng = np.random.default_rng(seed)
    delta = problem.noise_level
    mean = problem.singular_values * problem.signal / delta
    if (family := (TUNED | UNSEEN)[name]) is None:
        return _near_zero(mean, delta, chance, rng)
    width = round(4 * (problem.dim / 12) ** rng.random())
    window = slice(start := rng.integers(problem.dim - width + 1), start + width)
    test = family(width, chance)
    return lambda o: bool(test(o.y[window] / delta - mean[window]))
