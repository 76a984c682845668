"""Scenes in which a few bright entries hold nearly all of ‖x‖², and the faint rest is what matters."""

from typing import NamedTuple

import numpy as np

import esbench as es
from benchmarks.support.random_systems import log_uniform


class Scene(NamedTuple):
    A: object
    x: np.ndarray
    level: float  # of white noise; and the value of one count is its square over `ground`
    ground: float  # the background of counts
    weights: np.ndarray  # that say what matters


def star(rng):
    """Beside some galaxies, under Moffat's PSF."""
    side = int(rng.integers(48, 65))
    i, j = np.indices((side, side))
    row, column = rng.integers(8, 16), rng.integers(8, side - 8)
    x = np.zeros((side, side))
    for _ in range(rng.integers(2, 6)):
        distance = np.hypot(i - rng.uniform(34, side - 4), j - rng.uniform(4, side - 4))
        x += rng.uniform(0.4, 2) * np.exp(-distance / rng.uniform(2, 4))
    x[row, column] = log_uniform(rng, 100, 3000)
    psf = (1 + (np.hypot(*np.ogrid[-15:16, -15:16]) / rng.uniform(2.5, 4.5)) ** 2) ** -rng.uniform(2.5, 4)
    is_far = np.hypot(i - row, j - column) > rng.uniform(12, 18)
    return Scene(es.convolution(psf, x.shape), x, log_uniform(rng, 0.005, 0.05), 0.2, 1.0 * is_far)


def line(rng):
    """One or two narrow lines beside broad bands, under a Gaussian profile with or without wings."""
    place = np.arange(rng.integers(250, 600))
    centres = rng.uniform(0.45, 0.95, (4, 1)) * place.size
    x = rng.uniform(0.3, 1, 4) @ np.exp(-(((place - centres) / rng.uniform(8, 40, (4, 1))) ** 2)) + 0.05
    lines = rng.integers(20, place.size // 5, rng.integers(1, 3))
    x[lines] += log_uniform(rng, 30, 1000) * rng.uniform(0.3, 1, lines.size)
    width = rng.uniform(1.5, 4)
    offsets2 = (np.arange(-30, 31) / width) ** 2
    psf = np.exp(-offsets2 / 2) + rng.choice([0, 0.3]) / (1 + offsets2)
    is_far = np.abs(place - lines[:, None]).min(axis=0) > rng.uniform(10, 20) * width
    return Scene(es.convolution(psf, x.shape), x, log_uniform(rng, 0.003, 0.03), 0.2, 1.0 * is_far)


def falling(rng):
    """A power law or an exponential in 20 to 60 bins, in counts, with 10 to 1000 in the last."""
    bins = np.arange(rng.integers(20, 61))
    response = np.exp(-(np.subtract.outer(bins, bins) ** 2) / (2 * rng.uniform(0.7, 1.6) ** 2))
    logs = np.log1p(bins / rng.uniform(1.5, 6)) if rng.random() < 0.7 else bins
    x = log_uniform(rng, 10, 1000) * log_uniform(rng, 1e3, 1e6) ** (1 - logs / logs[-1])
    return Scene(response / response.sum(axis=0), x, np.sqrt(x[-1]), 0.0, 1 / x)


KINDS = {"star": star, "line": line, "falling": falling}
WAYS = {
    "cgls": {"method": "cgls"},
    "landweber": {"method": "landweber"},
    "nonnegative": {"nonnegative": True},
    "counts": {"method": "richardson-lucy"},
}


def observed(kind, way, seed):
    """The scene, its data, and the options of `solve` for them."""
    scene = KINDS[kind](np.random.default_rng([seed, 36]))
    clean = (scene.A @ scene.x.ravel()).reshape(scene.x.shape)
    options = WAYS[way] | {"rule": "auto"}
    if way == "counts":
        noise = es.PoissonNoise(scene.level**2 / scene.ground if scene.ground else 1.0, scene.ground)
        return scene, noise.draw(clean, 1000 * seed), options | {"noise": noise}
    noise = scene.level * np.random.default_rng([seed, 0, 37]).standard_normal(clean.shape)
    return scene, clean + noise, options | {"noise_level": scene.level}
