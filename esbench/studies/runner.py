"""Running the cells that a folder still lacks: here, or on a Dask cluster."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial

from .._base.threads import Progress, thread_count
from .._base.validate import MAX_DIM
from ..experiments.settings import COMPRESSED, MODES
from .cluster import on_cluster
from .spec import Cell, Study, StudySettings
from .store import Store, patiently
from .tasks import CellResult, Results, run_group

_TRIAL_DIMS = (2_000, 100_000)
_TRIAL_FORMULA = 10**10  # the larger of those, for a cell that is too large for arrays
_TRIAL_REPLICATES = 64
_COMMIT_SECONDS = 0.2  # quick cells share a transaction; at most this much work is lost to a kill


def _locally(settings: StudySettings, groups: Iterator[list[Cell]], threads: int | None) -> Results:
    for cells in groups:
        yield run_group(settings, cells, threads)


def run_study(
    study: Study, store: Store, threads: int | None, scheduler: str | None, progress: Progress
) -> int:
    """Run what is pending or failed before. Returns the number of cells that were run."""
    thread_count(threads)
    patiently(lambda: store.plan(study.cells()))
    counts = store.counts()
    missing = ([cell for cell in cells if not store.is_done(cell)] for cells in study.groups())
    groups = filter(None, missing)
    source = on_cluster(study, groups, scheduler) if scheduler else _locally(study.settings, groups, threads)
    ran = 0
    waiting = []
    committed = time.monotonic()
    with closing(source):
        try:
            for results in source:
                waiting += results
                ran += len(results)
                if time.monotonic() - committed > _COMMIT_SECONDS or scheduler:
                    ready = waiting
                    waiting = []
                    patiently(partial(store.add, ready))
                    committed = time.monotonic()
                progress(counts["done"] + ran, sum(counts.values()))
        finally:
            if waiting:
                patiently(partial(store.add, waiting))
    return ran


def estimated_seconds(study: Study, threads: int | None) -> Iterator[tuple[list[Cell], float]]:
    """Estimate each group's cost here, from small trials per filter, scaled by replicates and modes."""
    settings = study.settings
    costs = {}

    def trial(cells: list[Cell], sampler: str, dim: int, replicates: int) -> list[CellResult]:
        probe = [
            replace(c, problem="smooth", spectrum=None, dim=dim, noise_level=None, kappa=None) for c in cells
        ]
        return run_group(replace(settings, replicates=replicates, sampler=sampler), probe, threads)

    def measured(cells: list[Cell], sampler: str) -> Callable[[int], float]:
        """The cost as a function of D."""
        first = trial(cells, sampler, _TRIAL_DIMS[0], 2)[0]  # compiles
        compressed = bool(first.rows) and first.rows[0]["sampler"] != MODES
        count = min(_TRIAL_REPLICATES * (32 if compressed else 1), settings.replicates)
        dims = (_TRIAL_DIMS[0], _TRIAL_FORMULA) if compressed and cells[0].dim > MAX_DIM else _TRIAL_DIMS
        small, large = (sum(r.seconds for r in trial(cells, sampler, dim, count)) / count for dim in dims)
        scale = math.log if compressed else float  # the atoms grow like log D
        low, high = map(scale, dims)
        growth = max(large - small, 0.0) / (high - low)
        return lambda dim: (small + growth * max(scale(dim) - low, 0)) * settings.replicates

    for cells in study.groups():
        by_formula = cells[0].dim > MAX_DIM
        key = cells[0].filter, len(cells) == 1 and cells[0].rule, by_formula
        if key not in costs:
            costs[key] = measured(cells, COMPRESSED if by_formula else settings.sampler)
        yield cells, costs[key](cells[0].dim)
