"""From the files of `esbench solve` to the arguments of `solve`, and back to the shape of the data."""

import math
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError, family
from ..io import arrays
from ..io.source import Source
from ..solvers.arguments import long_sides
from ..solvers.convolution import blur_by, fades_at_the_border
from ..solvers.noise.correlated import CorrelatedNoise
from ..solvers.noise.model import NoiseModel
from ..solvers.noise.registry import NOISE_MODELS, as_noise_model
from ..solvers.psf import centred, checked_psf, faults, without_pedestal


@dataclass(frozen=True)
class Inputs:
    operator: Any
    y: np.ndarray  # flat, but for a last axis of channels
    noise_level: Any
    x0: np.ndarray | None
    shape: tuple[int, ...]  # of the solution as it is written, with the channels
    data: np.ndarray | None = None  # in that shape, if they have it

    def shaped(self, x: np.ndarray) -> np.ndarray:
        """Without the unknowns beyond the frame."""
        return x.reshape(-1)[: math.prod(self.shape)].reshape(self.shape)

    def residual(self, x: np.ndarray, noise: NoiseModel | None) -> np.ndarray | None:
        """In the shape of the data, if they have that of the solution."""
        if self.data is None:
            return None
        known = noise._known(self.data.shape) if noise else None
        return self.data - (self.operator @ x).reshape(self.shape) - (0 if known is None else known)


def noise_model(text: str | None) -> NoiseModel | None:
    if text is None or family(text) in NOISE_MODELS:
        return as_noise_model(text)
    try:
        Source.parse(text)
    except InputError as error:
        raise InputError(
            f"the noise {text!r} is none of {', '.join(NOISE_MODELS)}, and no file: {error}"
        ) from None
    return CorrelatedNoise(arrays.read_array(text))


def _level(text: str | None) -> tuple[float | str | None, str]:
    """The noise level for `solve`, or else the file that holds it."""
    if text is None or text == "auto":
        return text, ""
    try:
        return float(text), ""
    except ValueError:
        try:
            Source.parse(text)
        except InputError as error:
            raise InputError(f"the noise level {text!r} is not a number, 'auto' or a file: {error}") from None
        return None, text


def _require_finite(spec: str, y: np.ndarray, levels: Any) -> None:
    """Here the entry can be named by its place in the file."""
    left_out = np.isinf(levels).reshape(y.shape) if isinstance(levels, np.ndarray) else False
    if not (good := np.isfinite(y) | left_out).all():
        raise InputError(
            f"{spec} holds NaN or infinity at {np.argwhere(~good)[0].tolist()}. To leave an observation out,"
            " give --noise-level a file in which its level is infinite."
        )


def for_matrix(matrix: str, data: str, noise_level: str | None, x0: str | None) -> Inputs:
    shapes, (level, level_file) = [], _level(noise_level)

    def observations(spec: str, length: int | None) -> np.ndarray:
        array = arrays.read_array(spec, True, length, gaps=bool(level_file))
        if array.size == length:
            _refuse_an_abscissa(spec, array)
        shapes.append(long_sides(array.shape))
        return arrays.flattened(spec, array, length)

    A, y = arrays.read_pair(partial(arrays.read_matrix, matrix), partial(observations, data))
    levels = observations(level_file, y.size) if level_file else level
    if len({shape for shape in shapes if len(shape) > 1}) > 1:
        raise InputError(f"the noise levels have the shape {shapes[-1]}, but the data {shapes[0]}.")
    _require_finite(data, y, levels)
    return Inputs(A, y, levels, arrays.read_vector(x0, A.shape[1]) if x0 else None, (A.shape[1],))


