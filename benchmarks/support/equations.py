"""Small problems for the plain call: integral equations, flat signals, and noise that is not white."""

import numpy as np
from scipy import ndimage

from benchmarks.support.random_systems import FIRST_SEED, Case, frame, log_uniform
from esbench.problems.fredholm import EQUATIONS

# On [0, 1]², with a width w. They played no part in tuning.
KERNELS = {
    "gauss": lambda s, t, w: np.exp(-(((s - t) / (0.06 * w)) ** 2)),
    "lorentz": lambda s, t, w: 1 / (1 + ((s - t) / (0.1 * w)) ** 2),
    "decay": lambda s, t, w: np.exp(-30 * w * s * t),
    "wing": lambda s, t, w: t * np.exp(-4 * w * s * t**2),
    "stieltjes": lambda s, t, w: 1 / (s + t + 0.1 * w),
    "disc": lambda s, t, w: 1 / (1 + 0.2 * w - np.cos(2 * np.pi * (s - t))),
    "abel": lambda s, t, w: (s >= t) / np.sqrt(np.abs(s - t) + 0.01 * w),
    "afterglow": lambda s, t, w: np.maximum(s - t + 0.01, 0) * np.exp(-8 * w * (s - t)),
    "grating": lambda s, t, w: np.sinc(6 * w * (s - t)) ** 2,
}


def _bumps(rng, places):
    centres = rng.uniform(0.1, 0.9, (rng.integers(1, 4), 1))
    widths = rng.uniform(0.06, 0.3, centres.shape)
    return rng.uniform(0.3, 1, centres.size) @ np.exp(-(((places - centres) / widths) ** 2))


def _discretised(rng, seed):
    """The seeds for tuning have Hansen's equations. Half of the later ones have the other kernels."""
    size = int(rng.integers(50, 201))
    places = (np.arange(size) + 0.5) / size
    if seed >= FIRST_SEED and seed % 2:
        kernel = list(KERNELS.values())[seed // 2 % len(KERNELS)]
        return kernel(places[:, None], places, log_uniform(rng, 0.5, 2)) / size, _bumps(rng, places)
    A, x = list(EQUATIONS.values())[seed // 2 % len(EQUATIONS)](size)
    return A, x if rng.random() < 0.6 else _bumps(rng, places)


def white(rng, A):
    return rng.standard_normal(len(A))


def smoothed(rng, A):
    """By a Gaussian, a moving average or an autoregression."""
    lags = np.arange(-30, 31)
    taps = [
        np.exp(-0.5 * (lags / rng.uniform(0.7, 3)) ** 2),
        1.0 * ((lags >= 0) & (lags < rng.integers(2, 8))),
        (lags >= 0) * rng.uniform(0.4, 0.9) ** np.abs(lags),
    ][rng.choice(3, p=[0.5, 0.25, 0.25])]
    return ndimage.convolve1d(rng.standard_normal(len(A) + 60), taps / np.linalg.norm(taps))[30:-30]


def falling(rng, A):
    """Its variance in a mode is a power of λ."""
    left, values, _ = np.linalg.svd(A)
    sizes = values ** rng.uniform(0.1, 0.5)
    return left @ (sizes * rng.standard_normal(len(A))) / np.sqrt(np.mean(sizes**2))


def equation(seed, noise=white):
    rng = np.random.default_rng([seed, 39])
    A, x = _discretised(rng, seed)
    clean = A @ x
    level = log_uniform(rng, 1e-4, 0.05) * np.sqrt(np.mean(clean**2))
    return Case(A, x, clean + level * noise(rng, A), level)


def counted(seed):
    """With 100 to 10^6 counts in the peak."""
    rng = np.random.default_rng([seed, 40])
    A, x = _discretised(rng, seed)
    A = np.abs(A)
    x = x * log_uniform(rng, 1e2, 1e6) / np.max(A @ x)
    return Case(A, x, rng.poisson(A @ x), None)


def flat(seed):
    """A few large modes above a plateau of λ, on which x or Ax has even coefficients. Some have a tail."""
    rng = np.random.default_rng([seed, 41])
    size = round(log_uniform(rng, 40, 300))
    plateau = np.linspace(1, rng.uniform(0.2, 0.8), size)
    large = int(rng.integers(1, 5))
    coefficients = rng.standard_normal(size) / (plateau if rng.random() < 0.5 else 1)
    coefficients[:large] = log_uniform(rng, 10, 300) * rng.uniform(0.3, 1, large)
    values = plateau.copy()
    values[:large] *= log_uniform(rng, 1, 30)
    if rng.random() < 0.3:
        tail = size // 8
        values[-tail:] *= np.geomspace(1, log_uniform(rng, 1e-3, 0.3), tail)
    right = frame(rng, size, size)
    A = frame(rng, size, size) * values @ right.T
    x = right @ coefficients
    level = log_uniform(rng, 1e-3, 0.1)
    return Case(A, x, A @ x + level * rng.standard_normal(size), level)


def rippled(seed):
    """White noise, and a signal whose coefficients dip and rise again, as those of coloured noise do."""
    rng = np.random.default_rng([seed, 42])
    A, x = _discretised(rng, seed)
    ripple = np.sin(np.pi * log_uniform(rng, 3, 25) * (np.arange(x.size) / x.size + rng.random()))
    x = rng.choice([0, 1, 1]) * x + log_uniform(rng, 0.1, 1) * np.abs(x).max() * ripple
    level = log_uniform(rng, 1e-4, 0.05) * np.sqrt(np.mean((A @ x) ** 2))
    return Case(A, x, A @ x + level * white(rng, A), level)


def cgls(A):
    """As a user would write it for `stop`."""

    def iterate(y):
        x = np.zeros(A.shape[1])
        residual = y
        direction = gradient = A.T @ y
        while (size2 := gradient @ gradient) > 1e-60:
            image = A @ direction
            length = size2 / (image @ image)
            x = x + length * direction
            residual = residual - length * image
            gradient = A.T @ residual
            direction = gradient + gradient @ gradient / size2 * direction
            yield x

    return iterate
