"""From the files of `esbench solve` to the arguments of `solve`, and back to the shape of the data."""

import math
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._base import validate
from ..errors import InputError, family
from ..io import arrays
from ..io.formats import format_of
from ..io.source import Source
from ..io.stored import Frame
from ..solvers.noise.correlated import CorrelatedNoise
from ..solvers.noise.model import NoiseModel
from ..solvers.noise.poisson import PoissonNoise
from ..solvers.noise.registry import NOISE_MODELS, as_noise_model
from ..solvers.operators.arguments import long_sides
from ..solvers.operators.convolution import blur_by, fades_at_the_border
from ..solvers.operators.psf import centred, checked_psf, faults, without_pedestal
from ..solvers.x_errors.weights import RELATIVE


@dataclass(frozen=True)
class Inputs:
    operator: Any
    y: np.ndarray  # flat, but for a last axis of channels
    noise_level: Any
    x0: np.ndarray | None
    shape: tuple[int, ...]  # of the solution as it is written, with the channels
    data: np.ndarray | None = None  # in that shape, if they have it
    frame: Frame | None = None  # and then their grid
    white: float = 1.0  # the value of white in the data, if they are an image in its own integers

    @property
    def is_complex(self) -> bool:
        return any(np.iscomplexobj(part) for part in (self.operator, self.y, self.x0) if part is not None)

    @property
    def missing(self) -> int:
        left_out = np.isinf(self.noise_level) if isinstance(self.noise_level, np.ndarray) else False
        return int(np.sum(np.ma.getmaskarray(self.y) | left_out))

    def shaped(self, x: np.ndarray) -> np.ndarray:
        """Give x its shape, without the unknowns beyond the frame."""
        return x.reshape(-1)[: math.prod(self.shape)].reshape(self.shape)

    def residual(self, x: np.ndarray, noise: NoiseModel) -> np.ndarray | None:
        """Return y − Ax in the shape of the data; None unless they have the shape of the solution."""
        if self.data is None:
            return None
        known = noise._known(self.data.shape)
        return self.data - (self.operator @ x).reshape(self.shape) - (0 if known is None else known)


def _require_file(text: str, refusal: str) -> None:
    """Refuse a text that names no file. The `refusal` says what else the flag takes."""
    try:
        Source.parse(text)
    except InputError as error:
        raise InputError(f"{refusal}: {error}") from None


def noise_model(text: str | None) -> NoiseModel:
    if text is None or family(text) in NOISE_MODELS:
        return as_noise_model(text)
    _require_file(text, f"the noise {text!r} is none of {', '.join(NOISE_MODELS)}, and no file")
    return CorrelatedNoise(arrays.complete(text, arrays.read_array(text)))


def _unscaled(spec: str) -> str:
    source = Source.parse(spec)
    return f"{spec}:scale=no" if format_of(source.path).is_picture and "scale" not in source.options else spec


def in_counts(noise: NoiseModel, data: str, x0: str | None) -> tuple[str, str | None]:
    """Give the names under which to read the data and the start value. Counts in an image are its own
    integers, unless the data's name says `scale=yes`."""
    if not isinstance(noise, PoissonNoise) or Source.parse(data).says("scale"):
        return data, x0
    return _unscaled(data), x0 and _unscaled(x0)


