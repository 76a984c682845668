"""Blur by a point spread function in any number of dimensions, as an operator on flattened arrays."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator

from ..errors import unknown
from .psf import checked_psf, faults, trimmed

# How each border continues the frame, in NumPy's words. `crop` adds unknowns of its own to that.
BORDERS = {"reflect": "symmetric", "zero": "constant", "periodic": "wrap", "crop": "symmetric"}
# At 1 a scene of low contrast gets dark borders; at 1/4 the mirror image is left too slowly at low noise.
_MARGIN_WEIGHT = 0.5


def _padding(length: int, taps: int, border: str) -> sparse.csr_array:
    """The matrix that pads a line, for a kernel centred on tap number taps // 2."""
    mode: Any = BORDERS[border]
    source = np.pad(np.arange(1, length + 1), (taps - 1 - taps // 2, taps // 2), mode=mode) - 1
    rows = np.flatnonzero(source >= 0)
    return sparse.csr_array((np.ones(rows.size), (rows, source[rows])), shape=(source.size, length))


def _along_axes(matrices: list[sparse.csr_array], x: np.ndarray) -> np.ndarray:
    for matrix in matrices:  # each round takes the first axis to the end
        x = np.moveaxis((matrix @ x.reshape(len(x), -1)).reshape(-1, *x.shape[1:]), 0, -1)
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
        the frame that the blur reaches: what the scene there has over the frame's mirror image.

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
    """For a PSF that has been checked."""
    if border not in BORDERS:
        raise unknown("border", border, BORDERS)
    psf = trimmed(psf, shape)
    sides = list(zip(shape, psf.shape, strict=True))
    pads = [_padding(length, taps, border) for length, taps in sides]
    backs = [pad.T.tocsr() for pad in pads]
    scene = tuple(slice(pad.shape[0]) for pad in pads)
    size = [fft.next_fast_len(pad.shape[0], real=True) for pad in pads]
    transfer = fft.rfftn(psf.astype(float) / psf.sum(dtype=float), size)
    pixels = math.prod(shape)
    inner = tuple(slice(taps - 1, taps - 1 + length) for length, taps in sides)
    beyond = np.full([pad.shape[0] for pad in pads], border == "crop")
    beyond[tuple(slice(taps - 1 - taps // 2, taps - 1 - taps // 2 + length) for length, taps in sides)] = (
        False
    )
    margin = np.nonzero(beyond)

    def blur(x: np.ndarray) -> np.ndarray:
        padded = _along_axes(pads, x[:pixels].reshape(shape))
        padded[margin] += _MARGIN_WEIGHT * x[pixels:].ravel()
        return fft.irfftn(fft.rfftn(padded, size) * transfer, size)[inner].ravel()

    def spread_back(y: np.ndarray) -> np.ndarray:
        canvas = np.zeros(size)
        canvas[inner] = y.reshape(shape)
        padded = fft.irfftn(fft.rfftn(canvas) * transfer.conj(), size)[scene]
        return np.concatenate([_along_axes(backs, padded).ravel(), _MARGIN_WEIGHT * padded[margin]])

    operator = LinearOperator((pixels, pixels + margin[0].size), blur, spread_back, dtype=float)
    operator.frame = shape  # tells `solve` the axes of flat data
    return operator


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
