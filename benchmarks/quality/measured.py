"""`solve` on data as instruments deliver them: with correlated noise, counted, or dirty."""

import math
import warnings

import numpy as np

import esbench as es
from benchmarks.support.declare import benchmark, need
from benchmarks.support.systems import COLOURS, coloured, data_shape, least_loss, skies, systems
from benchmarks.support.tables import Tabulated, once_per_commit

FIRST_SKY = 10  # the skies before this seed served for tuning


def problems():
    return systems() | skies(FIRST_SKY)


def loss(found, x):
    return np.sum((found.x.ravel() - x) ** 2)


def cases(name, seeds=None):
    """A, x, Ax in its own shape, σ, and a generator for each seed. Small problems get more."""
    A, x, share = problems()[name]
    clean = (A @ x).reshape(data_shape(name, A.shape[0]))
    for seed in range(seeds or (8 if clean.size < 1000 else 2)):
        yield A, x, clean, share * np.sqrt(np.mean(clean**2)), np.random.default_rng([seed, 21])


def efficiencies(losses):
    """The first column has the least loss."""
    means = np.mean(losses, axis=0)
    return np.sqrt(means[0] / means[1:])


def correlated(name, colour):
    """The efficiency with a sample and with nothing, and whether each poor run had its warning."""
    losses = []
    is_told = True
    for A, x, clean, level, rng in cases(name):
        y, sample = (level * coloured(*colour, shape, rng) for shape in (clean.shape, clean.shape))
        y = y + clean
        known = es.solve(A, y, noise=es.CorrelatedNoise(sample))
        blind = es.solve(A, y)
        losses.append([least_loss(A, x, y, level, method="cgls"), loss(known, x), loss(blind, x)])
        is_told &= "correlated" in blind.message or losses[-1][0] > 0.7**2 * losses[-1][2]
    return *efficiencies(losses), is_told


def counted(name, peak):
    losses = []
    for A, x, clean, _, rng in cases(name):
        truth = x * peak / clean.max()
        y = rng.poisson(clean.clip(0) * peak / clean.max())
        least = least_loss(A, truth, y, None, method="richardson-lucy", noise="poisson")
        losses.append([least, loss(es.solve(A, y, noise="poisson"), truth)])
    return efficiencies(losses)[0]


