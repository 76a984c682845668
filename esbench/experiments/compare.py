"""Rules and methods side by side, on the same noise."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from .._base.threads import Progress
from ..errors import InputError
from ..model.diagonal import threshold
from ..model.filters import FilterLike
from ..model.oracles import Start
from ..problems.problem import Problem, describe
from ..result import Tabular
from ..rules.registry import RULES, RuleLike, as_rule, rule_name
from ..solvers.methods import as_method
from ..solvers.route import rules_of, serves
from .sampling import MODES, Sampler
from .scores import Score, scores

Item = TypeVar("Item")


@dataclass(frozen=True, repr=False)
class Comparison(Tabular):
    """Rules side by side, as `compare` gives them.

    Attributes
    ----------
    rows : tuple of Score
        One for each problem, method and rule or oracle. Within a problem the best comes first.
    notes : tuple of str
        What was left out or done in another way.
    config : dict
        The settings of the run.
    seed : int
        Its seed.

    Examples
    --------
    >>> import esbench as es
    >>> p = es.Problem.named("smooth")
    >>> ranking = es.compare(p, rules=["discrepancy", "auto"], replicates=100)
    >>> [row.rule for row in ranking.rows if row.kind != "oracle"]
    ['auto', 'discrepancy']
    """

    config: dict[str, Any]
    seed: int
    notes: tuple[str, ...]
    rows: tuple[Score, ...]


def _several(given: Item | Iterable[Item], kind: str) -> list[Item]:
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not items:
        raise InputError(f"give at least one {kind}.")
    return list({id(item) if callable(item) else item: item for item in items}.values())


def _distinct(names: list[str]) -> list[str]:
    return [
        f"{name}#{names[: k + 1].count(name)}" if names.count(name) > 1 else name
        for k, name in enumerate(names)
    ]


def compare(
    problems: Problem | Iterable[Problem],
    filters: FilterLike | Iterable[FilterLike] = "landweber",
    rules: RuleLike | Iterable[RuleLike] | None = None,
    replicates: int = 1000,
    seed: int = 0,
    *,
    t0: Start = 0.0,
    kappa: float | None = None,
    threads: int | None = None,
    noise: str = "gaussian",
    progress: Progress | None = None,
    sampler: str = MODES,
    search: bool = False,
) -> Comparison:
    """Run rules and methods on the same noise, and rank them by their error in strong norm.

    Parameters
    ----------
    problems : Problem or list of Problem
        What to run them on.
    filters : str, filter, function, or a list of those
        Filters such as "landweber", or iterations such as "cgls".
    rules : str, function, or a list of those, optional
        As for `simulate`. By default all built-in rules run.
    replicates : int
        How many data sets to simulate.
    seed : int
        Fixes the noise.
    t0 : float or "circ"
        The earliest stop, as a time. "circ" is the paper's t∘.
    kappa : float, optional
        The threshold for the squared residual; Dδ² by default.
    threads : int, optional
        By default ESBENCH_THREADS, or else all cores. The result does not depend on it.
    noise : str
        The law of the noise, such as "student-t"; `esbench list noises` has all.
    progress : function, optional
        Called with the work done so far, and its total.
    sampler : {"modes", "compressed"}
        "compressed" draws other replicates of the same law, at a cost that does not depend on D. Beyond 10^8
        modes it is always taken.
    search : bool
        Whether to look for failures that are too rare for the replicates, too.

    Returns
    -------
    Comparison

    Raises
    ------
    InputError
        If an argument is invalid, or your own rule raises an error or returns no time.

    Examples
    --------
    >>> import esbench as es
    >>> p = es.Problem.named("smooth")
    >>> ranking = es.compare(p, rules=["discrepancy", "auto"], replicates=100)
    >>> next(round(row.strong_exact, 3) for row in ranking.rows if row.rule == "discrepancy")
    0.947
    """
    models: list[Problem] = _several(problems, "problem")
    methods: list[FilterLike] = _several(filters, "filter")
    chosen: list[RuleLike] = list(RULES) if rules is None else _several(rules, "rule")
    samplers = [Sampler.checked(model, noise, seed, replicates, 2, sampler) for model in models]
    kinds = [as_method(method) for method in methods]
    for rule in chosen:
        as_rule(rule)
    descriptions: list[dict[str, Any]] = [
        describe(model) | {"kappa": threshold(model, kappa)} for model in models
    ]
    names = _distinct([description["problem"] for description in descriptions])
    notes = [f"{name}: {model.note}" for name, model in zip(names, models, strict=True) if model.note]
    limited: dict[str, list[str]] = {}
    for kind in kinds:
        if not all(serves(kind, rule) for rule in chosen):
            limited.setdefault(rules_of(kind), []).append(kind.label)
    for taken, labels in limited.items():
        notes.append(
            f"{', '.join(labels)}: without a filter the rules are {taken}, and oracles are per replicate."
        )
    if users := ", ".join(kind.label for kind in kinds if kind.is_users):
        notes.append(f"{users} ran in the singular basis: A is diagonal, and x holds coefficients.")

    def advance(stage: int, done: int, total: int) -> None:
        if progress:
            progress(stage * total + done, len(models) * len(methods) * total)

    rows: list[Score] = []
    for k, (name, source) in enumerate(zip(names, samplers, strict=True)):
        found: list[Score] = []
        for j, method in enumerate(methods):
            usable = [rule for rule in chosen if serves(kinds[j], rule)]
            step = partial(advance, k * len(methods) + j)
            result = scores(name, source, method, usable, t0, kappa, threads, step, search)
            found += result.collected
            notes += [f"{result.method} on {name}: {result.note}"] if result.note else []
        rows += sorted(found, key=lambda row: row.strong_rmse)
    config = {
        "problems": [
            description | {"problem": name} for description, name in zip(descriptions, names, strict=True)
        ],
        "filters": [kind.label for kind in kinds],
        "rules": [rule_name(rule) for rule in chosen],
        "noise": samplers[0].noise.label,
        "t0": t0 if t0 == "circ" else float(t0),
        "replicates": samplers[0].replicates,
        "sampler": samplers[0].kind if len({source.kind for source in samplers}) == 1 else sampler,
        "search": bool(search),
    }
    return Comparison(config, samplers[0].seed, tuple(notes), tuple(rows))
