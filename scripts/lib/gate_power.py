"""How often the gates fail a rule: when it has a rare failure, and when it has none."""

import argparse
import itertools
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

import esbench as es
from benchmarks.support.process import command
from benchmarks.support.timing import fastest
from esbench.experiments.settings import Settings
from esbench.gates.baseline import Baseline, read_verify_baseline
from esbench.gates.verification import gated_verification
from esbench.io.records import record, to_json
from esbench.problems.fredholm import EQUATIONS
from esbench.report.document import Table
from esbench.report.render import to_markdown
from esbench.rules.registry import as_rule
from esbench.theory.verify import prepare
from scripts.lib import paired_power, rough_rules, triggers
from scripts.lib.planted import (
    FILTER,
    TRIGGERS,
    UsersFunction,
    efficiency_of_sound,
    fixed_trigger,
    planted,
    problem_of,
    sound,
)

DIMS = (44, 2000)
CHANCES = (1e-3, 1e-4, 1e-5)
CHECKS = "eq-1.*"
_TABLE = "gate auto --min-efficiency strong=0.8"
_BOTH = "efficiency gate, baseline gate"


def gated(problem: es.Problem, rule: Any, seed: int, least: float, **options: Any) -> es.Check:
    (row,) = es.gate(rule, problem, FILTER, min_efficiency={"strong": least}, seed=seed, **options).rows
    return row.checks[0]


def _prepared(problem: es.Problem, rule: Any, seed: int) -> tuple[Any, Any]:
    return prepare(problem, Settings(method=FILTER, rule=as_rule(rule), seed=seed, checks=(CHECKS,)))


def baseline_of(problem: es.Problem, rule: Any, seed: int) -> Baseline:
    """As `esbench verify --format json` writes it."""
    result = gated_verification(*_prepared(problem, rule, seed), may_become_baseline=True)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "base.json")).write_text(to_json(record("verify", result)), encoding="utf-8")
        return read_verify_baseline(path)


def regresses(baseline: Baseline, problem: es.Problem, rule: Any, seed: int) -> bool:
    result = gated_verification(*_prepared(problem, rule, seed), baseline=baseline)
    return any(check.status == "fail" for check in result.gate)


def as_function(problem: es.Problem, name: str, kappa: float | None = None) -> UsersFunction:
    """A built-in rule as a user's function, of which the gate knows nothing."""
    if name == "adaptive-strong":
        return lambda o: es.solve(np.diag(o.singular_values), o.y, o.noise_level, FILTER, rule=name).t
    law = es.stopping_law(problem, FILTER, 0.0, kappa, rule=name)
    return lambda o: es.stopping_time(o.singular_values, o.y, FILTER, law.kappa, law.t0)


def known_failures(seeds: int) -> Table:
    gravity = es.Problem.named("gravity")
    rows = []
    for name, kappa, least in ("morozov:1", 0.1924, 0.5), ("adaptive-strong", None, 0.7):
        passes = (
            sum(gated(gravity, rule, seed, least, kappa=kappa).status == "pass" for seed in range(seeds))
            for rule in (name, as_function(gravity, name, kappa))
        )
        rows.append([f"{name} against {least}", *map(str, passes)])
    return Table([f"passes of {seeds} on gravity", "built in", "as a function"], rows, "lrr")


