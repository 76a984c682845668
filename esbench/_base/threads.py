"""Work in fixed pieces on several threads. They live for one call, so forking is safe."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock, Thread
from typing import Any, TypeVar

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


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


_BLAS_IS_LIMITED = Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep the threads of BLAS from competing with ours.

    Of overlapping calls only the first sets the limit. A later one would take it for the one to restore.
    """
    with ExitStack() as stack:
        if _BLAS_IS_LIMITED.acquire(blocking=False):
            stack.callback(_BLAS_IS_LIMITED.release)
            stack.enter_context(_blas().limit(limits=1))
        yield


def pieces(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def for_each(work: Callable[[T], object], items: Sequence[T], threads: int | None = None) -> None:
    """Call work(item) for each item, also on the caller's thread. That starts in a third of a pool's time,
    which counts for a job of a millisecond."""
    remaining = enumerate(items)
    errors: dict[int, BaseException] = {}

    def take_items() -> None:
        index = -1
        try:
            for index, item in remaining:  # noqa: B007
                work(item)
        except BaseException as error:
            errors[index] = error
            deque(remaining, maxlen=0)

    helpers = [Thread(target=take_items) for _ in range(min(thread_count(threads), len(items)) - 1)]
    for helper in helpers:
        helper.start()
    take_items()
    for helper in helpers:
        helper.join()
    if errors:
        raise errors[min(errors)]  # the one that a single thread would have met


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
