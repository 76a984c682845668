"""Clocks, and jobs that are timed in turns."""

import os
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

Job = Callable[[], Any]
Clock = Callable[[], float]


def use_threads(threads: int) -> Clock:
    """Let esbench use that many threads, and return the clock that suits them.

    CPU time leaves out the waits for a core. It would hide what a second thread gains, and on Windows it
    ticks too slowly.
    """
    os.environ["ESBENCH_THREADS"] = str(threads)
    if threads == 1 and sys.platform != "win32":
        return time.process_time
    return time.perf_counter


def in_turns(*jobs: Job, rounds: int, clock: Clock = time.perf_counter) -> np.ndarray:
    """The times, with a row for each round and a column for each job."""
    times = np.empty((rounds, len(jobs)))
    for row in times:
        for column, job in enumerate(jobs):
            start = clock()
            job()
            row[column] = clock() - start
    return times


def fastest(*jobs: Job, rounds: int = 5) -> np.ndarray:
    """The least time of each job."""
    return in_turns(*jobs, rounds=rounds).min(axis=0)
