"""Fail if HEAD is slower than BASE. asv builds both commits; its benchmarks are then timed in turns."""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from rich.console import Console

from esbench.report.document import Note, Table, number
from esbench.report.render import to_console
from scripts.lib.asv_suites import ROOT, BenchError, install, resolve

# One case for each kernel and job. Large filter arrays are left out: they time the memory system.
DEFAULT_BENCHMARKS = (
    r"time_filter_array\(10000, '(landweber|tikhonov)', 1\)",
    r"time_(residual_path|residual_tail|risk_path|stopping_time|oracles)\((10000|1000000), 'landweber'\)",
    r"time_simulate\((10000|1000000), 'landweber', 1\)",
    r"time_(all_rules|cgls)\(10000\)",
    r"time_(risks|compressed)\(10000\)",
    r"time_verify\(10000, 'landweber'\)",
    r"time_(auto|solve|solve_blind)\(",
)
Timing = dict[str, tuple[float, float]]  # a benchmark's time on BASE, and HEAD's time over that
# Left alone, glibc decides from a process's history whether large arrays get fresh pages each time.
_STEADY = {
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**30),
    "OPENBLAS_NUM_THREADS": "1",
}


def _answer(worker: "subprocess.Popen[str]", question: str | None = None) -> Any:
    assert worker.stdin and worker.stdout
    if question:
        print(question, file=worker.stdin, flush=True)
    if not (line := worker.stdout.readline()):
        raise BenchError(f"{question or 'loading the benchmarks'} failed; the error is above.")
    return json.loads(line)


def measure(pythons: list[str], patterns: list[str], rounds: int) -> Timing:
    """A shared machine changes speed from second to second. So each round times the two sides right after
    one another, in two fresh processes, and the ratio is the median over the rounds."""
    with ExitStack() as stack:
        command = ["-I", str(ROOT / "scripts/lib/perf_worker.py"), str(ROOT / "benchmarks/speed")]
        workers = [
            stack.enter_context(
                subprocess.Popen(
                    [python, *command],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                    env=os.environ | _STEADY,
                )
            )
            for python in pythons
        ]
        names, _ = map(_answer, workers)
        timing = {}
        for name in (name for name in names if any(re.search(pattern, name) for pattern in patterns)):
            times: tuple[list[Any], list[Any]] = ([], [])
            base, head = times
            for k in range(rounds):
                for side in (k % 2, 1 - k % 2):
                    times[side].append(_answer(workers[side], name))
            if None not in base and None in head:
                raise BenchError(f"HEAD can no longer run {name}.")
            if None not in base:
                timing[name] = min(base), statistics.median(h / b for b, h in zip(base, head, strict=True))
    if not timing:
        raise BenchError("no timing benchmark matches and runs on both commits.")
    return timing


def judge(
    measure: Callable[[list[str], int], Timing], patterns: list[str], rounds: int, threshold: float
) -> tuple[Timing, Timing, list[str]]:
    """The first measurement, a second one of whatever looked slower, and what is slower in that.

    A process can be slow throughout, by its memory layout, so the second is the least of three."""
    first = measure(patterns, rounds)
    suspects = [name for name, (_, ratio) in first.items() if ratio > threshold**0.5]
    repeats = [measure([f"^{re.escape(name)}$" for name in suspects], rounds) for _ in range(3) if suspects]
    second = {name: min((timing[name] for timing in repeats), key=lambda pair: pair[1]) for name in suspects}
    return first, second, [name for name in suspects if second[name][1] > threshold]


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="scripts/perf-gate", description=__doc__)
    parser.add_argument("base")
    parser.add_argument("head", nargs="?", default="HEAD")
    parser.add_argument("--threshold", type=float, default=1.2, help="the ratio that fails (default 1.2)")
    parser.add_argument("--rounds", type=int, default=9, help="of the first measurement (default 9)")
    parser.add_argument("--bench", action="append", help="a regular expression, as for asv; repeatable")
    options = parser.parse_args(arguments)
    if not (options.threshold > 1 and options.rounds >= 1):
        parser.error("the threshold must exceed 1, and there must be at least one round")
    try:
        commits = resolve(options.base), resolve(options.head)
        pythons = [
            install("speed", commit, ROOT / f".asv/gate-{side}") for side, commit in enumerate(commits)
        ]
        patterns = options.bench or list(DEFAULT_BENCHMARKS)
        first, second, slower = judge(partial(measure, pythons), patterns, options.rounds, options.threshold)
    except BenchError as error:
        print(f"perf-gate: error: {error}", file=sys.stderr)
        return 2
    rows = [
        [
            name.split(".time_")[-1].replace("'", ""),
            number(1e3 * base, 3),
            f"{ratio:.2f}",
            f"{second[name][1]:.2f}" if name in second else "",
            "fail" if name in slower else "pass",
        ]
        for name, (base, ratio) in first.items()
    ]
    verdict = Note(
        f"{len(slower)} of {len(first)} benchmarks are over {options.threshold:g} times slower.",
        "fail" if slower else "pass",
    )
    to_console(
        [Table(["benchmark", "base, ms", "head/base", "again", "verdict"], rows, "lrrrl"), verdict], Console()
    )
    return int(bool(slower))


if __name__ == "__main__":
    sys.exit(main())
