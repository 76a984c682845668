"""Fail if HEAD is slower than BASE. asv builds both commits; its benchmarks are then timed in turns."""

import argparse
import json
import math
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

from esbench.report.document import DASH, Note, Table, number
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
CRASHED = "crashed"


class Worker:
    """A process that times the benchmarks on one commit. After a crash the next question starts a new one."""

    def __init__(self, python: str, stack: ExitStack) -> None:
        self._command = [python, "-I", f"{ROOT}/scripts/lib/perf_worker.py", f"{ROOT}/benchmarks/speed"]
        self._stack = stack
        self._process: subprocess.Popen[str] | None = None

    def ask(self, question: str) -> Any:
        pipe = subprocess.PIPE
        self._process = self._process or self._stack.enter_context(
            subprocess.Popen(self._command, stdin=pipe, stdout=pipe, text=True, env=os.environ | _STEADY)
        )
        assert self._process.stdin and self._process.stdout
        print(question, file=self._process.stdin, flush=True)
        if line := self._process.stdout.readline():
            return json.loads(line)
        self._process = None
        return CRASHED


def _chosen(names: list[str], patterns: list[str]) -> list[str]:
    for pattern in patterns:
        if not any(re.search(pattern, name) for name in names):
            raise BenchError(f"no timing benchmark matches {pattern!r}.")
    return [name for name in names if any(re.search(pattern, name) for pattern in patterns)]


def _timed(workers: list[Worker], name: str, rounds: int) -> tuple[float, float]:
    """A shared machine changes speed from second to second. So each round times the two sides right after
    one another, and the ratio is the median over the rounds. It is NaN if BASE cannot run the benchmark."""
    pairs = []
    for k in range(rounds):
        times = {side: workers[side].ask(name) for side in (k % 2, 1 - k % 2)}
        base, head = times[0], times[1]
        if head in (CRASHED, None):
            raise BenchError(f"HEAD cannot run {name}.")
        if base in (CRASHED, None):
            return math.nan, math.nan
        pairs.append((base, head / base))
    return min(base for base, _ in pairs), statistics.median(ratio for _, ratio in pairs)


def measure(pythons: list[str], patterns: list[str], rounds: int) -> Timing:
    """Time the benchmarks on BASE and on HEAD, in two fresh processes."""
    with ExitStack() as stack:
        workers = [Worker(python, stack) for python in pythons]
        if (names := workers[1].ask("names")) == CRASHED:
            raise BenchError("HEAD cannot load the benchmarks; the error is above.")
        return {name: _timed(workers, name, rounds) for name in _chosen(names, patterns)}


def refuse_uncommitted_edits(head: str) -> None:
    """Only commits are measured. A pass beside edits that were not would mislead."""
    command = ["git", "status", "--porcelain", "--", "esbench", "pyproject.toml"]
    edits = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    if edits and head == resolve("HEAD"):
        raise BenchError("the package has uncommitted edits, which would not be measured. Commit them first.")


def _row(name: str, first: Timing, second: Timing, slower: list[str]) -> list[str]:
    base, ratio = first[name]
    label = name.split(".time_")[-1].replace("'", "")
    if math.isnan(ratio):
        return [label, DASH, DASH, "", "no base"]
    again = f"{second[name][1]:.2f}" if name in second else ""
    return [label, number(1e3 * base, 3), f"{ratio:.2f}", again, "fail" if name in slower else "pass"]


def _verdict(first: Timing, slower: list[str], threshold: float) -> Note:
    compared = sum(not math.isnan(ratio) for _, ratio in first.values())
    text = f"{len(slower)} of {compared} benchmarks are over {threshold:g} times slower."
    if compared < len(first):
        text += f" BASE cannot run {len(first) - compared} more, which are not judged."
    return Note(text, "fail" if slower else "pass")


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
        refuse_uncommitted_edits(commits[1])
        pythons = [
            install("speed", commit, ROOT / f".asv/gate-{side}") for side, commit in enumerate(commits)
        ]
        patterns = options.bench or list(DEFAULT_BENCHMARKS)
        first, second, slower = judge(partial(measure, pythons), patterns, options.rounds, options.threshold)
    except (BenchError, re.error) as error:
        print(f"perf-gate: error: {error}", file=sys.stderr)
        return 2
    rows = [_row(name, first, second, slower) for name in first]
    table = Table(["benchmark", "base, ms", "head/base", "again", "verdict"], rows, "lrrrl")
    to_console([table, _verdict(first, slower, options.threshold)], Console())
    return int(bool(slower))


if __name__ == "__main__":
    sys.exit(main())
