"""`solve` on operators without an SVD: where it stops, and at what cost."""

import time
import tracemalloc
import warnings

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

import esbench as es
from benchmarks.support.declare import benchmark, need
from benchmarks.support.systems import least_loss, observed, periodic_blur, scene, spread, systems
from benchmarks.support.tables import Tabulated, once_per_commit

SEEDS = 5
PATH = 200


def cgls_path(A, y, x, steps):
    """For each iterate: the loss, the squared residual, and a probe's estimate of Σ(1 − γ)."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], y.size)
    residuals = [y.copy(), signs.copy()]
    error = -x
    directions = [A.rmatvec(r) for r in residuals]
    gradient2 = directions[0] @ directions[0]
    rows = [(x @ x, y @ y, y.size)]
    for _ in range(steps):
        images = [A.matvec(d) for d in directions]
        length = gradient2 / (images[0] @ images[0])
        error = error + length * directions[0]
        residuals = [r - length * v for r, v in zip(residuals, images, strict=True)]
        gradients = [A.rmatvec(r) for r in residuals]
        before = gradient2
        gradient2 = gradients[0] @ gradients[0]
        directions = [g + gradient2 / before * d for g, d in zip(gradients, directions, strict=True)]
        rows.append((error @ error, residuals[0] @ residuals[0], signs @ residuals[1]))
    return np.array(rows).T


def probe_gcv(losses, residuals2, left):
    """The loss at the least criterion, for as long as the probe's trace is credible."""
    credible = np.logical_and.accumulate((left >= 1) & (left <= left[0]))
    return losses[np.argmin(residuals2[credible] / left[credible] ** 2)]


def one_run(A, x, y, level):
    """The least loss and its products, then the loss and the products of each stop, and the estimate of σ."""
    with np.errstate(all="ignore"):
        path = cgls_path(A, y, x, PATH)
    known = es.solve(A, y, level, "cgls", rule="auto")
    blind = es.solve(A, y)
    row = {"least": path[0].min(), "probe-gcv": probe_gcv(*path), "level": blind.noise_level / level}
    for name, found in (("auto", known), ("no-level", blind)):
        row |= {name: np.sum((found.x - x) ** 2), f"{name} products": found.products / (2 * path[0].argmin())}
    for factor in (1.0, 1.01, 1.05, 1.1):
        tolerance = factor * level * np.sqrt(y.size / (y @ y))
        row[f"lsqr-{factor}"] = np.sum(
            (lsqr(A, y, atol=0, btol=tolerance, conlim=0, iter_lim=PATH)[0] - x) ** 2
        )
    return row


@once_per_commit
def stop_table():
    """For each key of `one_run`, a row for each problem and a column for each seed."""
    runs = [[one_run(*observed(name, seed)) for seed in range(SEEDS)] for name in systems()]
    return {key: np.array([[run[key] for run in row] for row in runs]) for key in runs[0][0]}


class Stops(Tabulated):
    """On the twelve problems of `systems`. LSQR has the best of four factors of Morozov's."""

    params = [["auto", "no-level", "lsqr", "probe-gcv"]]
    param_names = ["stop"]
    unit = "1/efficiency"

    def setup(self, stop):
        need("stop")
        warnings.simplefilter("ignore")

    def _efficiency(self, stop, summary):
        table = stop_table()
        variants = [losses for key, losses in table.items() if key == stop or key.startswith(f"{stop}-")]
        return max(float(summary(np.sqrt(table["least"].mean(axis=1) / v.mean(axis=1)))) for v in variants)

    @benchmark(version=1)
    def track_worst(self, stop):
        return 1 / self._efficiency(stop, np.min)

    @benchmark(version=1)
    def track_median(self, stop):
        return 1 / self._efficiency(stop, np.median)

    @benchmark(version=1, unit="ratio", params=[["auto", "no-level"]])
    def track_products_over_the_best_iterates(self, stop):
        return float(np.median(stop_table()[f"{stop} products"]))

    @benchmark(version=1, unit="ratio", params=[["no-level"]])
    def track_error_of_the_noise_level(self, stop):
        """Of the mean over the seeds, on the worst of the blurs and scans."""
        return float(np.abs(stop_table()["level"][:8].mean(axis=1) - 1).max())


@once_per_commit
def own_path_table(method):
    """1/efficiency on each problem."""
    if method == "nonnegative":
        options = {"nonnegative": True}
        names = [name for name, (_, x, _) in systems().items() if x.min() >= 0]
    else:
        options = {"method": method}
        names = list(systems())

    def losses(A, x, y, level):
        found = es.solve(A, y, level, rule="auto", **options)
        return least_loss(A, x, y, level, **options), np.sum((found.x - x) ** 2)

    table = [[losses(*observed(name, seed)) for seed in range(SEEDS)] for name in names]
    least, chosen = np.mean(table, axis=1).T
    return np.sqrt(chosen / least)


