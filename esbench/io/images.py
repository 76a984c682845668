"""What all images share: their scale, orientation and colours. And the reader of PNG and JPEG."""

from typing import Any

import numpy as np

from ..errors import InputError, import_extra
from .limits import check_count
from .source import Source
from .stored import Frame, Stored, masked

ORIENTATION = 274  # the tag
_LUMA = np.array([0.299, 0.587, 0.114])  # ITU-R BT.601, as in Pillow
# For each value of the tag: whether the stored rows run backwards, the columns do, and the two are swapped.
_TURNS = {2: (0, 1, 0), 3: (1, 1, 0), 4: (1, 0, 0), 5: (0, 0, 1), 6: (1, 0, 1), 7: (1, 1, 1), 8: (0, 1, 1)}


def turns(orientation: int) -> tuple[int, int, int]:
    return _TURNS.get(orientation, (0, 0, 0))


def turned(values: np.ndarray, orientation: int, y: int, back: bool = False) -> np.ndarray:
    """Turn an image as a viewer shows it, or from there `back` to how it is stored.

    The rows are on axis `y`.
    """
    rows, columns, swap = turns(orientation)
    values = np.swapaxes(values, y, y + 1) if swap and back else values
    values = np.flip(values, tuple(axis for axis, backwards in ((y, rows), (y + 1, columns)) if backwards))
    return np.swapaxes(values, y, y + 1) if swap and not back else values


def full_scale(kind: np.dtype, bits: int | None = None) -> int:
    """The largest value of integers of up to 16 bits, by which they are divided. For all else it is 1."""
    if kind.kind in "iu" and kind.itemsize <= 2:
        return 2 ** ((bits or 8 * kind.itemsize) - (kind.kind == "i")) - 1
    return 1


def grey(values: np.ndarray) -> np.ndarray:
    """Mix grey from a last axis of red, green and blue."""
    return masked(np.asarray(values) @ _LUMA, np.ma.getmaskarray(values).any(axis=-1))


def _samples(source: Source, image: Any) -> tuple[np.ndarray, int]:
    """Return an image with a last axis of grey, or of red, green and blue; and the largest value that its
    file allows."""
    depth = 8
    if image.format == "PNG":
        with source.path.open("rb") as stream:
            depth, kind = stream.read(26)[24:]
        if depth == 16 and kind != 0:  # Pillow keeps 16 bits for grey alone
            stored = import_extra("imagecodecs", "files").png_decode(source.path.read_bytes())
            return stored[..., : 1 if stored.shape[-1] < 3 else 3] / 65535, 65535
    if image.mode == "I" or image.mode.startswith("I;16"):
        return np.asarray(image, dtype=float)[..., None] / 65535, 65535
    colours = np.asarray(image.convert("RGB"))
    if image.mode in ("1", "L", "LA"):
        return colours[..., :1] / 255, 2**depth - 1
    return colours / 255, 255


def read_picture(source: Source) -> Stored:
    with import_extra("PIL.Image", "files").open(source.path, formats=["PNG", "JPEG"]) as image:
        check_count(source.path, image.width * image.height)
        if image.format == "PNG" and (frames := getattr(image, "n_frames", 1)) > 1:  # a JPEG's are previews
            raise InputError(
                f"{source.path} holds {frames} frames. Save them as a TIFF stack, or one on its own."
            )
        samples, scale = _samples(source, image)
        values = turned(samples, image.getexif().get(ORIENTATION, 1), 0)
    values = values[..., 0] if values.shape[-1] == 1 else values
    part = source.select(values.shape)
    axes = tuple(axis for axis, kept in zip(("Y", "X", "RGB"), part.kept, strict=False) if kept)
    return Stored(values[part.key], Frame(axes, len(axes) - 1 if "RGB" in axes else None, scale=scale))
