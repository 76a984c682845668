"""`verify` and `rates` for the paper's rule on seeded random configurations. None may fail or crash."""

import argparse
import io
import json
from collections import Counter
from contextlib import redirect_stderr, redirect_stdout

import numpy as np

from esbench.cli.main import main as esbench
from esbench.problems.fredholm import EQUATIONS

FILTERS = ("landweber", "tikhonov", "iterated-tikhonov", "showalter", "truncated-svd")


def configuration(seed: int) -> list[str]:
    """A command line. One in twenty is for `rates`, one in ten has up to 10^15 modes, and one in ten may
    search for rare failures."""
    rng = np.random.default_rng(seed)

    def pick(*choices: object) -> str:
        return str(choices[rng.integers(len(choices))])

    def spread(low: float, high: float) -> float:
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")

    method = pick(*FILTERS, f"iterated-tikhonov:{spread(0.01, 100)}", f"landweber:{spread(1e-3, 0.02)}")
    common = f"--filter {method} --seed {seed} --format json"
    if seed % 20 == 19:
        shape = f"--beta {spread(0.2, 5)} --p {spread(0.4, 3)} --d {pick(1, 2, 3)}"
        return f"rates {shape} --dim {pick(1000, 3000, 10_000)} --replicates {pick(2, 20)} {common}".split()
    if seed % 10 == 5:  # by formula, which needs a smooth filter and Gaussian noise
        signal = pick("supersmooth", "smooth", "rough", "spike", "zero", f"sobolev:{spread(0.1, 4)}")
        spectrum = pick("polynomial:0", f"polynomial:{spread(0.003, 0.3)}", f"polynomial:{spread(0.3, 3)}")
        size = f"--dim {spread(2e6, 1e15):.0f} --noise-level {spread(1e-12, 1e-2)}"
        smooth = common.replace("truncated-svd", "landweber:0.5")
        rest = "--replicates 200 --sampler compressed --no-search"
        return f"verify --problem {signal} --spectrum {spectrum} {size} {rest} {smooth}".split()
    if rng.random() < 0.25:
        dim = int(pick(16, 64, 200))
        problem = pick(*EQUATIONS, "deblur")
    else:
        signal = pick("supersmooth", "smooth", "rough", "spike", "zero", f"sobolev:{spread(0.1, 4)}")
        laws = "polynomial:0", f"polynomial:{spread(0.1, 4)}", "polynomial:1", "polynomial-log", "exponential"
        dim = round(spread(1, 30_000))
        problem = f"{signal} --spectrum {pick(*laws)}"
    delta = spread(1e-10, 1)
    kappa = dim * delta**2 * float(pick(1, 1, 1 + rng.uniform(-0.9, 3) / dim**0.5, spread(0.01, 100)))
    rest = (
        f"--t0 {pick('circ', 'circ', 'circ', 0, spread(0.1, 100))} --replicates {pick(2, 20, 200, 1000)}"
        f" --noise {pick(*['gaussian'] * 6, 'three-point', 'student-t')}"
        f" --sampler {pick('modes', 'compressed')}" + (" --no-search" if seed % 10 else "")
    )
    threshold = f"--kappa {kappa!r}" if rng.random() < 0.7 else ""
    return f"verify --problem {problem} --dim {dim} --noise-level {delta} {threshold} {rest} {common}".split()


def outcome(arguments: list[str]) -> tuple[str, Counter[str]]:
    """What went wrong, if anything, and the verdicts' counts."""
    out = io.StringIO()
    err = io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = esbench(arguments)
    if status > 1:
        return err.getvalue(), Counter()
    report = json.loads(out.getvalue())
    checks = report.get("checks") or [check for rate in report["rates"] for check in rate["checks"]]
    failed = [json.dumps(check, ensure_ascii=False) for check in checks if check["status"] == "fail"]
    return "\n".join(failed), Counter(check["status"] for check in checks)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/sweep", description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=2000)
    options = parser.parse_args()
    bad = 0
    verdicts = Counter[str]()
    for seed in range(options.first, options.first + options.count):
        trouble, counts = outcome(configuration(seed))
        bad = bad + bool(trouble)
        verdicts = verdicts + counts
        if trouble:
            print("esbench", *configuration(seed), f"\n{trouble}", flush=True)
    print(f"{bad} of {options.count} configurations failed or crashed. Verdicts: {dict(verdicts)}")
    raise SystemExit(bool(bad))


if __name__ == "__main__":
    main()