class OwnPath(Tabulated):
    """`auto` with the methods that have no filter, against the best iterate of their own path. For a
    nonnegative solution the problems are the ten with x ≥ 0."""

    params = [["nu-method", "nesterov", "nonnegative"]]
    param_names = ["method"]
    unit = "1/efficiency"

    def setup(self, method):
        need("Iteration")
        warnings.simplefilter("ignore")

    @benchmark(version=1)
    def track_worst(self, method):
        return float(own_path_table(method).max())

    @benchmark(version=1)
    def track_median(self, method):
        return float(np.median(own_path_table(method)))


@once_per_commit
def geometric_means(method, rule):
    """Of the products and of the iterations."""
    cases = (observed(name, 0) for name in systems())
    runs = [es.solve(A, y, level, method, rule=rule) for A, _, y, level in cases]
    counts = [(run.products, max(run.iterations, 1)) for run in runs]
    return np.exp(np.log(counts).mean(axis=0))


class Pairs(Tabulated):
    """A method with a rule on the twelve problems. Between two commits these figures say whether a route has
    moved its stop, or become dearer."""

    params = [["landweber", "tikhonov", "iterated-tikhonov", "cgls"], ["discrepancy", "auto", "gcv"]]
    param_names = ["method", "rule"]

    def setup(self, method, rule):
        need("stop")
        warnings.simplefilter("ignore")

    @benchmark(version=1, unit="products")
    def track_products(self, method, rule):
        return float(geometric_means(method, rule)[0])

    @benchmark(version=1, unit="iterations")
    def track_iterations(self, method, rule):
        return float(geometric_means(method, rule)[1])


class Metered(LinearOperator):
    def __init__(self, A):
        super().__init__(float, A.shape)
        self.A = A
        self.products = 0
        self.seconds = 0.0

    def _timed(self, product, v):
        start = time.perf_counter()
        result = product(v)
        self.products = self.products + 1
        self.seconds = self.seconds + time.perf_counter() - start
        return result

    def _matvec(self, v):
        return self._timed(self.A.matvec, v)

    def _rmatvec(self, v):
        return self._timed(self.A.rmatvec, v)


class Filters:
    """The discrepancy principle on the same problems, against the plain iteration and against LSQR."""

    timeout = 600

    def setup(self):
        need("stop")
        warnings.simplefilter("ignore")
        self.cases = [observed(name, 0) for name in systems()]

    def _stopped(self, method):
        runs = (
            (A, y, level, es.solve(A, y, level, method, rule="discrepancy")) for A, _, y, level in self.cases
        )
        return [run for run in runs if run[-1].stopped]

    @benchmark(version=1, unit="ratio")
    def track_landweber_products_over_their_bound(self):
        """The worst, of 20√m + 100."""
        return max(
            found.products / (20 * found.iterations**0.5 + 100) for *_, found in self._stopped("landweber")
        )

    def _with_plain(self):
        for A, y, level, found in self._stopped("landweber"):
            yield found, es.solve(A, y, level, "landweber", rule="discrepancy", callback=lambda *_: False)

    @benchmark(version=1, unit="ratio")
    def track_landweber_products_over_plain(self):
        return max(found.products / plain.products for found, plain in self._with_plain())

    @benchmark(version=1, unit="ratio")
    def track_landweber_error(self):
        return max(float(np.linalg.norm(a.x - b.x) / np.linalg.norm(b.x)) for a, b in self._with_plain())

    @benchmark(version=1, unit="ratio")
    def track_tikhonov_products_over_lsqr(self):
        """The worst, against finding ‖A‖ and then one LSQR solve for each count visited."""
        ratios = []
        for A, y, level, found in self._stopped("tikhonov"):
            metered = Metered(A)
            es.solve(metered, y, level, "tikhonov", kappa=2 * y @ y)
            for count in found.counts[1:]:
                lsqr(metered, y, (found.iterations / count) ** 0.5 / found.t, 2e-15, 0, 0, 10**6)
            ratios.append(found.products / metered.products)
        return max(ratios)


class LargeBlur:
    """No noise level is given."""

    params = [[256, 1024]]
    param_names = ["side"]
    timeout = 300

    def setup(self, side):
        need("stop")
        self.A = Metered(periodic_blur(spread("gauss", 1.6), side))
        self.y = self.A @ np.tile(scene(128, 0), (side // 128,) * 2).ravel()
        self.y += 0.005 * np.random.default_rng(0).standard_normal(side**2)
        es.solve(self.A, self.y, callback=lambda count, *_: count > 4)

    @benchmark(version=1, unit="ratio")
    def track_time_over_products(self, side):
        self.A.seconds = 0.0
        start = time.perf_counter()
        es.solve(self.A, self.y)
        return (time.perf_counter() - start) / self.A.seconds

    @benchmark(version=1, unit="images")
    def track_memory(self, side):
        tracemalloc.start()
        es.solve(self.A, self.y)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / self.y.nbytes
