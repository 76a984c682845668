"""The statistical regression gate: a verification against one stored by another version."""

import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from scipy import special

from ..errors import InputError
from ..experiments.sampling import MODES
from ..io.records import plain, read_record
from .verdicts import ALPHA, FAIL, INCONCLUSIVE, MEASURED, NOT_APPLICABLE, PASS, ROUNDING, Check
from .verify import Verification

_RANK = {PASS: 0, MEASURED: 1, INCONCLUSIVE: 2, NOT_APPLICABLE: 3, FAIL: 4}
_INDEX_TOLERANCE = 10 * ROUNDING  # either version may be off by the engine's accuracy


@dataclass(frozen=True)
class Baseline:
    path: Path
    config: dict[str, Any]
    seed: int
    oracles: dict[str, float | None]
    losses: dict[str, tuple[float, float]]  # mean and standard error
    statuses: dict[str, str]
    sampler: str

    @classmethod
    def read(cls, path: Path) -> "Baseline":
        content = read_record(path, "verify")
        try:
            losses = {norm: content["losses"][norm] for norm in ("strong", "weak")}
            baseline = cls(
                path,
                dict(content["config"]),
                int(content["seed"]),
                {name: None if t is None else float(t) for name, t in content["oracles"].items()},
                {norm: (float(loss["mean"]), float(loss["standard_error"])) for norm, loss in losses.items()},
                {str(check["id"]): str(check["status"]) for check in content["checks"]},
                str(content.get("sampler", MODES)),
            )
            numbers = [*(t or 0.0 for t in baseline.oracles.values()), *sum(baseline.losses.values(), ())]
            if not (all(map(math.isfinite, numbers)) and baseline.oracles and baseline.statuses):
                raise ValueError("a part is empty or not finite")
            if strange := set(baseline.statuses.values()) - set(_RANK):
                raise ValueError(f"unknown verdict {strange.pop()!r}")
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"the baseline {path} is damaged ({error!r}). Write it again.") from None
        return baseline

    def require(self, config: dict[str, Any]) -> None:
        """Refuse a run of another configuration. The seed and the sampler may differ."""
        differences = [
            f"{key} is {value!r} here and {self.config.get(key)!r} there"
            for key, value in plain(config).items()
            if key != "sampler" and not _same(value, self.config.get(key))
        ]
        if differences:
            raise InputError(
                f"the baseline {self.path} is of another configuration: {'; '.join(differences)}."
            )


def _same(new: Any, old: Any) -> bool:
    if isinstance(new, float) and isinstance(old, int | float):
        return math.isclose(new, old, rel_tol=_INDEX_TOLERANCE)
    return bool(new == old)


def _row(id: str, statement: str, complaints: list[str]) -> Check:
    return Check(f"baseline:{id}", FAIL if complaints else PASS, statement, reason="; ".join(complaints))


def against(baseline: Baseline, result: Verification) -> tuple[Check, ...]:
    """One check for the indices, one for the verdicts, and one for each loss."""
    indices = asdict(result.oracles)
    moved = [
        f"{name} moved from {old!r} to {indices.get(name)!r}"
        for name, old in baseline.oracles.items()
        if not _same(indices.get(name), old)
    ]
    statuses = {check.id: check.status for check in result.checks}
    worse = []
    for id, old in baseline.statuses.items():
        new = statuses.get(id)
        # Under another seed an interval may straddle its bound, or no replicate fall on one side of t*.
        by_chance = (result.seed, result.sampler) != (baseline.seed, baseline.sampler) and (
            new == INCONCLUSIVE or (new == NOT_APPLICABLE and id.startswith("lemma-2.12"))
        )
        if new is None or (_RANK[new] > _RANK[old] and not by_chance):
            worse.append(f"{id} went from {old} to {new or 'missing'}")
    checks = [
        _row("oracles", "no oracle index has moved", moved),
        _row("verdicts", "no verdict is worse", worse),
    ]
    for norm, (old_mean, old_error) in baseline.losses.items():
        loss = result.losses[norm]
        quantile = -special.stdtrit(result.config["replicates"] - 1, ALPHA)
        bound = float(
            old_mean * (1 + _INDEX_TOLERANCE) + quantile * math.hypot(old_error, loss.standard_error)
        )
        statement = f"the mean {norm} loss is within sampling error of {old_mean:.4g}"
        checks.append(
            Check(f"baseline:{norm}", PASS if loss.mean <= bound else FAIL, statement, loss.mean, bound)
        )
    return tuple(checks)
