"""Rules as a user would write them, against the built-in ones. The guard's cost is included."""

from functools import partial

import numpy as np

import esbench as es
from benchmarks.support.declare import benchmark, need
from benchmarks.support.inputs import largest_formula
from benchmarks.support.timing import fastest, use_threads


def ure(d):
    risk = d.y2 @ ((1 - d.gamma) ** 2).T + 2 * d.noise_level**2 * (d.gamma @ d.counts)
    return d.times[risk.argmin(axis=1)]


def gcv(d):
    q = 1 - d.gamma[d.times <= d.t_half[1] * (1 + 1e-9)]
    return d.times[(d.y2 @ (q**2).T / (q @ d.counts) ** 2).argmin(axis=1)]


def morozov(d):
    return 1.1**2 * d.kappa


def ure_on_the_modes(o):
    times = np.exp2(np.arange(0, 184) / 16)
    y2 = o.y**2
    risks = []
    for t in times:
        gamma = es.filter_values(o.singular_values, "landweber", t)
        risks.append(y2 @ (1 - gamma) ** 2 + 2 * o.noise_level**2 * gamma.sum())
    return times[np.argmin(risks)]


RULES = {"ure-weak": ure, "gcv": gcv, "morozov": morozov}


def problem(dim):
    return largest_formula() if dim == 10**15 else es.Problem.named("smooth", dim, dim**-0.5)


class UsersRules:
    params = [[10**4, 10**6, 10**15], list(RULES)]
    param_names = ["dim", "rule"]
    unit = "ratio"
    timeout = 600

    def setup(self, *parameters):
        need("rule")
        use_threads(2)

    @benchmark(version=2)
    def track_over_the_built_in(self, dim, rule):
        own = es.rule(RULES[rule], threshold=rule == "morozov")
        ours, theirs = (partial(es.simulate, problem(dim), "landweber", 1000, rule=r) for r in (own, rule))
        np.testing.assert_allclose(ours().tau, theirs().tau, rtol=1e-9)
        return float(np.divide(*fastest(ours, theirs, rounds=3)))

    @benchmark(version=1, params=[[10**6], ["ure-weak"]])
    def track_over_a_rule_that_reads_y(self, dim, rule):
        simulate = partial(es.simulate, problem(dim), "landweber")
        on_nodes, on_modes = fastest(
            partial(simulate, 200, rule=es.rule(ure)), partial(simulate, 2, rule=ure_on_the_modes), rounds=3
        )
        return float(on_nodes / 200 / (on_modes / 2))


class RatesOfRules:
    params = [["discrepancy", "auto", "a fixed count"]]
    param_names = ["rule"]
    unit = "exponent"
    timeout = 600

    def setup(self, rule):
        need("rule")

    @benchmark(version=1)
    def track_short_of_minimax(self, rule):
        chosen = es.rule(lambda d: 10.0) if rule == "a fixed count" else rule
        exponent = es.rates(es.Scenario(), rule=chosen).rates[0].checks[0]
        return exponent.bound - exponent.observed
