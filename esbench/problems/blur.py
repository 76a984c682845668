"""Image blur with reflecting borders, which the DCT diagonalises, and a phantom to blur."""

import numpy as np

from .._base.arrays import Array

# Centre (x, y), half-axes, angle and brightness of each ellipse, on [−1, 1]².
_ELLIPSES = (
    (0.0, 0.0, 0.85, 0.7, 0.0, 0.35),
    (-0.35, -0.15, 0.3, 0.14, 0.9, 0.4),
    (0.35, -0.2, 0.22, 0.22, 0.0, -0.25),
    (0.35, -0.2, 0.08, 0.08, 0.0, 0.8),
    *((-0.45 + 0.15 * k, 0.35, 0.05 - 0.007 * k, 0.14, 0.0, 0.5) for k in range(7)),
)


def phantom(side: int) -> Array:
    """Ellipses of several sizes and a row of narrowing bars, with values in [0, 1]."""
    axis = (2 * np.arange(side) + 1) / side - 1
    image = np.zeros((side, side))
    for x0, y0, a, b, angle, brightness in _ELLIPSES:
        x = axis - x0
        y = axis[:, None] - y0
        cos = np.cos(angle)
        sin = np.sin(angle)
        image += brightness * (((x * cos + y * sin) / a) ** 2 + ((y * cos - x * sin) / b) ** 2 <= 1)
    return image


def gaussian_taps(width: float) -> Array:
    """A sampled Gaussian with the given standard deviation in pixels, of sum 1."""
    reach = int(np.ceil(9 * width))
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    return taps / taps.sum()


def blur_modes(image: Array, width: float) -> tuple[Array, Array]:
    """The eigenvalues of a Gaussian blur and the image's DCT coefficients, both in the image's shape."""
    from scipy.fft import dctn

    taps = gaussian_taps(width)
    offsets = np.arange(taps.size) - taps.size // 2
    rows, columns = (np.cos(np.pi * np.outer(np.arange(n) / n, offsets)) @ taps for n in image.shape)
    return np.minimum(np.outer(rows, columns), 1.0), dctn(image, norm="ortho")
