"""Work in fixed pieces on a thread pool. A pool lives for one call, so forking is safe."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from . import validate

T = TypeVar("T")
R = TypeVar("R")
Progress = Callable[[int, int], None]  # called with (done, total)
_MAX_THREADS = 1024

# glibc keeps freed memory for reuse only up to twice the largest block that the process has freed. Without
# this block, which is never touched, each piece of work would fault in its temporary arrays anew.
np.empty(2**21)


def thread_count(threads: int | None) -> int:
    """`threads`, else ESBENCH_THREADS, else the cores that this process may use."""
    if threads is not None:
        return validate.whole("threads", threads, 1, _MAX_THREADS)
    if setting := os.environ.get("ESBENCH_THREADS"):
        return validate.whole("ESBENCH_THREADS", setting, 1, _MAX_THREADS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def pieces(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def in_order(work: Callable[[T], R], items: Sequence[T], threads: int | None = None) -> Iterator[R]:
    """Yield work(item) for each item. Few are queued at a time, so an interrupt ends the run quickly."""
    workers = min(thread_count(threads), len(items))
    if workers <= 1:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(workers)
    queue: deque[Future[R]] = deque()
    try:
        for item in items:
            queue.append(pool.submit(work, item))
            if len(queue) > 4 * workers:
                yield queue.popleft().result()
        while queue:
            yield queue.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
