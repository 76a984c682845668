"""Images at their full depth. Pillow reads what it holds whole, tifffile and imagecodecs the rest."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, import_extra
from .limits import check_count

SUFFIXES = (".png", ".tif", ".tiff", ".jpg", ".jpeg")
_LUMA = np.array([0.299, 0.587, 0.114])  # ITU-R BT.601, as in Pillow
_PNG, _TIFF = b"\x89PNG\r\n\x1a\n", (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_BITS, _DESCRIPTION, _SAMPLE_FORMAT = 258, 270, 339  # TIFF tags


def _unit_range(values: np.ndarray) -> np.ndarray:
    """Integers of 8 and 16 bits over their type's largest value; all else as it is."""
    if values.dtype.kind in "iu" and values.dtype.itemsize <= 2:
        return values / np.iinfo(values.dtype).max
    return values.astype(np.result_type(values, np.float64))


def _from_samples(values: np.ndarray, colour: bool) -> np.ndarray:
    """The last axis holds grey or red, green and blue, and perhaps an alpha, which is dropped."""
    if values.shape[-1] < 3:
        return values[..., :1] if colour else values[..., 0]
    return values[..., :3] if colour else values[..., :3] @ _LUMA


def _pillow(path: Path, image: Any, colour: bool) -> np.ndarray:
    check_count(path, image.width * image.height)
    if image.format in ("JPEG", "MPO"):  # turned as a viewer shows it; a camera's further frames are previews
        image = import_extra("PIL.ImageOps", "files").exif_transpose(image)
    elif getattr(image, "n_frames", 1) > 1:
        raise InputError(
            f"{path} holds {image.n_frames} frames. Save them as a TIFF stack, or one on its own."
        )
    if image.mode in ("F", "I") or image.mode.startswith("I;16"):
        grey = np.asarray(image, dtype=float) / (1 if image.mode == "F" else 65535)
    elif colour and image.mode not in ("1", "L", "LA"):
        return np.asarray(image.convert("RGB")) / 255
    else:
        grey = np.asarray(image.convert("RGB").convert("F"), dtype=float) / 255
    return grey[..., None] if colour else grey


def _is_plain_tiff(image: Any) -> bool:
    """One frame, of 8-bit samples, 16-bit grey or 32-bit floats. ImageJ may hide a stack behind one frame."""
    tags = image.tag_v2
    bits, kinds = tags.get(_BITS, (1,)), set(tags.get(_SAMPLE_FORMAT, (1,)))
    hidden = re.search(r'^images=(?!1$)|"truncated": true', str(tags.get(_DESCRIPTION, "")), re.M)
    lossless = (kinds == {1} and (max(bits) <= 8 or bits == (16,))) or (kinds, bits) == ({3}, (32,))
    return lossless and len(bits) <= 4 and not hidden and image.n_frames == 1


def _tiff(path: Path, colour: bool) -> np.ndarray:
    tifffile = import_extra("tifffile", "files")
    with tifffile.TiffFile(path) as file:
        series = [entry for entry in file.series if not entry.keyframe.is_reduced] or file.series
        if len({entry.shape for entry in series}) > 1:
            raise InputError(
                f"{path} holds images of different sizes. Save the one that you mean on its own."
            )
        check_count(path, len(series) * math.prod(series[0].shape))
        page, axes = series[0].keyframe, "I" + series[0].axes
        if page.compression != 1 and page.compression not in tifffile.TIFF.DECOMPRESSORS:
            import_extra("imagecodecs", "files")
        stored = np.stack([entry.asarray() for entry in series])
        kind = tifffile.PHOTOMETRIC(page.photometric).name
        if kind == "PALETTE":
            stored, axes, kind = page.colormap.T[stored], axes + "S", "RGB"
    if kind not in ("MINISBLACK", "MINISWHITE", "RGB", "CFA", "LINEAR_RAW"):
        raise InputError(f"{path} has the colour model {kind}. Save it as grey or RGB.")
    values = _unit_range(stored)
    values = 1 - values if kind == "MINISWHITE" and stored.dtype in (np.uint8, bool) else values
    values = np.moveaxis(values, axes.index("S"), -1) if "S" in axes else values[..., None]
    if kind == "RGB" or values.shape[-1] == 1 or (values.shape[-1] == 2 and page.extrasamples[0]):
        values = _from_samples(values, colour)
    while values.ndim > 2 + colour and len(values) == 1:
        values = values[0]
    return values


def read_picture(path: Path, colour: bool) -> np.ndarray:
    """Grey values, or with `colour` a last axis of channels. A TIFF stack has its slices first."""
    with path.open("rb") as stream:
        head = stream.read(26)
    if head.startswith(_PNG) and head[24] == 16 and head[25] != 0:  # 16 bits, and more than grey
        check_count(path, int.from_bytes(head[16:20]) * int.from_bytes(head[20:24]))
        return _from_samples(
            _unit_range(import_extra("imagecodecs", "files").png_decode(path.read_bytes())), colour
        )
    pillow, is_tiff = import_extra("PIL.Image", "files"), head.startswith(_TIFF)
    try:
        with pillow.open(path, formats=["PNG", "TIFF", "JPEG"]) as image:
            if not is_tiff or _is_plain_tiff(image):
                return _pillow(path, image, colour)
    except (OSError, SyntaxError, ValueError):
        if not is_tiff:
            raise
    return _tiff(path, colour)