def caught(dim: int, goes_off: Callable[[Any], bool], chance: float, seed: int) -> tuple[bool, bool]:
    """By each gate, in one run. Every other run is on the baseline's seed."""
    least = 0.9 * efficiency_of_sound(dim)
    rule = planted(dim, goes_off, chance, 0.49 * least)
    problem = problem_of(dim)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "baseline.json")
        es.gate(sound(dim), problem, baseline=path, update=True, seed=seed + seed // 2 % 2)
        (row,) = es.gate(rule, problem, min_efficiency={"strong": least}, baseline=path, seed=seed).rows
    efficiency, *baseline = (check.status == "fail" for check in row.checks)
    return efficiency, any(baseline)


def _counts(runs: Iterable[tuple[bool, bool]]) -> str:
    return "{}, {}".format(*np.sum(list(runs), axis=0))


def catastrophes(seeds: int) -> Table:
    """The seed also sets the mode or the band."""

    def run(dim: int, trigger: str, chance: float, seed: int) -> tuple[bool, bool]:
        place = np.random.default_rng(seed).random()
        return caught(dim, fixed_trigger(problem_of(dim), trigger, chance, place), chance, seed)

    rows = [
        [
            f"{trigger}, D = {dim:,}",
            *(_counts(run(dim, trigger, c, s) for s in range(seeds)) for c in CHANCES),
        ]
        for dim, trigger in itertools.product(DIMS, TRIGGERS)
    ]
    return Table([f"caught of {seeds}: {_BOTH}", *map("{:.0e}".format, CHANCES)], rows, "lrrr")


def random_triggers(seeds: int) -> Table:
    def run(name: str, chance: float, seed: int) -> tuple[bool, bool]:
        dim = DIMS[seed % 2]
        return caught(dim, triggers.drawn(problem_of(dim), name, chance, seed), chance, seed)

    rows = []
    for k, name in enumerate(triggers.TUNED | triggers.UNSEEN):
        own = range(1000 * (k + 1), 1000 * (k + 1) + seeds)
        counts = [_counts(run(name, chance, seed) for seed in own) for chance in CHANCES[1:]]
        rows.append([name, "yes" if name in triggers.TUNED else "no", *counts])
    return Table(
        [f"caught of {seeds}: {_BOTH}", "tuned on", *map("{:.0e}".format, CHANCES[1:])], rows, "llrr"
    )


def caught_outside(seed: int, is_loud: bool, chance: float = 1e-5) -> bool:
    """Whether the gate fails a sound rule that never stops if the noise outside the range is extreme."""
    rng = np.random.default_rng([seed, 12])
    i = np.arange(1.0, rng.integers(15, 60))
    surplus = int(rng.choice([1, 3, 12, 50, 500]))
    frame = np.linalg.qr(rng.standard_normal((i.size + surplus, i.size)))[0]
    problem = es.Problem.from_matrix(frame * np.exp(-rng.uniform(12, 18) * i / i.size), i**-2, 1e-3)
    limit = problem.noise_level**2 * special.chdtri(surplus, chance if is_loud else 1 - chance)

    @es.rule
    def rule(d: Any) -> Any:
        t = d.times[(d.residual2() + 16 * d.noise_level**2 * (d.gamma @ d.counts)).argmin(axis=1)]
        return np.where((d.outside2 > limit) == is_loud, d.times[-1], t)

    least = 0.8 * (gated(problem, "ure-weak:8", seed, 0.01).observed or 0.0)
    check = gated(problem, rule, seed, least)
    return check.status == "fail" and "outside the range" in check.reason


def outside_triggers(seeds: int) -> Table:
    counts = [sum(caught_outside(seed, is_loud) for seed in range(seeds)) for is_loud in (True, False)]
    return Table([f"caught of {seeds}", "loud", "quiet"], [["at the chance 1e-5", *map(str, counts)]], "lrr")


def alarms_on_tables(seeds: int) -> Table:
    """Both gates judge the default table in each run. The efficiencies to meet are from 40,000 replicates."""
    rule = "ure-weak:8"
    precise = es.gate(
        rule, min_efficiency={"strong": 1e-9}, replicates=40_000, seed=10**6, sampler="compressed"
    )
    minima = {row.problem: {"strong": (row.strong_efficiency or 0.0) / 1.03} for row in precise.rows}
    alarms = np.zeros(2, int)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "baseline.json")
        for seed in range(seeds):
            if seed % 20 == 0:
                es.gate(rule, baseline=path, update=True, seed=seeds + seed)
            rows = es.gate(rule, min_efficiency=minima, baseline=path, seed=seed).rows
            failed = {
                check.id.partition(":")[0] for row in rows for check in row.checks if check.status == "fail"
            }
            alarms += ["efficiency" in failed, "baseline" in failed]
    cases = [f"{rule}, 3% above the gate", "the same against its baseline of another seed"]
    return Table(
        [f"of {seeds} tables", "false alarms"], list(zip(cases, map(str, alarms), strict=True)), "lr"
    )


