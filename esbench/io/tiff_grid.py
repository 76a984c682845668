"""Where a TIFF's pixels lie: their size and their place on a map. And the writer, which keeps both."""

import json
import re
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np

from ..errors import import_extra
from .images import ORIENTATION, turned, turns
from .stored import Coordinate, Frame

_SCALE, _TIEPOINTS, _TRANSFORM = 33550, 33922, 34264  # GeoTIFF's tags
_PROJECTION = {34735: "H", 34736: "d", 34737: "s"}
_UNITS = {2: "inch", 3: "cm"}


def _pixel_sizes(file: Any, page: Any) -> dict[str, tuple[float, str]]:
    if file.is_ome and (pixels := ElementTree.fromstring(file.ome_metadata).find(".//{*}Pixels")) is not None:
        keys = {axis: f"PhysicalSize{axis}" for axis in "XYZ" if f"PhysicalSize{axis}" in pixels.attrib}
        return {
            axis: (float(pixels.attrib[key]), pixels.get(f"{key}Unit", "µm")) for axis, key in keys.items()
        }
    imagej = file.imagej_metadata or {}
    unit = str(imagej.get("unit") or _UNITS.get(page.resolutionunit, ""))
    unit = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda found: chr(int(found[1], 16)), unit)
    resolutions = zip("XY", page.resolution, strict=True) if "XResolution" in page.tags else ()
    sizes = {axis: (1 / value, unit) for axis, value in resolutions if value > 0 and (unit or value != 1)}
    for axis, key, name in (
        ("Z", "spacing", imagej.get("zunit", unit)),
        ("T", "finterval", imagej.get("tunit", "s")),
    ):
        sizes |= {axis: (imagej[key], name)} if isinstance(imagej.get(key), int | float) else {}
    return sizes


def _on_the_map(page: Any) -> np.ndarray | None:
    """The matrix from (column, row, 0, 1) to the map."""
    transform, scale, ties = (page.tags.valueof(tag) for tag in (_TRANSFORM, _SCALE, _TIEPOINTS))
    if transform is not None:
        return np.reshape(transform, (4, 4)).astype(float)
    if scale is None or ties is None or len(ties) != 6:
        return None
    matrix = np.diag([scale[0], -scale[1], 0.0, 1.0])
    matrix[:2, 3] = ties[3:5] - matrix[:2, :2] @ ties[:2]
    return matrix


def _centre(page: Any) -> float:
    """Of the first pixel. The map refers to its corner, unless the key 1025 says otherwise."""
    keys = np.reshape(page.tags.valueof(34735, ()), (-1, 4)).tolist()
    return 0.0 if [1025, 0, 1, 2] in keys else 0.5


def coordinates(file: Any, page: Any, ranges: dict[str, range], orientation: int) -> dict[str, Coordinate]:
    """`ranges` are those of the stored image."""
    found = {
        axis: Coordinate((axis,), size * np.array(ranges[axis]), {"units": unit} if unit else {})
        for axis, (size, unit) in _pixel_sizes(file, page).items()
        if axis in ranges
    }
    if (matrix := _on_the_map(page)) is not None and matrix[0, 1] == matrix[1, 0] == 0:
        for k, axis in enumerate("XY"):
            places = matrix[k, k] * (np.array(ranges[axis]) + _centre(page)) + matrix[k, 3]
            found[axis] = Coordinate((axis,), places, {})
    backwards = dict(zip("YX", turns(orientation), strict=False))
    return {
        axis: c._replace(values=c.values[::-1]) if backwards.get(axis) else c for axis, c in found.items()
    }


def map_tags(page: Any, rows: range, columns: range) -> tuple[tuple[int, str, Any], ...]:
    """GeoTIFF's tags for that part."""
    tags = [(tag, kind, page.tags.valueof(tag)) for tag, kind in _PROJECTION.items() if tag in page.tags]
    steps = np.array([columns.step, rows.step])
    corner = np.array([columns.start, rows.start]) + _centre(page) * (1 - steps)
    if (matrix := _on_the_map(page)) is not None:
        matrix[:2, 3] += matrix[:2, :2] @ corner
        matrix[:2, :2] *= steps
        if _TRANSFORM in page.tags:
            return (*tags, (_TRANSFORM, "d", matrix.ravel().tolist()))
        place = [0, 0, 0, *matrix[:2, 3], 0]
        return (*tags, (_SCALE, "d", [matrix[0, 0], -matrix[1, 1], 0]), (_TIEPOINTS, "d", place))
    if _TIEPOINTS in page.tags:
        ties = np.reshape(page.tags.valueof(_TIEPOINTS), (-1, 6)).astype(float)
        ties[:, :2] = (ties[:, :2] - corner) / steps
        return (*tags, (_TIEPOINTS, "d", ties.ravel().tolist()))
    return ()


def write_tiff(stream: BinaryIO, array: np.ndarray, frame: Frame, record: dict[str, Any]) -> None:
    """In 32-bit floats if they can hold the values. A turned image is stored as its input was."""
    single = not array.any() or 1e-30 < np.abs(array).max() < 1e38
    values, names = array.astype(np.float32 if single else np.float64), list(frame.axes)
    if not {"X", "Y"} <= set(names):  # the last two axes, but for channels, are the image
        grid = [k for k in range(array.ndim) if k != frame.channel]
        letters = dict(zip(grid[::-1], "XYZT", strict=False))
        is_rgb = frame.channel == array.ndim - 1 and array.shape[-1] == 3 and len(grid) > 1
        names = [
            letters.get(k, "Q" if k != frame.channel else "RGB" if is_rgb else "S" if k else "C")
            for k in range(array.ndim)
        ]
    spacings = {name: frame.spacing(axis) for name, axis in zip(names, frame.axes, strict=False)}
    sizes = {name: found for name, found in spacings.items() if found and not frame.tags}
    if frame.orientation != 1:
        y = min(names.index("X"), names.index("Y"))
        values, names[y : y + 2] = turned(values, frame.orientation, y, back=True), "YX"
    axes, is_rgb = "".join("S" if name == "RGB" else name for name in names), "RGB" in names
    tags = [(tag, kind, 0 if kind == "s" else len(value), value, True) for tag, kind, value in frame.tags]
    options: dict[str, Any] = {"photometric": "rgb" if is_rgb else "minisblack", "metadata": {"axes": axes}}
    if "S" in axes and axes.endswith(("SYX", "YXS")):
        options["planarconfig"] = "contig" if axes[-1] == "S" else "separate"
    elif not axes.endswith("YX"):
        options["metadata"] = {}
    unit = sizes["X"].unit if "X" in sizes else ""
    if {"X", "Y"} <= set(sizes):
        options["resolution"] = (1 / abs(sizes["X"].step), 1 / abs(sizes["Y"].step))
        options["resolutionunit"] = {name: code for code, name in _UNITS.items()}.get(unit, 1)
    if single and re.fullmatch("T?Z?C?YX", axes) and (sizes or "C" in axes):  # as Fiji reads it
        steps = {key: abs(sizes[a].step) for a, key in (("Z", "spacing"), ("T", "finterval")) if a in sizes}
        options["metadata"] |= steps | ({"unit": json.dumps(unit)[1:-1]} if unit else {})
        options["imagej"] = True
    options["metadata"] |= {
        f"esbench_{key}": v if isinstance(v, int) else json.dumps(v)[1:-1] for key, v in record.items()
    }
    tags += [(ORIENTATION, "H", 1, frame.orientation, True)] * (frame.orientation != 1)
    import_extra("tifffile", "files").imwrite(stream, values, extratags=tags, **options)
