"""Running the cells that a folder still lacks: here, or on a Dask cluster."""

import itertools
import math
import time
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import closing
from dataclasses import replace
from typing import Any

from .. import __version__
from ..errors import InputError, import_extra
from ..experiments.sampling import MODES
from ..model.threads import Progress, thread_count
from .spec import Cell, Settings, Study
from .store import Store
from .tasks import Result, run_group

Results = Generator[list[Result], None, None]
_CONNECT_SECONDS = 10
_TRIAL_DIMS, _TRIAL_REPLICATES = (2_000, 100_000), 64
_COMMIT_SECONDS = 0.2  # quick cells share a transaction; at most this much work is lost to a kill


def _locally(settings: Settings, groups: Iterator[list[Cell]], threads: int | None) -> Results:
    for cells in groups:
        yield run_group(settings, cells, threads)


def _on_worker(version: str, settings: Settings, cells: list[Cell]) -> list[Result]:
    """One thread per task: Dask already runs as many tasks as the worker has threads."""
    if version != __version__:
        return [
            Result(cell, [], f"the worker has esbench {__version__}, the client {version}", 0.0)
            for cell in cells
        ]
    return run_group(settings, cells, threads=1)


def _through(client: Any, settings: Settings, groups: Iterator[list[Cell]]) -> Results:
    running: dict[Any, list[Cell]] = {}
    while True:
        # A window of a few tasks per thread keeps memory flat, and follows the cluster as it grows.
        room = 4 * max(sum(client.nthreads().values()), 4) - len(running)
        for cells in itertools.islice(groups, max(room, 0)):
            running[client.submit(_on_worker, __version__, settings, cells, pure=False)] = cells
        if not running:
            return
        while not (finished := [future for future in running if future.done()]):
            time.sleep(0.02)
        for future in finished:
            cells = running.pop(future)
            if future.status == "error":  # the task killed its workers, or they lack esbench
                yield [Result(cell, [], repr(future.exception()), 0.0) for cell in cells]
            else:
                yield future.result()


def _on_cluster(settings: Settings, groups: Iterator[list[Cell]], address: str) -> Results:
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from error
    with client:
        try:
            yield from _through(client, settings, groups)
        except (OSError, CancelledError, distributed.client.ClosedClientError) as error:
            raise InputError(f"lost the Dask scheduler at {address!r}. The same command resumes.") from error


def run_study(
    study: Study, store: Store, threads: int | None, scheduler: str | None, progress: Progress
) -> int:
    """Run what is pending or failed before. Returns the number of cells that were run."""
    thread_count(threads)
    store.plan(study.cells())
    counts = store.counts()
    missing = ([cell for cell in cells if not store.is_done(cell)] for cells in study.groups())
    groups = filter(None, missing)
    source = (
        _on_cluster(study.settings, groups, scheduler)
        if scheduler
        else _locally(study.settings, groups, threads)
    )
    ran, waiting, committed = 0, [], time.monotonic()
    with closing(source):
        try:
            for results in source:
                waiting += results
                ran += len(results)
                if time.monotonic() - committed > _COMMIT_SECONDS or scheduler:
                    ready, waiting = waiting, []
                    store.add(ready)
                    committed = time.monotonic()
                progress(counts["done"] + ran, sum(counts.values()))
        finally:
            store.add(waiting)
    return ran


def estimated_seconds(study: Study, threads: int | None) -> Iterator[tuple[list[Cell], float]]:
    """Each group's cost here, from small trials per filter, scaled by replicates and modes."""
    settings, costs = study.settings, {}

    def trial(cells: list[Cell], dim: int, replicates: int) -> list[Result]:
        probe = [
            replace(c, problem="smooth", spectrum=None, dim=dim, noise_level=None, kappa=None) for c in cells
        ]
        return run_group(replace(settings, replicates=replicates), probe, threads)

    for cells in study.groups():
        key = cells[0].filter, len(cells) == 1 and cells[0].rule
        if key not in costs:
            first = trial(cells, _TRIAL_DIMS[0], 2)[0]  # compiles
            compressed = bool(first.rows) and first.rows[0]["sampler"] != MODES
            count = _TRIAL_REPLICATES * (32 if compressed else 1)
            small, large = (sum(r.seconds for r in trial(cells, dim, count)) / count for dim in _TRIAL_DIMS)
            costs[key] = small, large, compressed
        small, large, compressed = costs[key]
        scale = math.log if compressed else float  # the atoms grow like log D
        low, high, here = map(scale, (*_TRIAL_DIMS, cells[0].dim))
        yield (
            cells,
            (small + max(large - small, 0.0) * max(here - low, 0) / (high - low)) * settings.replicates,
        )
