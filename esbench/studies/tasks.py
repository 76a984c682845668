"""A group of cells as a pure task: its result depends on what the cells are, and on nothing else."""

import time
from collections.abc import Generator
from functools import lru_cache
from typing import Any, NamedTuple

from ..errors import InputError
from ..experiments.sampling import MODES, Sampler
from ..experiments.scores import scores
from ..io.records import plain
from ..problems.problem import Problem
from ..theory.verify import verify
from .spec import Cell, Settings

Row = dict[str, Any]
CHECK_COLUMNS = ("check", "status", "observed", "low", "high", "bound", "ratio", "reason")
_NORM_COLUMNS = ("efficiency", "low", "high", "q99", "rmse")
_FORMAT_3 = ("strong_exact", "weak_exact", "failure")
_CELL_COLUMNS = (
    "cell",
    "problem",
    "spectrum",
    "dim",
    "noise_level",
    "filter",
    "kappa",
    "kappa_factor",
    "rule",
    "seed",
)
COLUMNS = {
    "compare": (
        *_CELL_COLUMNS,
        "kind",
        *(f"{norm}_{name}" for norm in ("strong", "weak") for name in _NORM_COLUMNS),
        "median_t",
        "median_looked_t",
        "sampler",
        *_FORMAT_3,
    ),
    "verify": (
        *_CELL_COLUMNS,
        "strong_efficiency",
        "weak_efficiency",
        "median_t",
        *CHECK_COLUMNS,
        "exact",
        "uninformative",
        "sampler",
        *_FORMAT_3,
    ),
}
# The columns that each format added, with the SQL values that older rows have in them.
LATER_COLUMNS = {
    2: {"exact": "NULL", "uninformative": "NULL", "sampler": f"'{MODES}'"},
    3: dict.fromkeys(_FORMAT_3, "NULL"),
}


class Result(NamedTuple):
    cell: Cell
    rows: list[Row]
    error: str | None
    seconds: float


Results = Generator[list[Result], None, None]


@lru_cache(maxsize=2)
def named_problem(name: str, dim: int, noise_level: float | None, spectrum: str | None) -> Problem:
    return Problem.named(name, dim, noise_level, spectrum=spectrum)


def _rows(settings: Settings, cells: list[Cell], threads: int | None) -> list[list[Row]]:
    first = cells[0]
    problem, seed = (
        named_problem(first.problem, first.dim, first.noise_level, first.spectrum),
        first.seed(settings.seed),
    )
    noise = problem.dim * problem.noise_level**2
    kappa = first.kappa or (first.kappa_factor or 1.0) * noise
    shared = {
        "noise_level": problem.noise_level,
        "kappa": kappa,
        "kappa_factor": first.kappa_factor or kappa / noise,
        "seed": seed,
    }
    if settings.command == "compare":
        sampler = Sampler.checked(problem, settings.noise, seed, settings.replicates, 2, settings.sampler)
        rules = [cell.rule for cell in cells]
        found = scores(
            first.problem, sampler, first.filter, rules, settings.t0, kappa, threads, search=settings.search
        )
        measures = [[score.flat() | {"sampler": found.sampler}] for score in found.collected[: len(cells)]]
    else:
        v = verify(
            problem,
            first.filter,
            settings.replicates,
            seed,
            first.rule,
            t0=settings.t0,
            kappa=kappa,
            threads=threads,
            noise=settings.noise,
            checks=settings.checks,
            sampler=settings.sampler,
            search=settings.search,
        )
        overall: Row = {"median_t": v.tau_quantiles["0.5"], "sampler": v.sampler, "failure": ""}
        for norm, loss in v.losses.items():
            overall[f"{norm}_efficiency"] = loss.known_efficiency if settings.search else loss.efficiency
            overall[f"{norm}_exact"] = loss.exact_efficiency
            overall["failure"] = overall["failure"] or str((loss.search and loss.search.failure) or "")
        measures = [[overall | vars(check) | {"check": check.id, "ratio": check.ratio} for check in v.checks]]
    return [
        [plain(row | vars(cell) | shared | {"cell": cell.id}) for row in rows]
        for cell, rows in zip(cells, measures, strict=True)
    ]


def run_group(settings: Settings, cells: list[Cell], threads: int | None) -> list[Result]:
    """Never raises for a cell: an error is that cell's result."""
    start = time.perf_counter()
    try:
        rows = _rows(settings, cells, threads)
    except Exception as error:
        if len(cells) > 1:  # one bad rule must not take the others with it
            return [result for cell in cells for result in run_group(settings, [cell], threads)]
        message = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return [Result(cells[0], [], message, time.perf_counter() - start)]
    seconds = (time.perf_counter() - start) / len(cells)
    return [Result(cell, part, None, seconds) for cell, part in zip(cells, rows, strict=True)]
