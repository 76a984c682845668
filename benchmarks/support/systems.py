"""Operators from practice: blurs, tomography, exponential kernels, a derivative, a wavelet."""

from functools import cache

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import esbench as es
from esbench.problems.blur import phantom
from esbench.solvers.operators.convolution import convolution


def scene(side, seed):
    """Discs of all sizes that hide one another, which gives the edges and the spectrum of a photograph."""
    rng = np.random.default_rng(seed)
    image = np.full((2 * side, 2 * side), 0.5)
    for radius in np.sort(2 * rng.uniform(1 / (0.2 * side) ** 2, 1, 12 * side) ** -0.5)[::-1] * side / 40:
        row, column, reach = *rng.integers(0, 2 * side, 2), int(radius) + 1
        i, j = np.ogrid[
            max(row - reach, 0) : min(row + reach, 2 * side),
            max(column - reach, 0) : min(column + reach, 2 * side),
        ]
        image[i, j] = np.where(np.hypot(i - row, j - column) < radius, rng.uniform(0.1, 0.9), image[i, j])
    return image.reshape(side, 2, side, 2).mean(axis=(1, 3))


def spread(kind, size):
    i, j = np.ogrid[-7:8, -7:8]
    if kind == "gauss":
        return np.exp(-0.5 * (np.hypot(i, j) / size) ** 2)
    if kind == "defocus":
        return np.clip(size + 0.5 - np.hypot(i, j), 0, 1)
    return np.maximum(1 - np.abs(0.6 * i - 0.8 * j), 0) * (np.hypot(i, j) <= size / 2)


def periodic_blur(psf, side):
    """The bare transforms, for timing."""
    transfer = fft.rfft2(psf / psf.sum(), (side, side))

    def product(factors):
        return lambda v: fft.irfft2(fft.rfft2(v.reshape(side, side)) * factors, (side, side)).ravel()

    return LinearOperator((side**2, side**2), product(transfer), product(transfer.conj()), dtype=float)


def projections(side, count):
    """Each pixel falls on the two nearest cells of each detector."""
    cells = 3 * side // 2
    angles = np.linspace(0, np.pi, count, endpoint=False)[:, None]
    x, y = (axis.ravel() - (side - 1) / 2 for axis in np.indices((side, side)))
    cell, share = np.divmod(x * np.cos(angles) + y * np.sin(angles) + cells / 2 - 0.5, 1)
    rows = cell.astype(int) + cells * np.arange(count)[:, None]
    pixels = np.broadcast_to(np.arange(side**2), cell.shape)
    return sum(
        sparse.csr_array((weights.ravel(), ((rows + step).ravel(), pixels.ravel())), (cells * count, side**2))
        for step, weights in enumerate([1 - share, share])
    )


def _blurs():
    settings = [("gauss", 1.6, 0.01), ("gauss", 1.1, 0.001), ("motion", 8, 0.01), ("motion", 10, 0.05)]
    for k, (kind, size, share) in enumerate([*settings, ("defocus", 3, 0.002), ("defocus", 2, 0.05)]):
        yield (
            f"{kind}-{share:.1%}",
            convolution(spread(kind, size), (64, 64), "periodic"),
            scene(64, k).ravel(),
            share,
        )


def _lines():
    times = np.linspace(0.002, 2.5, 800)
    lives = np.geomspace(2e-3, 8, 120)
    peaks = np.exp(-(np.log(lives / 0.03) ** 2) / 0.5) + 0.8 * np.exp(-(np.log(lives / 0.4) ** 2) / 0.4)
    yield "relaxation", np.exp(-np.outer(times, 1 / lives)), peaks, 0.01
    rates = np.geomspace(0.04, 15, 180)
    u = np.linspace(0.05, 18, 180)
    yield "laplace", np.exp(-np.outer(rates, u)), u**1.5 * np.exp(-0.6 * u), 0.001
    line = scene(400, 6)[200]
    yield "derivative", np.tri(400), line - line.mean(), 0.01
    rng = np.random.default_rng(7)
    phase2 = (np.arange(-25, 26) / 4.2) ** 2
    wavelet = sparse.diags_array((1 - 2 * phase2) * np.exp(-phase2), offsets=range(-25, 26), shape=(900, 900))
    yield "seismic", wavelet.tocsr(), rng.laplace(size=900) * (rng.random(900) < 0.1), 0.05


