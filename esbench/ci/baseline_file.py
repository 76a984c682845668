"""The baseline of a table: a few rounded numbers for each row, so that a diff shows what has changed."""

from collections.abc import Container
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..experiments.settings import sampler_kind
from ..experiments.statistics import NORMS
from ..gates.baseline import (
    StoredLoss,
    StoredRun,
    amount,
    differences,
    refusing_damage,
    require_same,
    whole_number,
)
from ..gates.fingerprint import decoded
from ..gates.losses import Loss, Measured
from ..io.atomic import check_target, write_text
from ..io.records import read_record, record, to_json
from ..problems.problem import Problem, describe

KIND = "gate-baseline"
_WRITER = "esbench gate --update"
BLOCKS = 40  # means of consecutive replicates, for the test of pairs


def _rounded(value: float, digits: int = 6) -> float:
    return float(f"{value:.{digits}g}")


def _described(problem: Problem) -> dict[str, Any]:
    return {key: value for key, value in describe(problem).items() if key != "problem" and value is not None}


def _entry(loss: Loss) -> dict[str, Any]:
    search = loss.search if loss.exact_risk is None else None
    return {
        "efficiency": _rounded(loss.known_efficiency, 3),
        "risk": _rounded(search.risk if search else loss.exact_risk or 0.0),
        "relative_error": _rounded(search.relative_error if search else 0.0, 3),
        "mean": _rounded(loss.mean),
        "standard_error": _rounded(loss.standard_error, 3),
        "block_means": loss.block_means,
    }


def entry(problem: Problem, measured: Measured) -> dict[str, Any]:
    head = _described(problem) | {"noise_level": _rounded(problem.noise_level, 10)}
    losses = {norm: _entry(loss) for norm, loss in measured.losses.items()}
    return head | {"sampler": measured.subject.sampler_used} | losses


def rows_to_keep(path: Path, config: dict[str, Any], seed: int, replaced: Container[str]) -> dict[str, Any]:
    """Return the stored rows that an update does not run. Refuse a file that it may not replace."""
    check_target(path)
    if not (path.is_file() and path.stat().st_size):
        return {}
    try:
        content = read_record(path, KIND, _WRITER)
    except InputError as error:
        raise InputError(f"--update replaces only a gate's baseline, and {error}") from None
    with refusing_damage(path):
        kept = {name: row for name, row in dict(content["rows"]).items() if name not in replaced}
        stored = dict(content["config"]) | {"seed": content["seed"]}
    if kept and (changes := differences(stored, config | {"seed": seed})):
        raise InputError(
            f"the baseline {path} has rows that this run leaves out ({'; '.join(kept)}), and they are of"
            f" another configuration: {changes}. Run them too, or delete the file to drop them."
        )
    return kept


def write(path: Path, config: dict[str, Any], seed: int, entries: dict[str, dict[str, Any]]) -> None:
    body = {"seed": seed, "config": config, "rows": dict(sorted(entries.items()))}
    write_text(path, to_json(record(KIND, body)))


def _loss(stored: dict[str, Any], replicates: int, alpha: float) -> StoredLoss:
    blocks = [amount("a block mean", x) for x in decoded(stored["block_means"]).tolist()]
    if len(blocks) != min(replicates, BLOCKS):
        raise ValueError(f"the block means do not fit {replicates:,} replicates")
    mean = amount("a mean", stored["mean"])
    error = amount("a standard error", stored["standard_error"], 1.01 * mean)
    risk = amount("a risk", stored["risk"]), amount("a relative error", stored["relative_error"], 2.0)
    return StoredLoss(mean, error, stored["block_means"], risk=risk, alpha=alpha)


def read(
    path: Path, config: dict[str, Any], problems: dict[str, Problem], alpha: float
) -> dict[str, StoredRun]:
    """The rows by name, as `problems` are. `alpha` is the chance of a false alarm in each test."""
    if not path.exists():
        raise InputError(f"there is no baseline {path}. Write it with --update, and commit it.")
    content = read_record(path, KIND, _WRITER)
    runs = {}
    with refusing_damage(path):
        stored = dict(content["config"])
        replicates = whole_number("replicates", stored["replicates"])
        seed = whole_number("the seed", content["seed"])
        for name, row in dict(content["rows"]).items():
            losses = {norm: _loss(row[norm], replicates, alpha) for norm in NORMS}
            runs[name] = StoredRun(seed, sampler_kind(row["sampler"]), losses)
            stored |= {f"{key} of {name}": value for key, value in row.items()}
    for name in sorted(runs.keys() & problems.keys()):
        config = config | {f"{key} of {name}": value for key, value in _described(problems[name]).items()}
    require_same(path, stored, config)
    return runs
