"""Rules and oracles for conjugate gradients, one replicate at a time."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ..errors import InputError
from ..kernels.cgls import STRONG, WEAK
from ..kernels.jit import Array
from ..model import validate
from ..model.cgls import CglsPath, residuals
from ..model.diagonal import sorted_modes, surplus, threshold
from ..model.oracles import Start
from ..model.threads import Progress, thread_count
from ..rules import twin
from ..rules.inputs import Rule
from ..rules.krylov import KrylovSearch
from ..rules.registry import AUTO, CGLS_RULES, RuleLike, as_rule, family, rule_name
from ..rules.users import Observation, UserRule, apply_rule
from .rare.search import Searched
from .sampling import Sampler
from .searching import searched


def takes(rule: RuleLike) -> bool:
    return not isinstance(as_rule(rule), Rule) or family(str(rule)) in CGLS_RULES


class _Replicate:
    """Each rule gives its t, and the largest t that it computed."""

    def __init__(self, sampler: Sampler, number: int, probe: CglsPath, kappa: float, t0: float) -> None:
        self._sampler, self._number, self._probe, self._kappa, self._t0 = sampler, number, probe, kappa, t0
        model, (spectrum, signal) = sampler.model, sorted_modes(sampler.model)
        self._lam, self._y, self._level = spectrum.values, sampler.y(number), model.noise_level
        self._outside2 = sampler.outside2(range(number, number + 1)).item()
        self.path = CglsPath(self._lam, signal, self._y, self._outside2)

    def _surveyed(self, level: float | None) -> tuple[float, float]:
        survey = KrylovSearch(
            [lambda gain: self._probe.recurrence(gain=gain)], level and level**2, wary=False
        )
        reading = survey.follow(self.path.recurrence).reading
        return math.sqrt(survey.count), math.sqrt(reading.steps if reading else 0)

    def _twinned(self, spec: str, guess: float | None = None) -> tuple[float, float]:
        y, more, level = (
            self._y,
            surplus(self._sampler.model),
            self._level if family(spec) == "ure-weak" else None,
        )
        search = twin.TwinSearch(y.size + more, level and level**2, twin.factor(spec))
        distance = twin.distance(
            level or guess, math.sqrt((np.sum(y * y) + self._outside2) / (y.size + more))
        )
        signs = np.random.default_rng([self._sampler.seed, self._number, 1]).choice([1.0, -1.0], y.size)
        runs = zip(residuals(self._lam, y), residuals(self._lam, y + distance * signs), strict=True)
        for count, (residual, other) in enumerate(runs):
            change = (other - residual) / distance
            pairs = ((residual, residual, self._outside2), (signs, change, more), (change, change, more))
            if count >= self._t0**2 and search.add(count, *(np.sum(u * v) + rest for u, v, rest in pairs)):
                break
        if guess is None and search.was_too_far(distance):
            return self._twinned(spec, search.noise.value)
        return math.sqrt(search.count), math.sqrt(count)

    def choose(self, spec: RuleLike) -> tuple[float, float]:
        rule, model = as_rule(spec), self._sampler.model
        if not isinstance(rule, Rule):
            known = model.singular_values, self._level, self._kappa, self._t0
            observation = Observation(
                *known, partial(self._sampler.y_as_given, self._number), self.path.residual2
            )
            return apply_rule(rule, observation, f"replicate {self._number}")
        if spec == "discrepancy":
            t = looked = self.path.discrepancy(self._kappa, self._t0)
        elif spec in AUTO:
            t, looked = self._surveyed(None if rule.blind else self._level)
        else:
            t, looked = self._twinned(str(spec))
        return max(t, self._t0), max(looked, self._t0)


def _block(
    sampler: Sampler,
    rules: Sequence[RuleLike],
    t0: Start,
    kappa: float | None,
    with_oracles: bool,
    numbers: range,
) -> Array:
    model, start = sampler.model, validate.number("t0 (cgls has no t∘)", t0, 0.0, 1e150)
    level, lam = threshold(model, kappa), sorted_modes(model)[0].values
    probe = CglsPath(lam, 0 * lam, np.ones(lam.size), surplus(model))  # on the modes, all signs are alike

    def one(number: int) -> list[list[float]]:
        replicate = _Replicate(sampler, number, probe, level, start)
        # The oracles come first, so that how far they look does not depend on the rules.
        best = [(replicate.path.oracle(norm),) * 2 for norm in (STRONG, WEAK) if with_oracles]
        return [
            [t, looked, *replicate.path.losses(t)] for t, looked in [*map(replicate.choose, rules), *best]
        ]

    return np.stack([one(number) for number in numbers], axis=-1)


def cgls_blocks(
    sampler: Sampler,
    rules: Sequence[RuleLike],
    t0: Start,
    kappa: float | None,
    threads: int | None,
    with_oracles: bool,
    progress: Progress | None,
) -> Iterator[Array]:
    """The blocks of `outcomes`."""
    for rule in rules:
        if not takes(rule):
            raise InputError(
                f"the rule {rule_name(rule)} needs a linear filter; cgls takes {', '.join(CGLS_RULES)} or"
                " your own rule."
            )
    block = partial(_block, sampler, rules, t0, kappa, with_oracles)
    workers = threads if all(isinstance(as_rule(rule), Rule) for rule in rules) else 1
    return sampler.map(block, max(1, min(2**19 // sampler.model.dim, 32)), workers, progress)


def cgls_search(
    sampler: Sampler, t0: Start, kappa: float | None, threads: int | None, spec: RuleLike, known: Array | None
) -> Searched:
    def outcome(given: Sampler, rule: Rule | UserRule, numbers: range) -> Array:
        return _block(given, [spec if isinstance(rule, Rule) else rule], t0, kappa, False, numbers)[0]

    return searched(sampler, None, outcome, as_rule(spec), thread_count(threads), known)
