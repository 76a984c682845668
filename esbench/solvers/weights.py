"""The weights of the error of x: their checks, and the run that stops by them."""

import math
from typing import Any

import numpy as np

from .._base import validate
from .._base.arrays import Array
from ..errors import InputError, unknown
from .arguments import Shape, checked, columns_of, finite, flattened, require
from .attempt import Attempt, Column, Job, Setup, first_of_its_data, run, under_final_noise
from .relative import PILOT, is_concentrated, relative_weights
from .stops.by_need import FinishedRun
from .stops.loop import End
from .stops.weighted import WeightedStop
from .vectors import Vector, exponent_of, scaled

RELATIVE = "relative"
_NAME = "error_weights"


def _flat(weights: Array, A: Any, shape: Shape) -> Array:
    """For an x of that shape. Unknowns beyond the frame of a blur may go without, and get 0."""
    entries = math.prod(shape)
    frame = getattr(A, "frame", shape)
    if weights.size != math.prod(frame):
        return flattened(_NAME, weights, entries, shape, "entry of x")
    grid = frame if len(frame) > 1 else None
    return np.pad(flattened(_NAME, weights, weights.size, grid, "entry of x"), (0, entries - weights.size))


def _of_column(job: Job, column: Column, weights: Array) -> Array:
    if not weights.any():
        raise InputError(f"{_NAME} are all 0, so no entry of x would count.")
    if not hasattr(job.A, "shape"):  # only the first iterate shows the shape of x
        return weights
    return _flat(weights, job.A, checked(job.A, column.y, column.x0, column.level).x_shape)


def with_weights(job: Job, columns: list[Column], given: Any) -> list[Column]:
    if not job.request.rule.adapts:
        raise InputError(
            f"the rule {job.request.rule.name} does not aim at the error of x, so it cannot weigh it. Take"
            " auto or auto-blind, or omit the rule."
        )
    if isinstance(given, str):
        if given != RELATIVE:
            raise unknown("kind of error weights", given, [RELATIVE])
        return [column._replace(weights=RELATIVE) for column in columns]
    weights = validate.real_array(_NAME, finite(_NAME, given))
    require(_NAME, weights, weights >= 0, "no weight may be negative")
    parts = [weights]
    if (count := len(columns)) > 1:
        sizes = job.A.shape[1], math.prod(getattr(job.A, "frame", job.A.shape[1:]))
        parts = columns_of(_NAME, weights, sizes[weights.size == sizes[1] * count], count)
    return [
        column._replace(weights=_of_column(job, column, part))
        for column, part in zip(columns, parts, strict=True)
    ]


def _run_by(job: Job, setup: Setup, weights: Array, usual: End) -> FinishedRun:
    system = setup.system
    x = system.change(usual.x)
    shares = _flat(weights / weights.max(), job.A, x.shape)
    exponent = exponent_of(shares * x.ravel())

    def weigh(step: Vector) -> Vector:
        return scaled(shares * system.change(step).ravel(), -exponent)

    return run(job.request, setup, WeightedStop(setup.plan, weigh, usual.iterations))


def weighted_run(job: Job, weights: Array | str, attempts: list[Attempt]) -> FinishedRun | None:
    """The attempts have found out the noise, which takes a run that goes past all signal. None where their
    stop stands. Relative weights come from an early pilot, and once more from the iterate that those
    choose."""
    usual = attempts[-1].run.end
    setup = under_final_noise(attempts[first_of_its_data(attempts)].setup, attempts)
    if not (setup and usual.iterations) or usual.cause == "callback":
        return None
    if not isinstance(weights, str):
        return _run_by(job, setup, weights, usual)
    system, plan, _ = setup
    if not is_concentrated(system.x(usual.x)):  # then no entries have decided the usual stop for the others
        return None
    first = _run_by(job, setup, relative_weights(system, plan, PILOT), usual)
    if first.end.iterations <= PILOT or first.end.cause == "callback":
        return first
    return _run_by(job, setup, relative_weights(system, plan, first.end.iterations), usual)
