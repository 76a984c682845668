"""A stored report of `verify`, checked in full before it may judge anything."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..experiments.settings import MODES, sampler_kind
from ..experiments.statistics import NORMS
from ..io.records import plain, read_record
from ..model.oracles import Oracles
from . import fingerprint
from .verdicts import ALPHA, RANK, ROUNDING

_TOLERANCE = 10 * ROUNDING  # either version may be off by the engine's accuracy


class StoredLoss(NamedTuple):
    """Schema 1 has only the first two, and schema 2 the first four."""

    mean: float
    standard_error: float
    block_means: str = ""
    largest: tuple[float, ...] = ()
    risk: tuple[float, float] | None = None  # by the exact law or the search, and its relative error
    alpha: float = ALPHA  # the chance of a false alarm in each test against it


class StoredRun(NamedTuple):
    """A rule's losses on one problem, and the noise that they are from."""

    seed: int
    sampler: str
    losses: dict[str, StoredLoss]  # by norm


def same(new: Any, old: Any) -> bool:
    if isinstance(new, float) and isinstance(old, int | float) and abs(old) <= sys.float_info.max:
        return math.isclose(new, old, rel_tol=_TOLERANCE)
    return bool(new == old)


def amount(name: str, value: Any, most: float = sys.float_info.max) -> float:
    if type(value) not in (int, float) or not 0 <= value <= most:
        limit = f"between 0 and {most:g}" if most < sys.float_info.max else "finite and not negative"
        raise ValueError(f"{name} is {value!r:.40}, but must be a number, {limit}")
    return float(value)


def whole_number(name: str, value: Any) -> int:
    if type(value) is not int or value < 0:
        raise ValueError(f"{name} is {value!r:.40}, but must be a whole number, not negative")
    return value


def _risk(loss: dict[str, Any], norm: str) -> tuple[float, float] | None:
    if loss["exact_risk"] is not None:
        return amount(f"the exact {norm} risk", loss["exact_risk"]), 0.0
    if loss["search"] is None:
        return None
    risk = amount(f"the searched {norm} risk", loss["search"]["risk"])
    error = amount(
        f"the standard error of the searched {norm} risk", loss["search"]["standard_error"], 2 * risk
    )
    return risk, error / risk if risk else 0.0


def _loss(content: dict[str, Any], norm: str) -> StoredLoss:
    loss = content["losses"][norm]
    replicates = whole_number("replicates", content["config"]["replicates"])
    mean = amount(f"the mean {norm} loss", loss["mean"])
    # Losses are not negative, so their standard error cannot exceed their mean.
    error = amount(f"the standard error of the {norm} loss", loss["standard_error"], mean * (1 + _TOLERANCE))
    if content["schema"] == 1:
        return StoredLoss(mean, error)
    blocks = [amount(f"a {norm} block mean", x) for x in fingerprint.decoded(loss["block_means"]).tolist()]
    largest = tuple(amount(f"one of the largest {norm} losses", x) for x in loss["largest"])
    if (len(blocks), len(largest)) != (
        min(replicates, fingerprint.BLOCKS),
        min(replicates, fingerprint.LARGEST),
    ):
        raise ValueError(f"the stored {norm} losses do not fit {replicates:,} replicates")
    return StoredLoss(
        mean, error, loss["block_means"], largest, _risk(loss, norm) if content["schema"] > 2 else None
    )


def _statuses(checks: Any) -> dict[str, str]:
    statuses = {str(check["id"]): str(check["status"]) for check in checks}
    if not statuses:
        raise ValueError("it has no checks")
    if strange := set(statuses.values()) - set(RANK):
        raise ValueError(f"{strange.pop()!r:.40} is no verdict")
    return statuses


@contextmanager
def refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"the baseline {path} is damaged: {cause}. Delete it, and write it again.") from None


def differences(stored: dict[str, Any], config: dict[str, Any]) -> str:
    return "; ".join(
        f"{key} is {value!r} here and {stored.get(key)!r:.200} there"
        for key, value in plain(config).items()
        if not same(value, stored.get(key))
    )


def require_same(path: Path, stored: dict[str, Any], config: dict[str, Any]) -> None:
    if changes := differences(stored, config):
        raise InputError(f"the baseline {path} is of another configuration: {changes}.")


@dataclass(frozen=True)
class Baseline:
    path: Path
    config: dict[str, Any]
    run: StoredRun
    oracles: dict[str, float | None]
    statuses: dict[str, str]

    @classmethod
    def read(cls, path: Path) -> "Baseline":
        content = read_record(path, "verify")
        with refusing_damage(path):
            times = {field.name: content["oracles"][field.name] for field in fields(Oracles)}
            return cls(
                path,
                dict(content["config"]),
                StoredRun(
                    whole_number("the seed", content["seed"]),
                    sampler_kind(content.get("sampler", MODES)),
                    {norm: _loss(content, norm) for norm in NORMS},
                ),
                {
                    name: None if t is None and name == "t_circ" else amount(name, t)
                    for name, t in times.items()
                },
                _statuses(content["checks"]),
            )

    def require(self, config: dict[str, Any]) -> None:
        """Refuse a run of another configuration. The seed and the sampler may differ."""
        require_same(self.path, self.config, {key: x for key, x in config.items() if key != "sampler"})
