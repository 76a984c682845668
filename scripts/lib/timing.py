"""Timing jobs against each other."""

import sys
import time
from collections.abc import Callable, Mapping
from typing import Any

from esbench.report.document import number

Job = Callable[[], Any]


def race(jobs: Mapping[str, Job], rounds: int = 7, budget: float = 6.0) -> dict[str, float]:
    """The fastest time of each job. Jobs take turns, and one that has used up its budget sits out."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    said = 0.0
    for number_of_round in range(1, rounds + 1):
        if number_of_round == 1 or time.perf_counter() - said > 5:
            print(
                f"timing {', '.join(jobs)}: round {number_of_round} of {rounds}", file=sys.stderr, flush=True
            )
            said = time.perf_counter()
        for name, job in jobs.items():
            start_of_turn = time.perf_counter()
            while sum(times[name]) < budget and time.perf_counter() - start_of_turn < 0.1:
                start = time.perf_counter()
                job()
                times[name].append(time.perf_counter() - start)
    return {name: min(values) for name, values in times.items()}


def duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{number(seconds * scale, 3)} {unit}"


def factor(ratio: float) -> str:
    return f"{float(f'{ratio:.3g}'):,g}×"
