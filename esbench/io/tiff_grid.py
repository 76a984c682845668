"""Where a TIFF's pixels lie: their size and their place on a map."""

import re
from typing import Any
from xml.etree import ElementTree

import numpy as np

from .images import turns
from .stored import Coordinate

_SCALE, _TIEPOINTS, _TRANSFORM = 33550, 33922, 34264  # GeoTIFF's tags
_PROJECTION = {34735: "H", 34736: "d", 34737: "s"}
UNITS = {2: "inch", 3: "cm"}
_OME_SIZES = {**{axis: (f"PhysicalSize{axis}", "µm") for axis in "XYZ"}, "T": ("TimeIncrement", "s")}
IMAGEJ_STEPS = {"Z": "spacing", "T": "finterval"}
IMAGEJ_UNITS = {"X": "unit", "Y": "yunit", "Z": "zunit", "T": "tunit"}


def _pixel_sizes(file: Any, page: Any) -> dict[str, tuple[float, str]]:
    if file.is_ome and (pixels := ElementTree.fromstring(file.ome_metadata).find(".//{*}Pixels")) is not None:
        return {
            axis: (float(pixels.attrib[key]), pixels.get(f"{key}Unit", unit))
            for axis, (key, unit) in _OME_SIZES.items()
            if key in pixels.attrib
        }
    described = file.imagej_metadata or (file.shaped_metadata or [{}])[0]

    def unit_of(axis: str) -> str:
        usual = "s" if axis == "T" else described.get("unit") or UNITS.get(page.resolutionunit, "")
        unit = str(described.get(IMAGEJ_UNITS[axis]) or usual)
        return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda found: chr(int(found[1], 16)), unit)

    resolutions = zip("XY", page.resolution, strict=True) if "XResolution" in page.tags else ()
    steps = {axis: 1 / value for axis, value in resolutions if value > 0 and (unit_of(axis) or value != 1)}
    for axis, key in IMAGEJ_STEPS.items():
        if isinstance(described.get(key), int | float):
            steps[axis] = described[key]
    return {axis: (step, unit_of(axis)) for axis, step in steps.items()}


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
    """Return the centre of the first pixel.

    The map refers to its corner, unless the key 1025 says otherwise.
    """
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