@cache
def systems():
    """By name: the operator, the true x, and the noise level as a share of the data's root mean square."""
    scans = [(f"tomography-{count}", projections(56, count), phantom(56).ravel(), 0.01) for count in (64, 16)]
    return {name: (aslinearoperator(A), x, share) for name, A, x, share in [*_blurs(), *scans, *_lines()]}


def observed(name, seed):
    """A, x, y and σ."""
    A, x, share = systems()[name]
    clean = A @ x
    level = share * np.sqrt(np.mean(clean**2))
    return A, x, clean + level * np.random.default_rng(seed).standard_normal(clean.size), level


def least_loss(A, x, y, level, **options):
    """On the method's path, as far as three times its best iterate."""
    least = [np.inf, 0]

    def is_far(count, estimate, residual2):
        least[:] = min(least, [np.sum((estimate.ravel() - x) ** 2), count])
        return count > min(3 * least[1] + 30, 20_000)

    es.solve(A, y, level, rule=lambda o: 1e3, callback=is_far, **options)
    return least[0]


def sky(kind, seed, side=64):
    """Galaxies with exponential profiles, or stars a little wider than a pixel, on a dark ground."""
    rng = np.random.default_rng([seed, 5])
    i, j = np.indices((side, side))
    image = np.zeros((side, side))
    for _ in range(7 if kind == "galaxies" else 25):
        row, column = rng.uniform(3, side - 3, 2)
        angle = rng.uniform(0, np.pi)
        bright = rng.pareto(1.5) + 0.3
        offset = (i - row + 1j * (j - column)) * np.exp(1j * angle)
        if kind == "galaxies":
            image += bright * np.exp(
                -np.hypot(offset.real, offset.imag / rng.uniform(0.4, 1)) / rng.uniform(1, 4)
            )
        else:
            image += bright * np.exp(-(np.abs(offset) ** 2) / 1.5)
    return image / image.max()


@cache
def skies(first_seed=0):
    """As `systems`, under Moffat's PSF for the atmosphere."""
    found = {}
    for seed, (kind, width, share) in enumerate(
        [("galaxies", 2.5, 0.1), ("galaxies", 3.5, 0.02), ("stars", 3.0, 0.1), ("stars", 4.0, 0.02)],
        first_seed,
    ):
        psf = (1 + (np.hypot(*np.ogrid[-12:13, -12:13]) / width) ** 2) ** -2.8
        found[f"{kind}-{share:.0%}"] = convolution(psf, (64, 64)), sky(kind, seed).ravel(), share
    return found


def data_shape(name, size):
    side = int(name.partition("-")[2]) if name.startswith("tomography") else 64 if size == 64**2 else 0
    return (side, size // side) if side else (size,)


COLOURS = [("linear", 0.1), ("linear", 0.25), ("linear", 0.5), ("lanczos", 0.25), ("lanczos", 0.5)]
COLOURS += [("ar", 0.3), ("ar", 0.6), ("ar", 0.9)]


def coloured(kind, amount, shape, rng):
    """Of variance 1: white noise shifted by that share of a pixel, or autoregressive along each axis."""
    offsets = np.arange(-2, 4) - amount
    taps = {
        "linear": np.array([1 - amount, amount]),
        "lanczos": np.sinc(offsets) * np.sinc(offsets / 3),
        "ar": amount ** np.arange(60.0),
    }[kind]
    noise = rng.standard_normal([side + taps.size - 1 for side in shape])
    for axis in range(len(shape)):
        noise = np.apply_along_axis(np.convolve, axis, noise, taps / np.linalg.norm(taps), "valid")
    return noise
