"""Groups of cells on a Dask cluster."""

import itertools
import logging
import time
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from .. import __version__
from ..errors import InputError, import_extra
from .spec import Cell, Study, StudySettings
from .tasks import CellResult, Results, run_group
from .user_code import digests, refresh

_CONNECT_SECONDS = 10


def _on_worker(
    version: str, sources: Mapping[str, str], settings: StudySettings, cells: list[Cell]
) -> list[CellResult]:
    """Run a group on one thread, as Dask already runs as many tasks as the worker has threads."""
    fault = f"the worker has esbench {__version__}, the client {version}" if version != __version__ else None
    if fault := fault or refresh(sources):
        return [CellResult(cell, [], fault, 0.0) for cell in cells]
    return run_group(settings, cells, threads=1)


def _wait_for_workers(client: Any) -> None:
    for waited in itertools.count():
        if client.nthreads():
            return
        if waited == 4:
            warnings.warn("the Dask scheduler has no workers; waiting for some.", stacklevel=2)
        time.sleep(0.25)


def _through(
    client: Any, settings: StudySettings, groups: Iterator[list[Cell]], sources: Mapping[str, str]
) -> Results:
    running: dict[Any, list[Cell]] = {}
    while True:
        # A window of a few tasks per thread keeps memory flat, and follows the cluster as it grows.
        room = 4 * max(sum(client.nthreads().values()), 4) - len(running)
        for cells in itertools.islice(groups, max(room, 0)):
            running[client.submit(_on_worker, __version__, sources, settings, cells, pure=False)] = cells
        if not running:
            return
        for tick in itertools.count(1):
            if finished := [future for future in running if future.done()]:
                break
            time.sleep(0.02)
            if tick % 25 == 0:
                _wait_for_workers(client)
        for future in finished:
            cells = running.pop(future)
            if future.status == "error":  # the task killed its workers, or they lack esbench
                yield [CellResult(cell, [], repr(future.exception()), 0.0) for cell in cells]
            else:
                yield future.result()


@contextmanager
def _silenced() -> Iterator[None]:
    """Dask logs a traceback for each lost connection; the run says it once."""
    loggers = [
        logging.getLogger(name)
        for name in ("distributed", "distributed.client", "tornado.application", "asyncio")
    ]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def on_cluster(study: Study, groups: Iterator[list[Cell]], address: str) -> Results:
    distributed = import_extra("distributed", "dask")
    with _silenced():
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from error
        with client:
            try:
                yield from _through(client, study.settings, groups, digests(study))
            except Exception as error:
                if client.status == "running" and not isinstance(error, OSError | CancelledError):
                    raise
                raise InputError(
                    f"lost the Dask scheduler at {address!r}. The same command resumes."
                ) from error
