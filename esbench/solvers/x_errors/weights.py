"""The weights of the error of x: their checks, and the run that stops by them."""

import math
from typing import Any

import numpy as np

from ..._base import validate
from ..._base.arrays import Array
from ...errors import InputError, unknown
from ..examined import ExaminedRun, first_of_its_data, under_final_noise
from ..operators.arguments import Shape, checked, columns_of, finite, flattened, require
from ..operators.vectors import Vector, exponent_of, scaled
from ..solver import PreparedRun, RightHandSide, Solver, run
from ..stops.by_need import FinishedRun
from ..stops.loop import End
from ..stops.weighted import WeightedStop
from .relative import PILOT, is_concentrated, relative_weights

RELATIVE = "relative"
_NAME = "error_weights"


def _flat(weights: Array, A: Any, shape: Shape) -> Array:
    """Flatten the weights for an x of that shape.

    Unknowns beyond the frame of a blur may go without, and get 0.
    """
    entries = math.prod(shape)
    frame = getattr(A, "frame", shape)
    if weights.size != math.prod(frame):
        return flattened(_NAME, weights, entries, shape, "entry of x")
    grid = frame if len(frame) > 1 else None
    return np.pad(flattened(_NAME, weights, weights.size, grid, "entry of x"), (0, entries - weights.size))


def _for_one_side(solver: Solver, rhs: RightHandSide, weights: Array) -> Array:
    if not weights.any():
        raise InputError(f"{_NAME} are all 0, so no entry of x would count.")
    if not hasattr(solver.A, "shape"):  # only the first iterate shows the shape of x
        return weights
    return _flat(weights, solver.A, checked(solver.A, rhs.y, rhs.x0, rhs.level).x_shape)


def with_weights(solver: Solver, sides: list[RightHandSide], given: Any) -> list[RightHandSide]:
    if not solver.options.rule.adapts:
        raise InputError(
            f"the rule {solver.options.rule.name} does not aim at the error of x, so it cannot weigh it. Take"
            " auto or auto-blind, or omit the rule."
        )
    if isinstance(given, str):
        if given != RELATIVE:
            raise unknown("kind of error weights", given, [RELATIVE])
        return [rhs._replace(weights=RELATIVE) for rhs in sides]
    weights = validate.real_array(_NAME, finite(_NAME, given))
    require(_NAME, weights, weights >= 0, "no weight may be negative")
    parts = [weights]
    if (count := len(sides)) > 1:
        sizes = solver.A.shape[1], math.prod(getattr(solver.A, "frame", solver.A.shape[1:]))
        parts = columns_of(_NAME, weights, sizes[weights.size == sizes[1] * count], count)
    return [
        rhs._replace(weights=_for_one_side(solver, rhs, part)) for rhs, part in zip(sides, parts, strict=True)
    ]


def _run_by(solver: Solver, prepared: PreparedRun, weights: Array, usual: End) -> FinishedRun:
    system = prepared.system
    x = system.change(usual.x)
    shares = _flat(weights / weights.max(), solver.A, x.shape)
    exponent = exponent_of(shares * x.ravel())

    def weigh(step: Vector) -> Vector:
        return scaled(shares * system.change(step).ravel(), -exponent)

    return run(solver.options, prepared, WeightedStop(prepared.plan, weigh, usual.iterations))


def weighted_run(solver: Solver, weights: Array | str, runs: list[ExaminedRun]) -> FinishedRun | None:
    """The runs have found out the noise, which takes a run that goes past all signal. None where their
    stop stands. Relative weights come from an early pilot, and once more from the iterate that those
    choose."""
    usual = runs[-1].finished.end
    prepared = under_final_noise(runs[first_of_its_data(runs)].prepared, runs)
    if not (prepared and usual.iterations) or usual.cause == "callback":
        return None
    if not isinstance(weights, str):
        return _run_by(solver, prepared, weights, usual)
    system, plan, _ = prepared
    if not is_concentrated(system.x(usual.x)):  # then no entries have decided the usual stop for the others
        return None
    first = _run_by(solver, prepared, relative_weights(system, plan, PILOT), usual)
    if first.end.iterations <= PILOT or first.end.cause == "callback":
        return first
    return _run_by(solver, prepared, relative_weights(system, plan, first.end.iterations), usual)
