"""A finished run with what its residual tells, and which of several such runs to go by."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from . import tuning
from .noise.findings import Findings
from .noise.floor import NoiseEstimate
from .noise.model import Coloured
from .operators.vectors import Vector
from .solver import PreparedRun
from .stops.by_need import FinishedRun


class ExaminedRun(NamedTuple):
    """A run that has ended, with what its residual tells of the noise."""

    prepared: PreparedRun
    finished: FinishedRun
    findings: Findings
    aside: Vector  # the entries of the flat data that it did without

    @property
    def level(self) -> NoiseEstimate | None:
        """The noise level that the data show, in the caller's units."""
        system, plan, _ = self.prepared
        found = self.finished.end.seen.level
        if plan.noise.is_correlated and not self.finished.end.seen.refutes_level:
            found = NoiseEstimate(plan.level, plan.level * math.sqrt(2 / plan.y.size))
        return found and NoiseEstimate(*system.outward(np.array(found), 1).tolist())

    @property
    def level_ratio(self) -> float:
        """The level that the data show over the one that was stated; 1 if either is missing."""
        return self.level.value / self.prepared.level.value if self.level and self.prepared.level else 1.0

    @property
    def refutes_level(self) -> bool:
        if not self.prepared.plan.noise.is_correlated:
            return self.finished.end.seen.refutes_level and self.level_ratio != 1
        # The fit hides a part of the spectrum, so its mean is a rough figure.
        slack = tuning.FAR_OFF * math.exp(3 * math.sqrt(2 / self.prepared.plan.y.size))
        return not 1 / slack <= self.level_ratio <= slack


def first_of_its_data(runs: list[ExaminedRun]) -> int:
    """The index of the first that has set aside what the last has. Those after it allow for colour."""
    return next(k for k, examined in enumerate(runs) if examined.aside is runs[-1].aside)


def witness(runs: list[ExaminedRun]) -> ExaminedRun:
    """The one whose view of the noise is reported. Colour that is not plain may be chance, so it must move
    the stop."""
    white = runs[first_of_its_data(runs)]
    last = runs[-1]
    count = last.finished.end.iterations
    moves = abs(count - white.finished.end.iterations) > tuning.MOVED * count + 1
    return last if white.findings.is_plainly_coloured or moves else white


def under_final_noise(prepared: PreparedRun, runs: list[ExaminedRun]) -> PreparedRun | None:
    """The first setup of some data, with the noise on which the runs have settled. None if its level
    cannot be told."""
    system, plan, stated = prepared
    last = witness(runs)
    noise = last.prepared.plan.noise
    has_found_colour = noise.is_correlated and not plan.noise.is_correlated
    is_overruled = has_found_colour or (last.finished.end.seen.overrules_level and plan.rule.adapts)
    if not (level := last.level if is_overruled or not stated else stated):
        return None
    noise = noise.on(system) if isinstance(noise, Coloured) else plan.noise
    return prepared._replace(plan=replace(plan, noise=noise, variance=system.inward(level.value, 1) ** 2))
