"""A stored report of `verify`, checked in full before it may judge anything."""

import math
import sys
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..experiments.settings import MODES, sampler_kind
from ..experiments.statistics import NORMS
from ..io.records import plain, read_record
from ..model.oracles import Oracles
from . import fingerprint
from .verdicts import RANK, ROUNDING

_TOLERANCE = 10 * ROUNDING  # either version may be off by the engine's accuracy


class StoredLoss(NamedTuple):
    """Schema 1 has only the first two, and schema 2 the first four."""

    mean: float
    standard_error: float
    block_means: str = ""
    largest: tuple[float, ...] = ()
    risk: tuple[float, float] | None = None  # by the exact law or the search, and its relative error


def same(new: Any, old: Any) -> bool:
    if isinstance(new, float) and isinstance(old, int | float) and abs(old) <= sys.float_info.max:
        return math.isclose(new, old, rel_tol=_TOLERANCE)
    return bool(new == old)


def _amount(name: str, value: Any, most: float = sys.float_info.max) -> float:
    if type(value) not in (int, float) or not 0 <= value <= most:
        limit = f"between 0 and {most:g}" if most < sys.float_info.max else "finite and not negative"
        raise ValueError(f"{name} is {value!r:.40}, but must be a number, {limit}")
    return float(value)


def _count(name: str, value: Any) -> int:
    if type(value) is not int or value < 0:
        raise ValueError(f"{name} is {value!r:.40}, but must be a whole number, not negative")
    return value


def _risk(loss: dict[str, Any], norm: str) -> tuple[float, float] | None:
    if loss["exact_risk"] is not None:
        return _amount(f"the exact {norm} risk", loss["exact_risk"]), 0.0
    if loss["search"] is None:
        return None
    risk = _amount(f"the searched {norm} risk", loss["search"]["risk"])
    error = _amount(
        f"the standard error of the searched {norm} risk", loss["search"]["standard_error"], 2 * risk
    )
    return risk, error / risk if risk else 0.0


def _loss(content: dict[str, Any], norm: str) -> StoredLoss:
    loss = content["losses"][norm]
    replicates = _count("replicates", content["config"]["replicates"])
    mean = _amount(f"the mean {norm} loss", loss["mean"])
    # Losses are not negative, so their standard error cannot exceed their mean.
    error = _amount(f"the standard error of the {norm} loss", loss["standard_error"], mean * (1 + _TOLERANCE))
    if content["schema"] == 1:
        return StoredLoss(mean, error)
    blocks = [_amount(f"a {norm} block mean", x) for x in fingerprint.decoded(loss["block_means"]).tolist()]
    largest = tuple(_amount(f"one of the largest {norm} losses", x) for x in loss["largest"])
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


@dataclass(frozen=True)
class Baseline:
    path: Path
    config: dict[str, Any]
    seed: int
    sampler: str
    oracles: dict[str, float | None]
    losses: dict[str, StoredLoss]
    statuses: dict[str, str]

    @classmethod
    def read(cls, path: Path) -> "Baseline":
        content = read_record(path, "verify")
        try:
            times = {field.name: content["oracles"][field.name] for field in fields(Oracles)}
            return cls(
                path,
                dict(content["config"]),
                _count("the seed", content["seed"]),
                sampler_kind(content.get("sampler", MODES)),
                {
                    name: None if t is None and name == "t_circ" else _amount(name, t)
                    for name, t in times.items()
                },
                {norm: _loss(content, norm) for norm in NORMS},
                _statuses(content["checks"]),
            )
        except (KeyError, TypeError, ValueError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
            raise InputError(f"the baseline {path} is damaged: {cause}. Write it again.") from None

    def require(self, config: dict[str, Any]) -> None:
        """Refuse a run of another configuration. The seed and the sampler may differ."""
        differences = [
            f"{key} is {value!r} here and {self.config.get(key)!r:.200} there"
            for key, value in plain(config).items()
            if key != "sampler" and not same(value, self.config.get(key))
        ]
        if differences:
            raise InputError(
                f"the baseline {self.path} is of another configuration: {'; '.join(differences)}."
            )