def dirty(name, fault):
    """The error over that with the wrong pixels masked by hand."""
    losses = []
    for A, x, clean, level, rng in cases(name):
        y = clean + level * rng.standard_normal(clean.shape)
        wrong = np.zeros(clean.shape, dtype=bool)
        if fault == "dead column":
            wrong[:, clean.sum(axis=0).argmax()] = True
            y[:, clean.sum(axis=0).argmax()] = 0
        else:
            wrong.flat[rng.choice(y.size, -(-y.size // 200), replace=False)] = True
            y[wrong] += clean.max() * np.exp(rng.uniform(np.log(0.2), np.log(5), wrong.sum()))
        by_hand = es.solve(A, np.ma.masked_array(y, wrong))
        losses.append([loss(by_hand, x), loss(es.solve(A, y, noise="outliers"), x)])
    return 1 / efficiencies(losses)[0]


class _Measured(Tabulated):
    def setup(self, *params):
        need("PoissonNoise")
        warnings.simplefilter("ignore")


@once_per_commit
def correlated_cases():
    return np.array([correlated(name, colour) for name in problems() for colour in COLOURS])


class Correlated(_Measured):
    params = [["a sample", "nothing"]]
    param_names = ["given"]
    unit = "1/efficiency"

    @benchmark(version=1)
    def track_worst(self, given):
        return float(1 / correlated_cases()[:, self.params[0].index(given)].min())

    @benchmark(version=1)
    def track_median(self, given):
        return float(1 / np.median(correlated_cases()[:, self.params[0].index(given)]))

    @benchmark(version=1, unit="cases", params=[["nothing"]])
    def track_poor_without_a_warning(self, given):
        _, efficiency, is_told = correlated_cases().T
        return float(np.sum((efficiency < 0.7) & (is_told == 0)))


@once_per_commit
def counted_cases():
    names = [name for name, (_, x, _) in problems().items() if x.min() >= 0]
    return np.array([[counted(name, peak) for peak in (10, 100, 10**4)] for name in names])


class Poisson(_Measured):
    """On the problems with A ≥ 0 and x ≥ 0."""

    unit = "1/efficiency"

    @benchmark(version=1)
    def track_worst(self):
        return float(1 / counted_cases().min())

    @benchmark(version=1)
    def track_median(self):
        return float(1 / np.median(counted_cases()))


class Outliers(_Measured):
    """On the images and sinograms."""

    params = [["dead column", "hot pixels"]]
    param_names = ["fault"]
    unit = "ratio"

    @benchmark(version=1)
    def track_worst(self, fault):
        return float(max(dirty(name, fault) for name, (A, *_) in problems().items() if A.shape[0] > 1000))


class WhiteNoise(_Measured):
    unit = "in 100 runs"

    @benchmark(version=1)
    def track_false_warnings(self):
        messages = []
        for name in problems():
            for A, _, clean, level, rng in cases(name, 10):
                for given, rule in ((None, "auto-blind"), (level, "auto")):
                    y = clean + level * rng.standard_normal(clean.shape)
                    messages.append(es.solve(A, y, given, "cgls", rule=rule).message)
        return 100 * np.mean([". " in message for message in messages])


def _gcv_tikhonov(values, coefficients, outside2, rows):
    """The filter factors, with the parameter of least GCV."""
    factors = values**2 / (values**2 + values.max() ** 2 * np.geomspace(1e-12, 10, 200)[:, None])
    residuals2 = (1 - factors) ** 2 @ np.abs(coefficients) ** 2 + outside2
    return factors[np.argmin(residuals2 / (rows - factors.sum(axis=1)) ** 2)]


def hybrid_lsqr(A, y, steps=120):
    """Tikhonov's method on the projected problem, with GCV for the whole one."""
    left = [y / np.linalg.norm(y)]
    right = []
    small = np.zeros((steps + 1, steps))
    for k in range(min(steps, A.shape[1] // 4)):
        for basis, vector, row in (
            (right, lambda: A.rmatvec(left[-1]), k),
            (left, lambda: A.matvec(right[-1]), k + 1),
        ):
            new = vector()
            for _ in range(2 * bool(basis)):
                new = new - (np.array(basis) @ new) @ basis
            small[row, k] = np.linalg.norm(new)
            basis.append(new / small[row, k])
    U, values, V = np.linalg.svd(small[: len(left), : len(right)])
    data = U[0] * np.linalg.norm(y)
    return (_gcv_tikhonov(values, data[:-1], data[-1] ** 2, y.size) * data[:-1] / values) @ V @ right


def general_form(A, y, shape):
    """Tikhonov's method with first differences and GCV: by the FFT for a periodic blur, else by an SVD."""
    if len(shape) == 1:
        summed = np.tri(shape[0]) * np.append(100.0, np.ones(shape[0] - 1))
        U, values, V = np.linalg.svd(A @ summed, full_matrices=False)
        data = U.T @ y
        return summed @ (
            _gcv_tikhonov(values, data, y @ y - data @ data, y.size) * data / values.clip(1e-300) @ V
        )
    transfer, data = (np.fft.fft2(v.reshape(shape)).ravel() for v in (A @ np.eye(1, y.size)[0], y))
    sines2 = np.sin(np.pi * np.fft.fftfreq(shape[0])) ** 2
    values = np.abs(transfer) / np.sqrt(np.add.outer(sines2, sines2).ravel() + 1e-5)
    factors = _gcv_tikhonov(values, data / y.size**0.5, 0.0, y.size)
    return np.fft.ifft2((factors * data / np.where(transfer, transfer, 1)).reshape(shape)).real.ravel()


def peers(name, A, y):
    """Those that can run on the problem. Two need periodic borders, or a small matrix."""
    yield hybrid_lsqr(A, y.ravel())
    if y.ndim == 1:
        yield general_form(A, y, (A.shape[1],))
    elif name.startswith(("gauss", "motion", "defocus")):
        from skimage.restoration import unsupervised_wiener

        yield general_form(A, y.ravel(), y.shape)
        psf = np.fft.fftshift((A @ np.eye(1, y.size)[0]).reshape(y.shape))
        yield unsupervised_wiener(y, psf, clip=False, rng=0)[0].ravel()


def against_peers(name):
    """The error with the prior and without it, over that of the best peer."""
    losses = []
    for A, x, clean, level, rng in cases(name):
        y = clean + level * rng.standard_normal(clean.shape)
        start = np.zeros((math.isqrt(x.size),) * 2 if y.ndim > 1 else x.size)  # it tells the grid of x
        ours = (loss(es.solve(A, y, x0=start, prior=prior), x) for prior in ("smooth", None))
        losses.append([*ours, *(np.sum((estimate - x) ** 2) for estimate in peers(name, A, y))])
    means = np.mean(losses, axis=0)
    return np.sqrt(means[:2] / means[2:].min())


@once_per_commit
def prior_cases():
    return np.array([against_peers(name) for name in problems()])


class SmoothPrior(_Measured):
    params = [["smooth", "none"]]
    param_names = ["prior"]
    unit = "ratio"

    @benchmark(version=1)
    def track_worst(self, prior):
        return float(prior_cases()[:, self.params[0].index(prior)].max())

    @benchmark(version=1)
    def track_median(self, prior):
        return float(np.median(prior_cases()[:, self.params[0].index(prior)]))
