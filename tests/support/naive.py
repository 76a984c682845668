"""Slow, obvious twins of the fast paths, in extended precision."""

import numpy as np
from scipy.optimize import brentq

LONG = np.longdouble
FILTERS = ["landweber", "tikhonov", "iterated-tikhonov", "showalter"]


def factors(lam, name, t):
    """1 − γ and γ."""
    lam = np.asarray(lam, LONG)
    m = LONG(t) ** 2
    name, _, parameter = name.partition(":")
    if name == "truncated-svd":
        m = np.rint(m) if abs(m - np.rint(m)) < 1e-15 * m else m
        gamma = np.sqrt(np.clip(m - np.argsort(np.argsort(-lam, kind="stable")), 0, 1))
        return 1 - gamma, gamma
    if name == "tikhonov":
        return 1 / (1 + m * lam**2), m * lam**2 / (1 + m * lam**2)
    if name == "landweber":
        x = lam * np.sqrt(LONG(parameter)) if parameter else lam / max(lam.max(), 1)
        if t <= 1:
            return 1 - m * x**2, m * x**2
        with np.errstate(divide="ignore"):
            rate = np.where(x < 0.5, -np.log1p(-(x**2)), -np.log((1 - x) * (1 + x)))
    else:
        rate = lam**2 if name == "showalter" else np.log1p((lam / LONG(parameter or 1)) ** 2)
    return np.exp(-m * rate), -np.expm1(-m * rate)


def residual2(lam, y, name, t):
    return np.sum((factors(lam, name, t)[0] * y) ** 2)


def risks(p, name, t):
    """Strong bias², strong variance, weak bias², weak variance, E R²."""
    lam = p.singular_values.astype(LONG)
    mu = p.signal.astype(LONG)
    delta = LONG(p.noise_level)
    q, gamma = factors(lam, name, t)
    sums = [np.sum(term**2) for term in (q * mu, delta * gamma / lam, q * lam * mu, delta * gamma)]
    return np.array([*sums, sums[2] + np.sum((delta * q) ** 2)])


def losses(p, y, name, t):
    error = factors(p.singular_values, name, t)[1] * y / p.singular_values - p.signal
    return float(np.sum(error**2)), float(np.sum((p.singular_values * error) ** 2))


def first_root(function, t0=0.0):
    """inf{t ≥ t0: function(t) ≤ 0} for a falling function, by bisection of log t."""
    if function(t0) <= 0:
        return t0
    low, high = np.log(max(t0, 1e-150)), 350.0
    for _ in range(56):
        middle = (low + high) / 2
        low, high = (low, middle) if function(np.exp(middle)) <= 0 else (middle, high)
    return float(np.exp(high))


def minimiser(p, name, norm, near):
    """The stationary point of the risk next to `near`, from the derivative of the formulas."""
    lam = p.singular_values.astype(LONG)
    mu = p.signal.astype(LONG)
    delta = LONG(p.noise_level)

    def slope(t):
        q, gamma = factors(lam, name, t)
        with np.errstate(divide="ignore", invalid="ignore"):
            speed = np.where(q > 0, -q * np.where(gamma < 0.5, np.log1p(-gamma), np.log(q)), 0)
        speed = q * gamma if name == "tikhonov" else gamma if name == "landweber" and t <= 1 else speed
        weights = speed * (lam**-2 if norm == "strong" else 1)
        return float(np.sum(weights * gamma) * delta**2 / np.sum(weights * q * (lam * mu) ** 2) - 1)

    return brentq(slope, near * (1 - 1e-4), near * (1 + 1e-4), xtol=1e-300, rtol=1e-14)


def data(p, seed, replicate):
    """A replicate's Y from NumPy's own generator. The noise is dealt in descending order of λ."""
    stream = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(replicate,)))
    noise = np.empty(p.dim)
    noise[np.argsort(-p.singular_values, kind="stable")] = np.random.Generator(stream).standard_normal(p.dim)
    return p.singular_values * p.signal + p.noise_level * noise


def awkward_problem(seed):
    """Spectra and signals of every kind that the engine promises to handle."""
    import esbench as es

    rng = np.random.default_rng(seed)
    dim = int(rng.choice([1, 2, 7, 60, 900, 4000]))
    i = np.arange(1.0, dim + 1)
    lam = [
        i ** -rng.uniform(0.2, 2),
        np.exp(-rng.uniform(1, 30) * (i - 1) / dim),
        10 ** -rng.uniform(0, 100, dim),
        rng.choice([1.0, 0.5, 0.499, 1e-3], dim),
        rng.uniform(0.9, 1, dim),
        7.5 * i**-0.5,
        1e-60 * rng.uniform(0.5, 1, dim),
    ][seed % 7]
    signals = [
        rng.standard_normal(dim) / i,
        np.exp(-0.1 * i),
        np.zeros(dim),
        1e-7 / i,
        1e3 * (i == dim // 2 + 1),
    ]
    order = rng.permutation(dim) if seed % 2 else slice(None)
    return es.Problem(lam[order], signals[seed % 5][order], 10 ** -rng.uniform(0, 4) * lam.max())
