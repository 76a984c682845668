"""`solve` with every method and rule of the second release, commit 7620b44. With that commit on the path,
running this file prints tests/data/released-pairs.json."""

import itertools
import json
import re
import warnings

import numpy as np
from scipy.sparse.linalg import aslinearoperator

import esbench as es

RULES = re.findall(
    r"\S+",
    """auto auto-blind discrepancy discrepancy-circ discrepancy-margin:1 morozov smoothed-residual two-step
    two-step-general balanced adaptive-strong adaptive-weak ure-weak ure-strong risk-hull likelihood gcv
    lepski quasi-optimality l-curve""",
)
METHODS = {
    **{name: {"method": name} for name in ("landweber", "landweber:0.1", "landweber:0.2", "tikhonov")},
    **{name: {"method": name} for name in ("iterated-tikhonov", "showalter", "truncated-svd", "cgls")},
    "a function": {"method": lambda t, lam: 1 - (1 + (t * lam) ** 2) ** -2.0},
    "nonnegative": {"nonnegative": True},
}
LEVEL = 0.03


def _chebyshev_spectrum(size):
    """CGLS amplifies the processor's rounding once it finds a singular value. Here it finds none early."""
    return np.cos((np.arange(size) + 0.5) * np.pi / (2 * size))


def _system(singular_values):
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.standard_normal((rows, 60)))[0] for rows in (90, 60))
    A = 3 * left * singular_values @ right.T
    x = np.abs(right @ np.arange(1.0, 61) ** -1)
    return A, A @ x + LEVEL * rng.standard_normal(90), rng.standard_normal(60)


A, Y, DIRECTION = _system(np.arange(1, 61) ** -0.5)
# The other methods need a largest singular value that stands apart, so that their step is exact.
FOR_CGLS = _system(_chebyshev_spectrum(60))[:2]


def summary(call):
    """The count, two numbers that stand for x, the reason and the products; None for a refusal."""
    with warnings.catch_warnings(action="ignore"):
        try:
            found = call()
        except es.InputError:
            return None
    sizes = (float(f"{value:.9g}") for value in (np.linalg.norm(found.x), found.x @ DIRECTION))
    return [found.iterations, *sizes, "" if found.stopped else found.reason, found.products]


def solved(method, rule):
    """On the matrix and on the operator, each without and with a callback."""
    matrix, y = FOR_CGLS if method == "cgls" else (A, Y)
    return [
        summary(lambda B=B, look=look: es.solve(B, y, LEVEL, rule=rule, callback=look, **METHODS[method]))
        for B, look in itertools.product((matrix, aslinearoperator(matrix)), (None, lambda *_: False))
    ]


def _steepest_descent(y):
    x = np.zeros(60)
    while True:
        gradient = A.T @ (y - A @ x)
        yield (x := x + gradient * 0.8 * (gradient @ gradient) / np.sum((A @ gradient) ** 2))


def stopped(rule):
    return [summary(lambda s=s: es.stop(_steepest_descent, A, Y, s, rule=rule)) for s in (LEVEL, None)]


CALLS = {f"{m} {r}": lambda m=m, r=r: solved(m, r) for m in METHODS for r in RULES} | {
    f"stop {rule}": lambda rule=rule: stopped(rule) for rule in ("discrepancy", "ure-weak", "gcv:1.5")
}

if __name__ == "__main__":
    rows = ((name, call()) for name, call in CALLS.items())
    lines = (f'"{name}":{json.dumps(row, separators=(",", ":"))}' for name, row in rows if any(row))
    print("{\n" + ",\n".join(lines) + "\n}")
