"""Solutions as files."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, import_extra
from .atomic import check_target, replacing
from .fits import write_fits
from .netcdf import write_netcdf
from .stored import Frame
from .tiff_writer import write_tiff

_TEXT = (".csv", ".tsv", ".txt")
_TIFF = (".tif", ".tiff")
_FITS = (".fits", ".fit", ".fts")
_WRITERS = dict.fromkeys(_TIFF, write_tiff) | dict.fromkeys(_FITS, write_fits) | {".nc": write_netcdf}
_LIBRARIES: dict[object, tuple[str, str]] = {
    write_tiff: ("tifffile", "files"),
    write_fits: ("astropy.io.fits", "fits"),
}


def _suffixes_for(shape: tuple[int, ...], is_complex: bool, colour: bool) -> list[str]:
    allowed = [".npy"]
    if is_complex:
        return allowed
    if len(shape) <= 2:
        allowed += _TEXT
    is_picture = (len(shape) == 3 and shape[-1] in (1, 3)) if colour else len(shape) == 2
    if is_picture:
        allowed.append(".png")
    if len(shape) > 1:
        allowed += _TIFF
    return [*allowed, *_FITS, ".nc"]


def check_array_target(path: Path, shape: tuple[int, ...], is_complex: bool, colour: bool = False) -> None:
    """Refuse a format that cannot hold such an array. With `colour` the last axis holds channels."""
    allowed = _suffixes_for(shape, is_complex, colour)
    suffix = path.suffix.lower()
    if suffix not in allowed:
        raise InputError(f"cannot write this solution to {path}: use {', '.join(allowed)}.")
    if library := ("PIL.Image", "files") if suffix == ".png" else _LIBRARIES.get(_WRITERS.get(suffix)):
        import_extra(*library)
    check_target(path)


def _eight_bits(path: Path, array: np.ndarray) -> np.ndarray:
    """Overshoot by a few per cent is what deblurring does, so it does not count as clipping."""
    clipped = np.mean(np.abs(array - 0.5) > 0.55)
    span = f"{array.min():.3g} to {array.max():.3g}"
    if clipped > 0.25 or 0 < np.abs(array).max() < 4 / 255:
        fate = f"{clipped:.0%} of the pixels are clipped" if clipped else "the picture is all but black"
        message = (
            f"{path} holds 0 to 1 in 8 bits and the solution runs from {span}, so {fate}. Write .tif or .npy."
        )
        warnings.warn(message, UserWarning, stacklevel=3)
    return np.rint(255 * np.clip(array, 0, 1)).astype(np.uint8)


def _with_channels_in_place(array: np.ndarray, frame: Frame, suffix: str) -> tuple[np.ndarray, Frame]:
    """Move the channels from the last axis to where the frame had them.

    A single one is dropped where a format needs that.
    """
    has_no_place = (suffix in _WRITERS and frame.channel is None) or (suffix in _TIFF and not frame.axes)
    if array.shape[-1] == 1 and (suffix == ".png" or has_no_place):
        return array[..., 0], replace(frame, channel=None)
    if frame.channel is not None and suffix != ".png" and (suffix in _WRITERS or "RGB" not in frame.axes):
        return np.moveaxis(array, -1, frame.channel), frame
    return array, frame


def _write_with_metadata(path: Path, array: np.ndarray, frame: Frame, record: dict[str, Any]) -> None:
    """Write the array with its metadata, or without them if they cannot be written."""
    write = _WRITERS[path.suffix.lower()]
    try:
        with replacing(path) as stream:
            write(stream, array, frame, record)
        lost = frame.lost and f"{path} lacks some metadata of the input, as {frame.lost}."
    except InputError:
        raise
    except Exception as error:  # each library has its own family of errors
        with replacing(path) as stream:
            write(stream, array, Frame(channel=frame.channel), {})
        lost = f"{path} is written without the metadata of the input: {error}."
    if lost:
        warnings.warn(lost, UserWarning, stacklevel=3)


def write_array(
    path: Path,
    array: np.ndarray,
    colour: bool = False,
    frame: Frame | None = None,
    record: dict[str, Any] | None = None,
) -> None:
    """Write an array in the format that the extension names.

    With `colour` the last axis holds channels, which go back to where the frame had them. A format that can
    keeps the frame, and the `record` of how the solution was made.
    """
    suffix = path.suffix.lower()
    frame = frame or Frame(channel=array.ndim - 1)
    if colour:
        array, frame = _with_channels_in_place(array, frame, suffix)
    else:
        frame = replace(frame, channel=None)
    if suffix in _WRITERS:
        _write_with_metadata(path, array, frame, record or {})
        return
    with replacing(path) as stream:
        if suffix in _TEXT:  # every number has a point, so that none is taken for a header or an index
            np.savetxt(stream, array, fmt="%#.17g", delimiter="," if suffix == ".csv" else "\t")
        elif suffix == ".png":
            import_extra("PIL.Image", "files").fromarray(_eight_bits(path, array)).save(stream, format="PNG")
        else:
            np.save(stream, array, allow_pickle=False)
