"""One rule on several problems and methods, judged by a least efficiency and by a baseline."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, unknown
from ..experiments.against_best import against_best
from ..experiments.compare import distinct, several
from ..experiments.rare.search import is_settled
from ..experiments.settings import Settings
from ..experiments.statistics import NORMS
from ..gates.assembly import measure
from ..gates.baseline import StoredRun
from ..gates.efficiency import checked_minima, efficiency_check
from ..gates.regression import losses_against, search_for
from ..gates.verdicts import ALPHA, FAIL, PASS, Check
from ..model.diagonal import checked_model
from ..model.filters import FilterLike
from ..problems.catalogue import entry_for, expanded, is_saved
from ..problems.fredholm import EQUATIONS
from ..problems.problem import Problem, describe
from ..rules.registry import RuleLike
from ..solvers.methods import as_method
from ..solvers.plan import need_of
from ..worst.search import worst_case
from . import baseline_file

DEFAULT_PROBLEMS = ("supersmooth", "smooth", "rough", *EQUATIONS)
WORST = "worst"
_ROWS_AT_ALPHA = 5  # ALPHA serves 50 limits, and a row has ten


@dataclass(frozen=True)
class GateRow:
    problem: str
    filter: str
    strong_efficiency: float | None  # by the exact law or the search
    weak_efficiency: float | None
    median_t: float | None
    best_t: float | None  # the best fixed stop in strong norm
    checks: tuple[Check, ...]

    @property
    def ok(self) -> bool:
        return all(check.status != FAIL for check in self.checks)


def named_problems(
    given: Any, dim: int | None, level: float | None, spectrum: str | None
) -> dict[str, Problem]:
    def takes_spectrum(spec: Any) -> bool:
        return isinstance(spec, str) and entry_for(spec)[0].takes_spectrum

    def built(spec: Any) -> Problem:
        if isinstance(spec, str):
            return Problem.named(spec, dim, level, spectrum=spectrum if takes_spectrum(spec) else None)
        checked_model(spec)
        if (dim, level, spectrum) != (None, None, None):
            raise InputError("dim, noise_level and spectrum are for problems that are given by name.")
        return spec

    if isinstance(given, Mapping) and given:
        names = list(map(str, given))
        specs = list(given.values())
    else:
        names = []
        items: list[Any] = several(DEFAULT_PROBLEMS if given is None else given, "problem")
        specs = [spec for item in items for spec in (expanded([item]) if isinstance(item, str) else [item])]
    if spectrum and not any(map(takes_spectrum, specs)):
        raise InputError("none of these problems takes a spectrum.")
    problems = list(map(built, specs))
    own = [describe(problem)["problem"] for problem in problems]
    names = names or distinct([Path(name).name if is_saved(name) else name for name in own])
    return dict(zip(names, problems, strict=True))


def _minima(given: Mapping[str, Any] | None, names: list[str]) -> dict[str, dict[str, float]]:
    """For each of these problems."""
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, checked_minima(given))
    own = {name: checked_minima(demands) for name, demands in given.items() if isinstance(demands, Mapping)}
    if strange := set(own) - {*names, WORST}:
        raise unknown("problem of min_efficiency", strange.pop(), names)
    common = checked_minima({norm: least for norm, least in given.items() if norm not in own})
    return {name: common | own.get(name, {}) for name in names}


class GateTable:
    """All of a gate, checked before anything is simulated. A row's key names its problem and its method."""

    def __init__(
        self,
        settings: Settings,
        problems: dict[str, Problem],
        filters: list[FilterLike],
        min_efficiency: Mapping[str, Any] | None,
        worst: bool,
    ) -> None:
        methods = [as_method(spec) for spec in filters]
        for method in methods:
            need_of(method, settings.rule)
        self.settings = settings
        self.problems = problems
        self.filters = dict(zip(distinct([method.label for method in methods]), filters, strict=True))
        self.keys = {f"{name}, {label}": (name, label) for label in self.filters for name in problems}
        self.minima = _minima(min_efficiency, [*problems, WORST] if worst else list(problems))
        self.searches = self.filters if worst else {}
        if worst and not self.minima[WORST]:
            raise InputError("the worst signal needs a least efficiency: --min-efficiency worst:strong=E.")
        if worst and settings.whole:
            raise InputError(
                "the search for the worst signal takes no whole iterations. Omit one of the two."
            )
        self.stored: dict[str, StoredRun] = {}
        self.entries: dict[str, dict[str, Any]] = {}  # for the next baseline

    @property
    def config(self) -> dict[str, Any]:
        """What a baseline must share."""
        s = self.settings
        return {
            "noise": s.noise.label,
            "t0": s.t0,
            "kappa": s.kappa,
            "whole": s.whole,
            "replicates": s.replicates,
        }

    def read_baseline(self, path: Path) -> list[str]:
        """Returns a note on the rows that are new, and one on those that are gone."""
        alpha = ALPHA * min(1.0, _ROWS_AT_ALPHA / len(self.keys))
        problems = {key: self.problems[name] for key, (name, _) in self.keys.items()}
        self.stored = baseline_file.read(path, self.config, problems, alpha)
        notes = []
        if new := [key for key in self.keys if key not in self.stored]:
            notes.append(f"New, and not in the baseline: {'; '.join(new)}. See --update.")
        if gone := [key for key in self.stored if key not in self.keys]:
            notes.append(
                f"In the baseline, but gone: {'; '.join(gone)}. To drop them, delete it and --update."
            )
        return notes

    @property
    def has_demands(self) -> bool:
        return any(self.minima.values()) or bool(self.stored.keys() & self.keys.keys())

    def _row(self, key: str) -> GateRow:
        name, label = self.keys[key]
        minima = self.minima[name]
        stored = self.stored.get(key)
        subject = against_best(self.problems[name], replace(self.settings, method=self.filters[label]))
        measured = measure(
            subject, minima, search_for(stored) if stored else is_settled, baseline_file.BLOCKS
        )
        checks = [efficiency_check(norm, least, measured) for norm, least in minima.items()]
        if stored:
            checks += losses_against(stored, measured)
        self.entries[key] = baseline_file.entry(self.problems[name], measured)
        strong, weak = (measured.losses[norm].known_efficiency for norm in NORMS)
        median = float(np.median(measured.tau))
        return GateRow(name, label, strong, weak, median, measured.best_times["strong"], tuple(checks))

    def _worst_check(self, rule: RuleLike, method: FilterLike, norm: str, least: float) -> Check:
        s = self.settings
        found = worst_case(
            next(iter(self.problems.values())),
            method,
            rule=rule,
            min_efficiency={norm: least},
            seed=s.seed,
            replicates=s.replicates,
            t0=s.t0,
            kappa=s.kappa,
            noise=s.noise.label,
            threads=s.threads,
        )
        return Check(
            id=f"efficiency:{norm}",
            status=PASS if found.ok else FAIL,
            statement=f"the {norm} efficiency is at least {least:g}",
            observed=found.value,
            bound=least,
            low=found.low,
            high=found.high,
            reason=f"The signal is {found.signal}. {found.note}",
        )

    def rows(self, rule: RuleLike) -> Iterator[GateRow]:
        """`rule` is the settings', as it was given."""
        for key, (name, label) in self.keys.items():
            try:
                yield self._row(key)
            except InputError as error:
                raise InputError(f"on {name} with {label}: {error}") from error.__cause__
        for label, method in self.searches.items():
            checks = {
                norm: self._worst_check(rule, method, norm, x) for norm, x in self.minima[WORST].items()
            }
            strong, weak = (checks[norm].observed if norm in checks else None for norm in NORMS)
            yield GateRow(WORST, label, strong, weak, None, None, tuple(checks.values()))
