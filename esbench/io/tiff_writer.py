"""A solution as a TIFF, with the pixel size and the place on the map that its input had."""

import json
import re
from typing import Any, BinaryIO

import numpy as np

from ..errors import import_extra
from .images import ORIENTATION, turned
from .stored import Frame, Spacing
from .tiff_grid import IMAGEJ_STEPS, IMAGEJ_UNITS, UNITS


def _axis_names(shape: tuple[int, ...], frame: Frame) -> list[str]:
    """Name the axes. Unless the frame names them, the last two but for channels are the image."""
    if {"X", "Y"} <= set(frame.axes):
        return list(frame.axes)
    grid = [k for k in range(len(shape)) if k != frame.channel]
    names = dict(zip(grid[::-1], "XYZT", strict=False))
    if frame.channel == len(shape) - 1 and shape[-1] == 3 and len(grid) > 1:
        names[frame.channel] = "RGB"
    elif frame.channel is not None:
        names[frame.channel] = "S" if frame.channel else "C"
    return [names.get(k, "Q") for k in range(len(shape))]


def _layout_options(axes: str, is_rgb: bool) -> dict[str, Any]:
    options: dict[str, Any] = {"photometric": "rgb" if is_rgb else "minisblack", "metadata": {"axes": axes}}
    if axes.endswith(("SYX", "YXS")):
        options["planarconfig"] = "contig" if axes[-1] == "S" else "separate"
    elif not axes.endswith("YX"):
        options["metadata"] = {}
    return options


def _resolution_options(sizes: dict[str, Spacing]) -> dict[str, Any]:
    if not {"X", "Y"} <= set(sizes):
        return {}
    for axis in "XY":
        if not 1e-9 <= abs(sizes[axis].step) <= 1e6:  # its inverse is a ratio of two integers of 32 bits
            raise ValueError(
                f"a TIFF cannot hold a pixel size of {abs(sizes[axis].step):g} {sizes[axis].unit}".strip()
            )
    return {
        "resolution": (1 / abs(sizes["X"].step), 1 / abs(sizes["Y"].step)),
        "resolutionunit": {name: code for code, name in UNITS.items()}.get(sizes["X"].unit, 1),
    }


def _imagej_metadata(sizes: dict[str, Spacing]) -> dict[str, Any]:
    """An axis without a unit of its own would get that of X, or seconds."""
    metadata: dict[str, Any] = {
        key: abs(sizes[axis].step) for axis, key in IMAGEJ_STEPS.items() if axis in sizes
    }
    for axis, key in IMAGEJ_UNITS.items():
        if axis in sizes:
            metadata[key] = _escaped(sizes[axis].unit or ("frame" if axis == "T" else "pixel"))
    return metadata


def _escaped(value: Any) -> Any:
    return value if isinstance(value, int) else json.dumps(value)[1:-1]


def _extra_tags(frame: Frame) -> list[tuple[Any, ...]]:
    tags = [(tag, kind, 0 if kind == "s" else len(value), value, True) for tag, kind, value in frame.tags]
    if frame.orientation != 1:
        tags.append((ORIENTATION, "H", 1, frame.orientation, True))
    return tags


def write_tiff(stream: BinaryIO, array: np.ndarray, frame: Frame, record: dict[str, Any]) -> None:
    """Write a TIFF, in 32-bit floats if they can hold the values.

    A turned image is stored as its input was.
    """
    is_single = not array.any() or 1e-30 < np.abs(array).max() < 1e38
    values = array.astype(np.float32 if is_single else np.float64)
    names = _axis_names(array.shape, frame)
    spacings = zip(names, map(frame.spacing, frame.axes), strict=False)
    sizes = {name: found for name, found in dict(spacings).items() if found and not frame.tags}
    if frame.orientation != 1:
        y = min(names.index("X"), names.index("Y"))
        values = turned(values, frame.orientation, y, back=True)
        names[y : y + 2] = "YX"
    axes = "".join(names).replace("RGB", "S")
    options = _layout_options(axes, "RGB" in names) | _resolution_options(sizes)
    if is_single and re.fullmatch("T?Z?C?YX", axes) and (sizes or "C" in axes):  # as Fiji reads it
        options["imagej"] = True
    options["metadata"] |= _imagej_metadata(sizes)
    options["metadata"] |= {f"esbench_{key}": _escaped(value) for key, value in record.items()}
    import_extra("tifffile", "files").imwrite(stream, values, extratags=_extra_tags(frame), **options)
