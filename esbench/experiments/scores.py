"""Efficiencies and quantiles of rules and oracles, tallied as their replicates come in."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.arrays import Array
from ..model.diagonal import DiagonalModel
from ..rules.rule import Rule
from ..solvers.methods import FilterMethod, as_method
from .outcomes import LOOKED, ORACLES, STRONG_LOSS, WEAK_LOSS, Outcomes, T, outcomes
from .settings import Settings
from .statistics import NORMS, efficiency
from .streaming import Largest, Moments, Quantiles

BOX = (0.01, 0.25, 0.5, 0.75, 0.99)
_ERRORS = 1.96
_UNKNOWN = 1e300  # how far a rule looked: beyond every time
_BUFFER = 8192  # replicates that are tallied at once


@dataclass(frozen=True)
class Score:
    """One row of a `Comparison`: a rule or an oracle, with one method on one problem.

    An efficiency is √(least risk/mean loss), so the best fixed stop has 1. With the search, the efficiencies,
    their intervals and the root mean squared errors count the rare failures too.

    Attributes
    ----------
    problem, filter, rule : str
        Their names.
    kind : str
        "sequential", "whole-path", "user" or "oracle".
    strong_efficiency, weak_efficiency : float
        In each norm.
    strong_low, strong_high, weak_low, weak_high : float
        1.96 standard errors to each side. The lower end is 0 if a handful of replicates carry the mean loss.
    strong_q99, weak_q99 : float
        The 99% quantile of the loss, over the least risk.
    strong_rmse, weak_rmse : float
        The root mean squared error.
    strong_box, weak_box : tuple of float
        The quantiles 1%, 25%, 50%, 75% and 99% of √(least risk/loss).
    median_t : float
        The median time of the stop.
    median_looked_t : float
        The median of the last time that the rule had to compute; NaN if your rule does not tell.
    strong_exact, weak_exact : float or None
        The exact efficiency, for a threshold on the residual.
    failure : str
        What the search found; else empty.

    Examples
    --------
    >>> import esbench as es
    >>> p = es.Problem.named("smooth")
    >>> ranking = es.compare(p, rules=["discrepancy", "auto"], replicates=100)
    >>> next(row for row in ranking.rows if row.rule == "auto").strong_efficiency > 0.99
    True
    """

    problem: str
    filter: str
    rule: str
    kind: str
    strong_efficiency: float
    strong_low: float
    strong_high: float
    strong_q99: float
    strong_rmse: float
    strong_box: tuple[float, ...]
    weak_efficiency: float
    weak_low: float
    weak_high: float
    weak_q99: float
    weak_rmse: float
    weak_box: tuple[float, ...]
    median_t: float
    median_looked_t: float
    strong_exact: float | None = None
    weak_exact: float | None = None
    failure: str = ""

    def flat(self) -> dict[str, Any]:
        """The row without its boxes, for a table.

        Returns
        -------
        dict

        Examples
        --------
        >>> import esbench as es
        >>> p = es.Problem.named("smooth")
        >>> ranking = es.compare(p, rules=["discrepancy", "auto"], replicates=100)
        >>> ranking.rows[0].flat()["problem"]
        'smooth'
        """
        return {key: value for key, value in vars(self).items() if not key.endswith("_box")}


class _Tally:
    """Of one rule. After the four rows of an outcome may come each replicate's least strong and weak loss."""

    def __init__(self, rows: int, replicates: int, buffer: int) -> None:
        self._buffer = np.empty((rows, min(buffer, replicates)))
        self._filled = 0
        self._left = replicates
        self._quantiles = [Quantiles(levels, replicates) for levels in ([0.5], [0.5], BOX[::-1], BOX[::-1])]
        self._moments = {norm: Moments(rows // 2 - 1) for norm in (STRONG_LOSS, WEAK_LOSS)}
        self._largest = {norm: Largest() for norm in self._moments}

    def add(self, rows: Array) -> None:
        while count := min(rows.shape[1], self._buffer.shape[1] - self._filled):
            self._buffer[:, self._filled : self._filled + count] = rows[:, :count]
            rows = rows[:, count:]
            self._filled = self._filled + count
            self._left = self._left - count
            if self._filled == self._buffer.shape[1] or not self._left:
                filled = self._buffer[:, : self._filled]
                self._filled = 0
                np.nan_to_num(filled[LOOKED], copy=False, nan=_UNKNOWN)
                for quantiles, values in zip(self._quantiles, filled, strict=False):
                    quantiles.add(values)
                for norm, moments in self._moments.items():
                    moments.add(filled[norm::2])
                    self._largest[norm].add(filled[norm])

    def _norm(
        self, norm: int, best: float | None
    ) -> tuple[float, float, float, float, float, tuple[float, ...]]:
        """The interval is by the delta method on the logarithm."""
        moments = self._moments[norm]
        quantiles = self._quantiles[norm].values()
        mean = float(moments.means[0])
        least = float(moments.means[1]) if best is None else best
        value = efficiency(mean, least)
        reach = math.exp(_ERRORS * moments.ratio_error() / 2) if mean and least else 1.0
        box = tuple(math.sqrt(least / loss) if loss else 1.0 for loss in quantiles)
        q99 = quantiles[0] / least if least else math.inf if quantiles[0] else 1.0
        few = self._largest[norm].carry(mean, moments.count)
        return value, 0.0 if few else value / reach, value * reach, q99, math.sqrt(mean), box

    def least(self, found: Outcomes) -> dict[str, tuple[float, float]]:
        """The least risk in each norm, and its relative standard error."""
        if found.best:
            return {norm: (best, 0.0) for norm, best in zip(NORMS, found.best, strict=True)}
        return {
            norm: (float(moments.means[1]), moments.relative_error(1))
            for norm, moments in zip(NORMS, self._moments.values(), strict=True)
        }

    def score(self, problem: str, found: Outcomes, rule: str, kind: str) -> Score:
        strong, weak = found.best or (None, None)
        t, looked = (self._quantiles[row].values()[0] for row in (T, LOOKED))
        return Score(
            problem,
            found.method,
            rule,
            kind,
            *self._norm(STRONG_LOSS, strong),
            *self._norm(WEAK_LOSS, weak),
            t,
            looked if looked < _UNKNOWN / 4 else math.nan,
        )


def _refined(score: Score, tally: _Tally, found: Outcomes, rule: Rule, search: bool) -> Score:
    """With what the exact law and the search know."""
    exact = found.exact(rule)
    changes: dict[str, Any] = {}
    searched = found.search(rule, None) if search and None in exact.values() else {}
    for norm, (least, least_error) in tally.least(found).items():
        risk = exact[norm]
        reach = 1.0
        is_settled = True
        if risk is not None:
            changes[f"{norm}_exact"] = efficiency(risk, least)
        elif estimate := searched.get(norm):
            risk = estimate.risk
            is_settled = estimate.is_settled
            reach = math.exp(_ERRORS * math.hypot(estimate.relative_error, least_error) / 2)
            changes["failure"] = changes.get("failure") or f"{estimate.failure or ''} {estimate.note}".strip()
        if search and risk is not None:
            value = efficiency(risk, least)
            figures = {
                "efficiency": value,
                "low": value / reach if is_settled else 0.0,
                "high": value * reach,
            }
            changes |= {f"{norm}_{name}": x for name, x in (figures | {"rmse": math.sqrt(risk)}).items()}
    return replace(score, **changes)


def scores(
    name: str, model: DiagonalModel, settings: Settings, rules: list[Rule]
) -> tuple[list[Score], Outcomes]:
    """The rules' scores on the problem of that name, then the oracles'."""
    per_replicate = not isinstance(as_method(settings.method), FilterMethod)
    oracles = ORACLES[:2] if per_replicate else ORACLES
    # A rule that is not pure may remember earlier replicates, and then no value can be dropped early.
    buffers = [_BUFFER if rule.is_pure else settings.replicates for rule in rules] + [
        _BUFFER for _ in oracles
    ]

    def collect(blocks: Iterator[Array]) -> list[_Tally]:
        tallies = [_Tally(6 if per_replicate else 4, settings.replicates, buffer) for buffer in buffers]
        for block in blocks:
            least = block[[-2, -1], [STRONG_LOSS, WEAK_LOSS]]
            for tally, rows in zip(tallies, block, strict=True):
                tally.add(np.vstack([rows, least]) if per_replicate else rows)
        return tallies

    tallies, found = outcomes(model, settings, rules, collect, with_oracles=True)
    rows = []
    for rule, tally in zip(rules, tallies, strict=False):
        score = tally.score(name, found, rule.name, rule.kind)
        rows.append(_refined(score, tally, found, rule, settings.search))
    for oracle, tally in zip(oracles, tallies[len(rules) :], strict=True):
        rows.append(tally.score(name, found, oracle, "oracle"))
    return rows, found