def _refuse_an_abscissa(spec: str, y: np.ndarray) -> None:
    """A few long columns, the first of them in order, are a table of x and y rather than an image."""
    table = y.real if y.ndim != 2 or len(y) >= y.shape[1] else y.real.T
    if y.ndim != 2 or not 1 < table.shape[1] <= 4 or len(table) <= table.shape[1] + 1:
        return
    source, steps = Source.parse(spec), np.diff(table[:, 0].astype(float))
    if ((steps > 0).all() or (steps < 0).all()) and source.says("index") is None:
        column = (
            f"Name the column of the data, as in {source.path}:2"
            if len(y) == len(table)
            else "Save the row of the data alone"
        )
        raise InputError(
            f"{spec} looks like a table whose first values are an abscissa. {column}; or write"
            f" {spec}:index=no if it is all data."
        )


def _fitted_psf(psf: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A row or a column serves data that are one, either way round."""
    if arrays.is_vector(psf) and len(long_sides(shape)) <= 1:
        return psf.reshape([psf.size if k == np.argmax(shape) else 1 for k in range(len(shape))])
    if psf.ndim < len(shape):
        raise InputError(
            f"the point spread function has the shape {psf.shape}, and the data {shape}. Give it as many"
            " axes; or, if the last axis of the data holds channels, add --channels."
        )
    return psf


def _like_the_data(spec: str, what: str, shape: tuple[int, ...], frame: tuple[int, ...]) -> np.ndarray:
    """In the data's shape or as a vector; one without channels serves them all. Flat, but for channels."""
    pixels, last = math.prod(frame), shape[len(frame) :]
    read, unfit = partial(arrays.read_array, spec, colour=bool(last), gaps=True), None
    for as_vector in (True,) if len(long_sides(shape)) <= 1 else (False, True):
        try:
            array = read(as_vector, pixels if as_vector else shape[0])
        except InputError as error:
            unfit = unfit or error
            continue
        is_flat = arrays.is_vector(array) and array.size in (pixels, math.prod(shape))
        if is_flat or long_sides(array.shape) in (long_sides(shape), long_sides(frame)):
            return np.broadcast_to(array.reshape(pixels, -1), (pixels, math.prod(last))).reshape(-1, *last)
        unfit = unfit or InputError(f"{what} {spec} has the shape {array.shape}, but the data have {shape}.")
    assert unfit is not None
    raise unfit


def for_blur(
    psf: str,
    data: str,
    noise_level: str | None,
    x0: str | None,
    border: str | None,
    channels: bool,
    subtract: bool,
    centre: bool,
) -> Inputs:
    kernel = arrays.read_array(psf)
    if not np.isfinite(kernel).all():
        raise InputError(f"{psf} holds NaN or infinity; every entry must be finite.")
    level, level_file = _level(noise_level)
    y = arrays.read_array(data, colour=channels, gaps=bool(level_file))
    if channels and y.ndim < 2:
        raise InputError(f"{data} is a vector, so it has no axis of channels.")
    if not channels:
        _refuse_an_abscissa(data, y)
    frame, last = (y.shape[:-1], y.shape[-1:]) if channels else (y.shape, ())
    kernel = checked_psf(_fitted_psf(kernel, frame), frame)[0]
    kernel = checked_psf(without_pedestal(kernel), frame)[0] if subtract else kernel
    kernel = centred(kernel) if centre else kernel
    for fault in faults(kernel):
        flag = "--subtract-pedestal" if fault.is_pedestal else "--centre-psf"
        warnings.warn(f"{fault.text} Unless that is meant, give {flag}.", UserWarning, stacklevel=2)
    operator = blur_by(kernel, frame, border or "reflect")
    if (
        border is None
        and np.isfinite(y).all()
        and fades_at_the_border(kernel, y.sum(axis=-1) if channels else y)
    ):
        warnings.warn(
            "the data darken towards their edges, as if blurred with zeros beyond them. If so, give --border"
            " zero; if not, --border reflect.",
            UserWarning,
            stacklevel=2,
        )

    start = _like_the_data(x0, "the start value", y.shape, frame) if x0 else None
    if start is not None:
        start = np.concatenate([start, np.zeros((operator.shape[1] - len(start), *last))])
    levels = _like_the_data(level_file, "the noise map", y.shape, frame) if level_file else level
    _require_finite(data, y, levels)
    return Inputs(operator, y.reshape(-1, *last), levels, start, y.shape, y)
