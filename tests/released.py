"""Calls against the releases. With commit 2ac8576 on the path, running this file prints
tests/data/released-numbers.json; with commit 7620b44 and the argument 2, released-numbers-2.json."""

import json
import sys
from dataclasses import asdict

import numpy as np

import esbench as es

CHECK_FIELDS = ("observed", "bound", "low", "high", "replicates")


def simulated(problem, dim, method, **options):
    found = es.simulate(es.Problem.named(problem, dim), method, 5, **options)
    return {name: values.tolist() for name, values in vars(found).items()}


def compared():
    rules = (
        "discrepancy two-step balanced adaptive-strong adaptive-weak ure-weak gcv quasi-optimality l-curve"
    )
    rows = es.compare(es.Problem.named("smooth", 600), "landweber", rules.split(), 300, 1).rows
    # Few iterations: over many, CGLS amplifies the processor's rounding.
    rows += es.compare(es.Problem.named("smooth", 600, 2.0), "cgls", "discrepancy", 300, 1).rows
    fields = ["efficiency", "low", "high", "q99", "rmse"]
    return {
        f"{row.filter} {row.rule}": [
            *(getattr(row, f"{norm}_{name}") for norm in ("strong", "weak") for name in fields),
            *row.strong_box,
            row.median_t,
            row.median_looked_t,
        ]
        for row in rows
    }


def verified():
    checks = ["eq-1.1*", "prop-2.1:distance", "prop-2.13", "prop-3.*", "cor-2.9", "thm-3.5", "lemma-5.3"]
    result = es.verify(es.Problem.named("rough", 3000, spectrum="polynomial:1"), "showalter", checks=checks)
    return {
        "oracles": list(asdict(result.oracles).values()),
        "quantiles": list(result.tau_quantiles.values()),
        **{norm: [x.mean, x.standard_error, x.best_risk, x.efficiency] for norm, x in result.losses.items()},
        **{c.id: [getattr(c, name) or 0.0 for name in CHECK_FIELDS] for c in result.checks},
    }


def solved(method):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((40, 8)) * 0.6 ** np.arange(8)
    found = es.solve(A, A @ np.ones(8) + 0.05 * rng.standard_normal(40), 0.06, method)
    return {"x": found.x.tolist(), "stop": [found.iterations, found.t, found.kappa]}


CALLS = {
    "defaults": lambda: simulated("smooth", None, "landweber"),
    "small": lambda: simulated("supersmooth", 100, "tikhonov", seed=2**70, t0="circ"),
    "student": lambda: simulated("rough", 2000, "truncated-svd", seed=3, noise="student-t"),
    "compare": compared,
    "verify": verified,
    **{f"solve {name}": lambda name=name: solved(name) for name in ("landweber", "tikhonov", "cgls")},
}


def law():
    found = es.stopping_law(
        es.Problem.named("smooth", 40, 0.1, spectrum="polynomial:2"), "tikhonov", 1.0, 0.5
    )
    return {
        "means": [found.strong_risk, found.weak_risk, found.mean_iterations],
        "tail": [float(found.sf(90))],
    }


def ranked(problem, method, rules):
    rows = es.compare(problem, method, rules.split(), 40, 2).rows
    return {row.rule: [row.strong_efficiency, row.weak_efficiency, row.median_t] for row in rows}


def tall():
    lam = np.arange(1.0, 201) ** -0.5
    return es.Problem.from_matrix(np.eye(260, 200) * lam, lam**2, 0.02)


LATER_RULES = "discrepancy-margin morozov smoothed-residual:0.2,1 ure-weak:6 risk-hull likelihood gcv:2"
SECOND_CALLS = {
    "law": law,
    "rules": lambda: ranked(es.Problem.named("smooth", 600), "landweber", LATER_RULES),
    "cgls": lambda: ranked(tall(), "cgls", "discrepancy ure-weak gcv"),
    "random": lambda: simulated("random:7", None, "tikhonov", rule="morozov"),
}

if __name__ == "__main__":
    lines = {
        name: ",\n".join(
            f"  {json.dumps(key)}: {json.dumps([float(f'{x:.12g}') for x in values])}"
            for key, values in call().items()
        )
        for name, call in (SECOND_CALLS if sys.argv[1:] else CALLS).items()
    }
    print("{\n" + ",\n".join(f' "{name}": {{\n{text}\n }}' for name, text in lines.items()) + "\n}")