def false_alarms(seeds: int) -> Table:
    gravity = problem_of(44)
    rows = []
    for dim, runs in zip(DIMS, (seeds, -(-seeds // 5)), strict=True):
        least = efficiency_of_sound(dim) / 1.03
        count = sum(gated(problem_of(dim), sound(dim), seed, least).status == "fail" for seed in range(runs))
        rows.append([f"the sound rule, 3% above the gate, D = {dim:,}", f"{count} of {runs:,}"])
    for name, rule in {"the sound rule": sound(44), "adaptive-strong": "adaptive-strong"}.items():
        baselines = [baseline_of(gravity, rule, seeds + k) for k in range(min(seeds, 20))]
        count = sum(regresses(baselines[s % len(baselines)], gravity, rule, s) for s in range(seeds))
        rows.append([f"{name} on gravity, against its baseline of another seed", f"{count} of {seeds:,}"])
    return Table(["case", "false alarms"], rows, "lr")


def black_boxes(seeds: int) -> Table:
    rows = []
    for name in ("discrepancy", "morozov:1.1", "morozov:1.3", "discrepancy-margin:4"):
        counts = np.zeros(3, int)
        for problem in map(es.Problem.named, EQUATIONS):
            rule = as_function(problem, name)
            exact = es.stopping_law(problem, FILTER, rule=name).strong_risk
            for seed in range(seeds):
                searched = es.simulate(problem, FILTER, seed=seed, rule=rule, search=True).search
                assert searched
                found = searched["strong"]
                counts[0 if abs(found.risk / exact - 1) <= 0.1 else 2 if found.is_settled else 1] += 1
        rows.append([name, *map(str, counts)])
    return Table(
        ["runs on the seven equations", "within 10%", "not, and says so", "not, in silence"], rows, "lrrr"
    )


def times(seeds: int) -> Table:
    def seconds(call: Callable[..., Any], *arguments: Any) -> float:
        start = time.perf_counter()
        call(*arguments)
        return time.perf_counter() - start

    def simulated(problem: es.Problem, rule: Any, seed: int, least: float) -> None:
        es.simulate(problem, FILTER, seed=seed, rule=rule)

    smooth = es.Problem.named("smooth")
    rows = []
    cases: list[tuple[str, es.Problem, Any, float]] = [
        (f"the sound rule, D = {dim:,}", problem_of(dim), sound(dim), 0.9 * efficiency_of_sound(dim))
        for dim in DIMS
    ]
    cases += [(f"{name}, D = 10,000", smooth, name, 0.9) for name in ("discrepancy", "auto")]
    cases += [("the paper's rule as a function, D = 10,000", smooth, as_function(smooth, "discrepancy"), 0.9)]
    for name, problem, rule, least in cases:
        pairs = [
            [seconds(call, problem, rule, seed, least) for call in (simulated, gated)]
            for seed in range(seeds)
        ]
        plain, gating = np.median(pairs, axis=0)
        rows.append([name, f"{gating:.2f}", f"{gating / plain:.1f}"])
    plain, gating = fastest(*(partial(command, line) for line in ("verify", _TABLE)), rounds=seeds)
    rows.append([f"esbench {_TABLE}, over esbench verify", f"{gating:.2f}", f"{gating / plain:.1f}"])
    return Table(["gate", "seconds", "times a run without the search"], rows, "lrr")


TABLES: dict[str, tuple[Callable[[int], Table], int]] = {
    "known": (known_failures, 50),
    "planted": (catastrophes, 15),
    "random": (random_triggers, 20),
    "tables": (alarms_on_tables, 500),
    "alarms": (false_alarms, 1000),
    "boxes": (black_boxes, 5),
    "time": (times, 5),
    "outside": (outside_triggers, 30),
    "rough": (rough_rules.table, 500),
    "pairs": (paired_power.table, 1000),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/gate-power", description=__doc__)
    parser.add_argument("--table", action="append", choices=TABLES, help="only this one; repeatable")
    parser.add_argument("--seeds", type=int, help="in place of each table's own number")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "The rule .* chose")  # `solve` on the noise that the search makes up
    for name in arguments.table or TABLES:
        make, seeds = TABLES[name]
        print(to_markdown([make(arguments.seeds or seeds)]), flush=True)


if __name__ == "__main__":
    main()
