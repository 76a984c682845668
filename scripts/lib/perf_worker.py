"""Times benchmarks on request, inside an asv environment. Run as `python -I perf_worker.py SUITE_FOLDER`.

It answers each line of standard input in JSON. For "names" it lists the benchmarks. For a name it gives the
time of one call, or null if this commit skips that benchmark.
"""

import itertools
import json
import os
import random
import sys
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import lru_cache, partial
from typing import Any

from asv_runner.discovery import disc_benchmarks, update_sys_path

_SAMPLE_SECONDS = 0.02


def discover(folder: str) -> dict[str, tuple[Any, int]]:
    """Each timing benchmark with the index of a choice of parameters, under the name that asv gives it."""
    update_sys_path(folder)
    found = {}
    for benchmark in disc_benchmarks(folder):
        if benchmark.type == "time":
            for index, values in enumerate(itertools.product(*benchmark.params)):
                found[f"{benchmark.name}({', '.join(values)})"] = benchmark, index
    return found


def move_to_first_core() -> None:
    """Cores differ in speed at any moment, so both sides start each sample on the same one."""
    if hasattr(os, "sched_setaffinity"):
        cores = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {min(cores)})
        os.sched_setaffinity(0, cores)


def least_time(job: Callable[[], Any] | None) -> float | None:
    times: list[float] = []
    move_to_first_core()
    while job and sum(times) < _SAMPLE_SECONDS:
        spacer = bytearray(random.randrange(2**18, 2**19))  # so that no unlucky alignment persists
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
        del spacer
    return min(times, default=None)


def main() -> None:
    benchmarks = discover(sys.argv[1])

    @lru_cache(maxsize=1)
    def prepared(name: str) -> Callable[[], Any] | None:
        benchmark, index = benchmarks[name]
        benchmark.set_param_idx(index)
        with redirect_stdout(sys.stderr):
            if benchmark.do_setup():  # it is skipped
                return None
        job = partial(benchmark.func, *benchmark._current_params)
        job()
        return job

    for question in map(str.strip, sys.stdin):
        answer = list(benchmarks) if question == "names" else least_time(prepared(question))
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    main()
