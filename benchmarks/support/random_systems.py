"""The test bed of `solve`: seeded dense systems of every kind, and blurs with faults."""

from typing import NamedTuple

import numpy as np
from scipy import signal

import esbench as es
from benchmarks.support.systems import COLOURS, coloured, scene, sky, spread

FIRST_SEED = 1000  # the seeds before it served for tuning
BAD = 3.0  # a run is bad if its error is so many times the best iterate's
# Words that only the warning of that fault has.
FAULTS = {
    "colour": ("noise is correlated",),
    "outliers": ("has outliers",),
    "level": ("contradict the noise level",),
    "border": ("border",),
}


class Case(NamedTuple):
    A: object
    x: np.ndarray
    y: np.ndarray
    level: float  # as it would be given

    def error(self, estimate):
        return float(np.linalg.norm(estimate.ravel() - self.x.ravel()))


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def frame(rng, rows, columns):
    return np.linalg.qr(rng.standard_normal((rows, columns)))[0]


def dense(seed, most=500):
    """Square, tall or wide; with singular values that fall by a power, exponentially or evenly."""
    rng = np.random.default_rng([seed, 33])
    columns = round(log_uniform(rng, 10, most))
    rows = round(columns * rng.choice([1, rng.uniform(1.1, 2), rng.uniform(0.5, 0.9)], p=[0.5, 0.25, 0.25]))
    rank = min(rows, columns)
    last = 1 / log_uniform(rng, 3, 1e8)
    power = np.arange(1.0, rank + 1) ** (np.log(last) / np.log(rank))
    values = rng.choice([power, np.geomspace(1, last, rank), np.linspace(1, last, rank)])
    right = frame(rng, columns, columns)
    A = frame(rng, rows, rank) * values @ right[:, :rank].T
    smoothness = rng.choice([0.0, 0.5, 1.0, 2.0])
    x = right @ (rng.standard_normal(columns) * np.arange(1.0, columns + 1) ** -smoothness)
    clean = A @ x
    level = log_uniform(rng, 1e-5, 0.1) * np.sqrt(np.mean(clean**2))
    return Case(A, x, clean + level * rng.standard_normal(rows), level)


def least_error(case, steps=2000):
    """Of the iterates of CGLS."""
    A = case.A
    residual = case.y.copy()
    error = -case.x
    direction = gradient = A.T @ residual
    least = error @ error
    for _ in range(steps):
        image = A @ direction
        if not (image @ image > 1e-60 and error @ error < 100 * least):
            break
        length = gradient @ gradient / (image @ image)
        error = error + length * direction
        residual -= length * image
        before = gradient
        gradient = A.T @ residual
        direction = gradient + gradient @ gradient / (before @ before) * direction
        least = min(least, error @ error)
    return float(np.sqrt(least))


def shows_a_floor(case):
    """Whether the signal is under a tenth of the noise in at least 30 directions of the data."""
    left = np.linalg.svd(case.A, full_matrices=False)[0]
    beyond = np.cumsum((left.T @ case.A @ case.x)[::-1] ** 2)
    directions = len(left) - beyond.size + np.arange(1, beyond.size + 1)
    quiet = directions[beyond < 0.1 * directions * case.level**2]
    return max(len(left) - beyond.size, *quiet, 0) >= 30


def faulty(seed, faults=()):
    """A blurred image. Each fault is the same for a seed, whichever others come with it."""
    rng = np.random.default_rng([seed, 34])
    side = int(rng.integers(40, 65))
    psf = spread("gauss", rng.uniform(1, 2.2)) if rng.random() < 0.7 else spread("defocus", rng.uniform(2, 4))
    A = es.convolution(psf, (side, side))
    whole = scene(side + 14, seed) if rng.random() < 0.7 else sky("galaxies", seed, side + 14)
    x = whole[7:-7, 7:-7]
    clean = (A @ x.ravel()).reshape(x.shape)
    level = log_uniform(rng, 0.002, 0.05) * np.sqrt(np.mean(clean**2))
    white = rng.standard_normal(x.shape)
    colourful = coloured(*COLOURS[rng.integers(len(COLOURS))], x.shape, rng)
    hot = rng.choice(x.size, rng.integers(1, 6), replace=False)
    heat = log_uniform(rng, 10, 300)
    factor = rng.choice([0.2, 0.5, 2.0, 5.0])
    if "border" in faults:
        clean = signal.convolve(whole, psf / psf.sum(), "valid")
    y = clean + level * (colourful if "colour" in faults else white)
    if "outliers" in faults:
        y.flat[hot] += heat * level
    return Case(A, x, y, level * factor if "level" in faults else level)


def named(message):
    return {fault for fault, words in FAULTS.items() if any(word in message for word in words)}


def hit(seed):
    """A blurred line or image with one hit on one to four neighbours, and the mask of those."""
    rng = np.random.default_rng([seed, 35])
    is_image = seed % 4 == 3
    bell = spread("gauss", rng.uniform(1, 3))
    x = scene(40, seed) if is_image else scene(200, seed % 5)[rng.integers(200)]
    if rng.random() < 0.5 and not is_image:
        peaks = (np.arange(200) - rng.uniform(20, 180, (3, 1))) / rng.uniform(6, 30, (3, 1))
        x = 0.1 + rng.uniform(0.3, 1, 3) @ np.exp(-(peaks**2))
    A = es.convolution(bell if is_image else bell[7], x.shape)
    level = log_uniform(rng, 0.001, 0.02)
    y = (A @ x.ravel()).reshape(x.shape) + level * rng.standard_normal(x.shape)
    wrong = np.zeros(x.shape, bool)
    wrong.flat[rng.integers(x.size - 4) + np.arange(rng.integers(1, 5))] = True
    heights = log_uniform(rng, 15, 300) * rng.choice([-1, 1, 1]) * np.ones(wrong.sum())
    y[wrong] += level * heights * rng.uniform(rng.choice([0.3, 1]), 1, heights.size)
    return Case(A, x, y, level), wrong
