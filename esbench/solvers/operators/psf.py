"""A point spread function as it was measured: its faults, and how to mend them."""

from typing import Any, NamedTuple

import numpy as np

from ..._base import validate
from ...errors import InputError

_LOST = 0.02  # of the light: the most that trimming may take, and the least pedestal worth a warning


def _level_at_the_rim(psf: np.ndarray) -> float:
    """The median of the outermost entries if they stand on a flat floor, with little above it; else 0."""
    depth = np.full(psf.shape, psf.size)
    for index, side in zip(np.indices(psf.shape), psf.shape, strict=True):
        depth = np.minimum(depth, np.minimum(index, side - 1 - index)) if side > 1 else depth
    if depth.max() < 3 or psf.size == 1:
        return 0.0
    rim = psf[depth == 0]
    inner = psf[depth == max(depth.max() // 4, 1)]
    level = float(np.median(rim))
    noise = 4 * float(np.median(np.abs(rim - level))) / rim.size**0.5
    # The wings of a star go on falling, and a pedestal does not.
    is_flat = abs(np.median(inner) - level) <= 0.25 * abs(level) + noise
    return level if is_flat and noise < abs(level) / 2 and abs(level) < psf.max() / 2 else 0.0


def _offset(psf: np.ndarray) -> np.ndarray:
    """Return the way from the centre to the peak, in whole pixels.

    The peak is the centroid of what is over half of it.
    """
    core = np.maximum(psf - (psf.max() + np.median(psf).clip(None, psf.max() / 2)) / 2, 0)
    offsets = (
        np.indices(psf.shape).reshape(psf.ndim, -1) @ core.ravel() / core.sum() - np.array(psf.shape) // 2
    )
    return np.where(np.abs(offsets) > 0.75, np.rint(offsets), 0).astype(int)


def without_pedestal(psf: np.ndarray) -> np.ndarray:
    return psf - _level_at_the_rim(psf)


def centred(psf: np.ndarray) -> np.ndarray:
    """Padded with zeros on one side, so that nothing is lost."""
    return np.pad(psf, [(max(-2 * shift, 0), max(2 * shift, 0)) for shift in _offset(psf).tolist()])


class Fault(NamedTuple):
    text: str
    is_pedestal: bool  # if not, the peak is off the centre


def faults(psf: np.ndarray) -> list[Fault]:
    found = []
    level = _level_at_the_rim(psf)
    offset = _offset(psf)
    if abs(share := level * psf.size / psf.sum()) > _LOST:
        text = (
            f"the point spread function stands on a pedestal of {level:.3g}, which is {share:.0%} of its sum."
        )
        found.append(Fault(text, True))
    if offset.any():
        text = f"the peak of the point spread function is {offset.tolist()} pixels off its centre"
        found.append(Fault(f"{text}, which shifts the solution.", False))
    return found


def checked_psf(psf: Any, shape: Any) -> tuple[np.ndarray, tuple[int, ...]]:
    lengths = tuple(
        validate.whole("each side of the shape", side, 1) for side in np.atleast_1d(shape).tolist()
    )
    if (
        np.iscomplexobj(psf)
        or not 0 < (kernel := validate.real_array("the point spread function", psf)).sum() < np.inf
    ):
        raise InputError("the point spread function must be real and finite, with a positive sum.")
    if kernel.ndim != len(lengths):
        raise InputError(
            f"the point spread function, of shape {kernel.shape}, has other dimensions than the data, of"
            f" shape {lengths}."
        )
    return kernel, lengths


def trimmed(psf: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Trim a PSF to the size of the data, around the same centre."""
    starts = [max(taps // 2 - length // 2, 0) for taps, length in zip(psf.shape, shape, strict=True)]
    part = psf[tuple(slice(start, start + length) for start, length in zip(starts, shape, strict=True))]
    if abs(lost := 1 - part.sum() / psf.sum()) > _LOST:
        raise InputError(
            f"the point spread function, of shape {psf.shape}, is larger than the data, of shape {shape}, and"
            f" {lost:.0%} of its sum lies beyond them."
        )
    return part
