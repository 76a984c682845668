"""Solutions as files."""

import warnings
from pathlib import Path

import numpy as np

from ..errors import InputError, import_extra
from .atomic import check_target, replacing

_TEXT = (".csv", ".tsv", ".txt")
_TIFF = (".tif", ".tiff")


def _is_picture(shape: tuple[int, ...], colour: bool) -> bool:
    return len(shape) == 2 + colour and (not colour or shape[-1] in (1, 3))


def _needs_tifffile(shape: tuple[int, ...], colour: bool) -> bool:
    return colour or len(shape) != 2


def check_array_target(path: Path, shape: tuple[int, ...], is_complex: bool, colour: bool = False) -> None:
    """With `colour` the last axis holds channels."""
    allowed, suffix = [".npy"], path.suffix.lower()
    if not is_complex:
        allowed += [
            *_TEXT * (len(shape) <= 2),
            *(".png",) * _is_picture(shape, colour),
            *_TIFF * (len(shape) > 1),
        ]
    if suffix not in allowed:
        raise InputError(f"cannot write this solution to {path}: use {', '.join(allowed)}.")
    if suffix in (".png", *_TIFF):
        import_extra(
            "tifffile" if suffix in _TIFF and _needs_tifffile(shape, colour) else "PIL.Image", "files"
        )
    check_target(path)


def _eight_bits(path: Path, array: np.ndarray) -> np.ndarray:
    """Overshoot by a few per cent is what deblurring does, so it does not count as clipping."""
    clipped, span = np.mean(np.abs(array - 0.5) > 0.55), f"{array.min():.3g} to {array.max():.3g}"
    if clipped > 0.25 or 0 < np.abs(array).max() < 4 / 255:
        fate = f"{clipped:.0%} of the pixels are clipped" if clipped else "the picture is all but black"
        message = (
            f"{path} holds 0 to 1 in 8 bits and the solution runs from {span}, so {fate}. Write .tif or .npy."
        )
        warnings.warn(message, UserWarning, stacklevel=3)
    return np.rint(255 * np.clip(array, 0, 1)).astype(np.uint8)


def write_array(path: Path, array: np.ndarray, colour: bool = False) -> None:
    """PNG clips to [0, 1] in 8 bits; TIFF holds 32-bit floats if they can; the other formats lose nothing."""
    suffix = path.suffix.lower()
    if colour and array.shape[-1] == 1 and suffix in (".png", *_TIFF):
        array, colour = array[..., 0], False
    with replacing(path) as stream:
        if suffix == ".npy":
            np.save(stream, array, allow_pickle=False)
        elif (
            suffix in _TEXT
        ):  # every number has a point, so that none is later taken for a header or an index
            np.savetxt(stream, array, fmt="%#.17g", delimiter="," if suffix == ".csv" else "\t")
        elif suffix == ".png":
            import_extra("PIL.Image", "files").fromarray(_eight_bits(path, array)).save(stream, format="PNG")
        else:
            single = not array.any() or 1e-30 < np.abs(array).max() < 1e38
            values = array.astype(np.float32 if single else np.float64)
            if single and not _needs_tifffile(array.shape, colour):
                import_extra("PIL.Image", "files").fromarray(values).save(stream, format="TIFF")
            else:
                kind = "rgb" if colour and array.shape[-1] == 3 else "minisblack"
                import_extra("tifffile", "files").imwrite(stream, values, photometric=kind)
