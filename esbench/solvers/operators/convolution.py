"""Blur by a point spread function in any number of dimensions, as an operator on flattened arrays."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.sparse.linalg import LinearOperator

from ..._base.threads import thread_count
from ...errors import unknown
from .psf import checked_psf, faults, trimmed

BORDERS = ("reflect", "zero", "periodic", "crop")
# At 1 a scene of low contrast gets dark borders; at 1/4 the mirror image is left too slowly at low noise.
_MARGIN_WEIGHT = 0.5
_THREADED = 2**17  # entries, from which threads pay

Part = tuple[slice, ...]


def _copies(frame: Part, scene: Part, border: str) -> list[tuple[Part, Part]]:
    """List each side of the margin, with the part that the border repeats there.

    Corners come from the sides of earlier axes. `crop` adds unknowns of its own to the mirror image.
    """
    copies = []
    for axis, (inside, whole) in enumerate(zip(frame, scene, strict=True)):
        before, after = inside.start, whole.stop - inside.stop
        margins = slice(before), slice(inside.stop, whole.stop)
        if border == "periodic":
            sources = slice(inside.stop - before, inside.stop), slice(before, before + after)
        else:
            last = inside.stop - 1
            sources = slice(2 * before - 1, before - 1, -1), slice(last, last - after, -1)
        for margin, source, width in zip(margins, sources, (before, after), strict=True):
            if width and border != "zero":
                earlier, later = scene[:axis], frame[axis + 1 :]
                copies.append(((*earlier, margin, *later), (*earlier, source, *later)))
    return copies


class _Convolution(LinearOperator):
    """The scene is the frame with its margin, and lies on a canvas whose size suits the FFT."""

    keeps_precision = True  # a product with a vector in single precision is taken in that

    def __init__(self, psf: np.ndarray, shape: tuple[int, ...], border: str) -> None:
        self.frame = shape  # tells `solve` the axes of flat data
        sides = list(zip(shape, psf.shape, strict=True))
        scene = tuple(slice(length + taps - 1) for length, taps in sides)
        self._inside = tuple(slice((taps - 1) // 2, (taps - 1) // 2 + length) for length, taps in sides)
        self._image = tuple(slice(taps - 1, taps - 1 + length) for length, taps in sides)
        self._copies = _copies(self._inside, scene, border)
        self._size = [fft.next_fast_len(side.stop, real=True) for side in scene]
        self._psf = psf / psf.sum()
        self._transfers: dict[np.dtype, np.ndarray] = {}
        beyond = np.zeros(self._size, bool)
        beyond[scene] = border == "crop"
        beyond[self._inside] = False
        self._margin = np.flatnonzero(beyond)
        super().__init__(float, (math.prod(shape), math.prod(shape) + self._margin.size))

    def _canvas(self, values: np.ndarray, place: Part) -> np.ndarray:
        canvas = np.zeros(
            self._size, np.float32 if values.dtype == np.float32 else np.result_type(values, float)
        )
        canvas[place] = values.reshape(self.frame)
        return canvas

    def _filtered(self, canvas: np.ndarray, is_adjoint: bool) -> np.ndarray:
        workers = thread_count(None) if canvas.size >= _THREADED else 1
        if (kind := canvas.dtype) not in self._transfers:
            self._transfers[kind] = fft.rfftn(self._psf.astype(kind), self._size, workers=workers)
        spectrum = fft.rfftn(canvas, workers=workers)
        del canvas
        if is_adjoint:  # in place, as the conjugate of the transfer function would be one more array
            np.conjugate(spectrum, out=spectrum)
        spectrum *= self._transfers[kind]
        if is_adjoint:
            np.conjugate(spectrum, out=spectrum)
        spectrum = fft.ifftn(spectrum, axes=range(spectrum.ndim - 1), overwrite_x=True, workers=workers)
        return fft.irfft(spectrum, self._size[-1], workers=workers)

    def _scene(self, x: np.ndarray) -> np.ndarray:
        canvas = self._canvas(x[: self.shape[0]], self._inside)
        for margin, source in self._copies:
            canvas[margin] = canvas[source]
        canvas.ravel()[self._margin] += _MARGIN_WEIGHT * x[self.shape[0] :].ravel()
        return canvas

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        return self._filtered(self._scene(x), is_adjoint=False)[self._image].flatten()

    def _rmatvec(self, y: np.ndarray) -> np.ndarray:
        canvas = self._filtered(self._canvas(y, self._image), is_adjoint=True)
        x = np.empty(self.shape[1], canvas.dtype)
        x[self.shape[0] :] = _MARGIN_WEIGHT * canvas.ravel()[self._margin]
        for margin, source in reversed(self._copies):
            canvas[source] += canvas[margin]
        x[: self.shape[0]].reshape(self.frame)[...] = canvas[self._inside]
        return x


def convolution(psf: ArrayLike, shape: Sequence[int], border: str = "reflect") -> LinearOperator:
    """The blur of a line, an image or a volume, as an operator for `solve`.

    Parameters
    ----------
    psf : array_like
        The point spread function, with as many axes as `shape`. It is scaled to sum 1, and its centre is the
        entry at half its size, rounded down. Whatever of it is wider than the data must be negligible.
    shape : sequence of int
        That of the data.
    border : {"reflect", "zero", "periodic", "crop"}
        What the scene was beyond the frame: its mirror image, dark, the frame again, or unknown.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        On flattened arrays. The unknowns begin with the frame. With "crop", one follows for each pixel beyond
        the frame that the blur reaches: what the scene there has over the frame's mirror image. A product
        with float32 is taken in single precision, and a large one on all threads.

    Raises
    ------
    InputError
        If the PSF does not fit the shape, or its sum is not positive.

    Warns
    -----
    UserWarning
        If the PSF stands on a pedestal, or its peak is off the centre.

    Examples
    --------
    >>> import esbench as es
    >>> es.convolution([1, 2, 1], (5,)) @ [0, 0, 4, 0, 0] > 0.9
    array([False,  True,  True,  True, False])
    """
    kernel, lengths = checked_psf(psf, shape)
    for fault in faults(kernel):
        mend = (
            "Subtract that, unless it is real."
            if fault.is_pedestal
            else "Cut it out around its peak, unless that is meant."
        )
        warnings.warn(f"{fault.text} {mend}", UserWarning, stacklevel=2)
    return blur_by(kernel, lengths, border)


def blur_by(psf: np.ndarray, shape: tuple[int, ...], border: str) -> LinearOperator:
    """Make the blur for a PSF that has been checked."""
    if border not in BORDERS:
        raise unknown("border", border, BORDERS)
    return _Convolution(trimmed(psf, shape).astype(float), shape, border)


def fades_at_the_border(psf: np.ndarray, data: np.ndarray) -> bool:
    """Whether the data darken towards their edges just as a blur with zeros beyond them would make them."""
    light = (blur_by(psf, data.shape, "zero") @ np.ones(data.size)).reshape(data.shape)
    edge = light < 0.85
    near = light < 0.999
    for axis in range(data.ndim):
        near = near | np.roll(near, 1, axis) | np.roll(near, -1, axis)
    inside = data.real[near & (light > 0.95)]
    if not (edge.any() and inside.size and abs(inside.mean()) > 0.2 * np.abs(data).mean()):
        return False
    return abs(data.real[edge].mean() / inside.mean() - light[edge].mean()) < 0.35 * (1 - light[edge].mean())