class Level(NamedTuple):
    """The noise level is the `power` of what the user gave."""

    value: float | str | None = None
    file: str = ""
    power: float = 1.0

    @classmethod
    def parse(cls, level: str | None, variance: str | None, weights: str | None) -> "Level":
        given = [
            (t, p, n)
            for t, p, n in ((level, 1, "noise level"), (variance, 0.5, "variance"), (weights, -0.5, "weight"))
            if t is not None
        ]
        if len(given) > 1:
            raise InputError("give only one of --noise-level, --variance and --weights.")
        if not given or level == "auto":
            return cls(level)
        text, power, name = given[0]
        try:
            number = float(text)
        except ValueError:
            auto = ", 'auto'" if power == 1 else ""
            _require_file(text, f"the {name} {text!r} is not a number{auto} or a file")
            return cls(None, text, power)
        return cls(validate.positive(f"the {name}", number) ** power)

    def of(self, given: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The levels for a map. Where it is missing, or a weight is 0, they are infinite."""
        values = validate.real_array(self.file, np.asarray(given))
        left_out = np.ma.getmaskarray(given) | np.ma.getmaskarray(y).reshape(given.shape)
        if (
            self.power != 1
            and not (good := left_out | (values > 0) | ((values == 0) & (self.power < 0))).all()
        ):
            place = np.argwhere(~good.reshape(y.shape))[0].tolist()
            raise InputError(
                f"{self.file} has {values[~good][0]:g} at {place}, which is no"
                f" {'weight' if self.power < 0 else 'variance'}."
                f" If that marks an entry as missing, write {self.file}:missing={values[~good][0]:g}."
            )
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(left_out, np.inf, values**self.power)


def _require_finite(spec: str, y: np.ndarray, levels: Any) -> None:
    """Refuse data that are not finite, and name the entry by its place in the file."""
    left_out = np.isinf(levels).reshape(y.shape) if isinstance(levels, np.ndarray) else False
    if not (good := np.isfinite(np.asarray(y)) | np.ma.getmaskarray(y) | left_out).all():
        raise InputError(
            f"{spec} holds NaN or infinity at {np.argwhere(~good)[0].tolist()}. To leave NaN out, write"
            f" {spec}:missing=nan. A --noise-level that is infinite leaves any observation out."
        )


def for_matrix(matrix: str, data: str, level: Level, x0: str | None) -> Inputs:
    shapes = []
    level_file = level.file

    def observations(spec: str, length: int | None) -> np.ndarray:
        array = arrays.read_array(spec, True, length, gaps=bool(level_file))
        if array.size == length:
            _refuse_an_abscissa(spec, array)
        shapes.append(long_sides(array.shape))
        return arrays.flattened(spec, array, length)

    A, y = arrays.read_pair(partial(arrays.read_matrix, matrix), partial(observations, data))
    levels = level.of(observations(level_file, y.size), y) if level_file else level.value
    if len({shape for shape in shapes if len(shape) > 1}) > 1:
        raise InputError(f"the noise levels have the shape {shapes[-1]}, but the data {shapes[0]}.")
    _require_finite(data, y, levels)
    return Inputs(A, y, levels, arrays.read_vector(x0, A.shape[1]) if x0 else None, (A.shape[1],))


def _refuse_an_abscissa(spec: str, y: np.ndarray) -> None:
    """A few long columns, the first of them in order, are a table of x and y rather than an image."""
    table = y.real if y.ndim != 2 or len(y) >= y.shape[1] else y.real.T
    if y.ndim != 2 or not 1 < table.shape[1] <= 4 or len(table) <= table.shape[1] + 1:
        return
    source = Source.parse(spec)
    steps = np.diff(table[:, 0].astype(float))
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
            " axes; or take a plane of the data, as in FILE[0]; or, if one axis holds channels, add"
            " --channels, and if need be FILE:channels=first."
        )
    return psf


def _like_the_data(spec: str, what: str, shape: tuple[int, ...], frame: tuple[int, ...]) -> np.ndarray:
    """Read a map that has the data's shape, or is a vector.

    One without channels serves them all. The result is flat, but for its channels.
    """
    pixels = math.prod(frame)
    last = shape[len(frame) :]
    read = partial(arrays.read_array, spec, colour=bool(last), gaps=True)
    unfit = None
    for as_vector in (True,) if len(long_sides(shape)) <= 1 else (False, True):
        try:
            array = read(as_vector, pixels if as_vector else shape[0])
        except InputError as error:
            unfit = unfit or error
            continue
        is_flat = arrays.is_vector(array) and array.size in (pixels, math.prod(shape))
        if is_flat or long_sides(array.shape) in (long_sides(shape), long_sides(frame)):
            columns = array.reshape(pixels, -1)
            return columns.repeat(math.prod(last) // columns.shape[1], axis=1).reshape(-1, *last)
        unfit = unfit or InputError(f"{what} {spec} has the shape {array.shape}, but the data have {shape}.")
    assert unfit is not None
    raise unfit


def error_weights(spec: str | None, given: Inputs) -> np.ndarray | str | None:
    if spec is None or spec == RELATIVE:
        return spec
    _require_file(spec, f"the error weights {spec!r} are not '{RELATIVE}' or a file")
    if given.data is None:
        return arrays.read_vector(spec, given.shape[0])
    frame = given.shape[:-1] if given.y.ndim > 1 else given.shape
    return arrays.complete(spec, _like_the_data(spec, "the map of error weights", given.shape, frame))


class Blur(NamedTuple):
    """The flags that go with `--psf`."""

    psf: str
    border: str | None
    channels: bool
    subtract_pedestal: bool
    centre: bool


def _mended(kernel: np.ndarray, frame: tuple[int, ...], blur: Blur) -> np.ndarray:
    """Mend the PSF as the flags ask. The faults that are left get a warning."""
    if blur.subtract_pedestal:
        kernel = checked_psf(without_pedestal(kernel), frame)[0]
    if blur.centre:
        kernel = centred(kernel)
    for fault in faults(kernel):
        flag = "--subtract-pedestal" if fault.is_pedestal else "--centre-psf"
        warnings.warn(f"{fault.text} Unless that is meant, give {flag}.", UserWarning, stacklevel=2)
    return kernel


def _for_channels(psf: str, kernel: np.ndarray, data: str, y: np.ndarray) -> np.ndarray:
    frame = y.shape[:-1]
    if y.ndim < 2:
        raise InputError(f"{data} is a vector, so it has no axis of channels.")
    if len(long_sides(kernel.shape)) > len(frame):
        raise InputError(
            f"{psf} has the shape {kernel.shape}, but one PSF serves all channels. Take a plane, as in"
            f" {psf}[0]."
        )
    return checked_psf(_fitted_psf(kernel, frame), frame)[0]


def _for_all_axes(kernel: np.ndarray, data: str, y: np.ndarray, grid: Frame) -> np.ndarray:
    _refuse_an_abscissa(data, y)
    kernel = checked_psf(_fitted_psf(kernel, y.shape), y.shape)[0]
    if grid.axes and grid.channel is not None and kernel.shape[grid.channel] > 1:
        text = f"{data} says that its axis {grid.channel} holds channels, and the PSF mixes them."
        warnings.warn(
            f"{text} Unless they are slices, give --channels and a plane PSF.", UserWarning, stacklevel=2
        )
    return kernel


def _doubt_the_border(kernel: np.ndarray, y: np.ndarray, channels: bool) -> None:
    if np.ma.is_masked(y) or not np.isfinite(y).all():
        return
    if fades_at_the_border(kernel, y.sum(axis=-1) if channels else y):
        warnings.warn(
            "the data darken towards their edges, as if blurred with zeros beyond them. If so, give --border"
            " zero; if not, --border reflect.",
            UserWarning,
            stacklevel=2,
        )


def for_blur(blur: Blur, data: str, level: Level, x0: str | None) -> Inputs:
    with arrays.noting_scales():  # its scale does not matter
        kernel = arrays.complete(blur.psf, arrays.read_array(blur.psf))
    y, grid = arrays.read_stored(data, colour=blur.channels, gaps=bool(level.file))
    kernel = (
        _for_channels(blur.psf, kernel, data, y) if blur.channels else _for_all_axes(kernel, data, y, grid)
    )
    frame = y.shape[:-1] if blur.channels else y.shape
    last = y.shape[len(frame) :]
    kernel = _mended(kernel, frame, blur)
    operator = blur_by(kernel, frame, blur.border or "reflect")
    if blur.border is None:
        _doubt_the_border(kernel, y, blur.channels)
    start = None
    if x0:
        start = arrays.complete(x0, _like_the_data(x0, "the start value", y.shape, frame))
        start = np.concatenate([start, np.zeros((operator.shape[1] - len(start), *last))])
    levels = (
        level.of(_like_the_data(level.file, "the noise map", y.shape, frame), y)
        if level.file
        else level.value
    )
    _require_finite(data, y, levels)
    white = grid.scale if Source.parse(data).says("scale") is False else 1.0
    return Inputs(operator, y.reshape(-1, *last), levels, start, y.shape, y, grid, white)
