"""The exact law and the compressed sampler against the modes and gx2; and problems of any size."""

from functools import partial

import gx2
import numpy as np

import esbench as es
from benchmarks.quality.any_size import AnySize
from benchmarks.quality.law import Ratios
from benchmarks.support.process import command
from esbench.report.document import Document, Heading, Table
from scripts.lib.timing import duration, factor, race


def _ratios() -> list[list[str]]:
    suite = Ratios()
    suite.setup(10**6)

    def ratio(name: str) -> float:
        return getattr(suite, f"track_{name}")(10**6)

    return [
        [
            "a compressed replicate, of 10^5, set-up included",
            f"{factor(1 / ratio('compressed_over_modes'))} faster than on the modes",
        ],
        ["the same", f"{factor(ratio('compressed_over_generator_draw'))} its draw by a Generator in Numba"],
        ["the same", f"{factor(ratio('compressed_over_own_draw'))} its draw by esbench's kernel"],
        ["the same at D = 10^7, after set-up", f"{factor(ratio('tenfold_dimension'))} its time at 10^6"],
        [
            "stopping_law with both risks",
            f"{factor(ratio('law_over_50_replicates'))} 50 replicates on the modes",
        ],
    ]


def _against_gx2() -> list[str]:
    """gx2 gets the variable in standard units, and the loosest tolerance that gives eight digits."""
    named = es.Problem.named("smooth")
    t = 230**0.5
    lam = named.singular_values
    mu = named.signal
    delta = named.noise_level

    def ours() -> float:
        return es.stopping_law(es.Problem(lam, mu, delta), "landweber").sf(t)

    def theirs(tolerance: float) -> float:
        w = (delta * (1 - lam**2) ** (t * t)) ** 2
        shift = (lam * mu / delta) ** 2
        unit = np.sqrt(np.sum(w * w * (2 + 4 * shift)))
        options = {"side": "upper", "method": "imhof", "AbsTol": tolerance, "RelTol": tolerance}
        return np.asarray(gx2.cdf(1 / unit, w / unit, np.ones(w.size), shift, 0, 0, **options)).item()

    tolerance = next(tol for tol in np.logspace(-2, -14, 13) if abs(theirs(tol) / ours() - 1) <= 1e-8)
    times = race({"ours": ours, "gx2": partial(theirs, tolerance)})
    return [
        f"P(τ > t) = {ours():.1e} at D = 10^4: {duration(times['ours'])}",
        f"{factor(times['gx2'] / times['ours'])} faster than gx2",
    ]


def _many_replicates() -> list[list[str]]:
    verify = "verify --problem rough --dim 1e6 --noise-level 0.001 --sampler compressed --replicates"
    times = race({"verify": partial(command, f"{verify} 1e5")}, rounds=3, budget=30)
    return [
        ["esbench verify, 10^5 compressed replicates", duration(times["verify"])],
        ["the same with 10^6", f"peak memory {command(f'{verify} 1e6') / 1e6:.0f} MB"],
    ]


def law_and_sampler() -> Document:
    return [
        Heading("The exact law and the compressed sampler (D = 10^6 unless stated)"),
        Table(["job", "measured"], [*_ratios(), _against_gx2(), *_many_replicates()], "ll"),
    ]


def any_size() -> Document:
    (suite := AnySize()).setup()
    jobs = [name for name in vars(AnySize) if name.startswith("track_")]
    rows = [[name.removeprefix("track_").replace("_", " "), factor(getattr(suite, name)())] for name in jobs]
    return [Heading("Any size, and the first run"), Table(["job", "ratio"], rows, "lr")]
