"""TIFF files, through tifffile: plain ones, ImageJ's, OME's and GeoTIFF."""

import logging
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, import_extra
from .images import ORIENTATION, turned, turns, unit_range
from .limits import check_count
from .slices import Selection
from .source import Source
from .stored import Frame, Stored, masked
from .tiff_grid import coordinates, map_tags

_NO_DATA, _GDAL = 42113, 42112  # tags
_DAMAGE = re.compile(
    r"corrupt|missing|invalid (page|offset|circular)|failed to (read|reshape)|truncated", re.I
)
_FROM_YCBCR = np.array([[1, 1, 1], [0, -0.344136, 1.772], [1.402, -0.714136, 0]])


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    """tifffile only logs that it has left out pages, or filled them with zeros."""
    logger = logging.getLogger("tifffile")
    logged: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        logged.append(record.getMessage())
        return False

    logger.addFilter(note)
    try:
        yield
    finally:
        logger.removeFilter(note)
    if damage := next((text for text in logged if _DAMAGE.search(text) and "TiffTag" not in text), None):
        raise InputError(f"{path} is damaged or incomplete: {re.sub(r'<.*> ', '', damage)}.")


def _part(path: Path, series: Any, ranges: list[range]) -> np.ndarray:
    """Of other pages nothing is read."""
    page = series.keyframe
    slices = tuple(slice(r.start, r.stop, r.step) for r in ranges)
    if series.dataoffset is not None and [len(r) for r in ranges] != list(series.shape):
        stored = np.dtype(series.parent.byteorder + series.dtype.char)
        return np.array(np.memmap(path, stored, "r", series.dataoffset, series.shape)[slices], series.dtype)
    lead = next((k for k in range(series.ndim) if math.prod(series.shape[k:]) == page.size), 0)
    if not lead or len(series) != math.prod(series.shape[:lead]):
        check_count(path, series.size)
        return series.asarray()[slices]
    check_count(path, page.size)
    pages = [
        series[k] for k in np.arange(len(series)).reshape(series.shape[:lead])[slices[:lead]].ravel().tolist()
    ]
    if any(entry is None for entry in pages):
        raise InputError(f"{path} is incomplete: some of its planes are missing, or lie in files that are.")
    planes = [entry.asarray().reshape(series.shape[lead:])[slices[lead:]].copy() for entry in pages]
    return np.stack(planes).reshape([len(r) for r in ranges])


def _colour_model(path: Path, file: Any, page: Any) -> str:
    kind = getattr(page.photometric, "name", str(page.photometric))
    if kind in ("PALETTE", "MINISWHITE") and (file.is_imagej or file.is_ome or file.is_lsm):
        return "MINISBLACK"  # a microscope's colours are for display
    if kind == "YCBCR" and page.compression in (6, 7):
        return "RGB"  # JPEG's decoder has converted it
    is_plain = page.dtype.kind in "bf" or (page.dtype.kind == "u" and page.dtype.itemsize <= 2)
    if kind in ("MINISBLACK", "RGB", "CFA", "LINEAR_RAW") or (
        is_plain and kind in ("MINISWHITE", "PALETTE", "SEPARATED", "YCBCR")
    ):
        return kind
    raise InputError(
        f"{path} has the colour model {kind} with numbers of the type {page.dtype}. Save it as grey or RGB."
    )


def _intensities(path: Path, file: Any, page: Any, kind: str, stored: np.ndarray, s: int) -> np.ndarray:
    """Where colours are mixed, they are on axis `s`."""
    if kind == "PALETTE":
        return page.colormap.T[stored[..., 0].astype(int)] / (255 if page.colormap.max() < 256 else 65535)
    imagej = file.imagej_metadata or {}
    bits = page.bitspersample
    if (imagej.get("cf"), imagej.get("c0"), imagej.get("c1"), stored.dtype) == (0, -32768, 1, np.uint16):
        stored = (stored ^ 0x8000).view(np.int16)  # ImageJ's way to keep signed numbers
    elif "cf" in imagej or re.search(
        r'role="(scale">(?!1<)|offset">(?!0<))', str(page.tags.valueof(_GDAL, ""))
    ):
        warnings.warn(
            f"{path} has a calibration of its values, which is not applied.", UserWarning, stacklevel=2
        )
    values = unit_range(stored, bits if isinstance(bits, int) else None)
    if kind in ("SEPARATED", "YCBCR"):
        last = np.moveaxis(values, s, -1)
        mixed = (
            (1 - last[..., :3]) * (1 - last[..., 3:4])
            if kind == "SEPARATED"
            else (last[..., :3] - [0, 128 / 255, 128 / 255]) @ _FROM_YCBCR
        )
        return np.moveaxis(mixed, -1, s)
    return 1 - values if kind == "MINISWHITE" else values


def _missing(page: Any, stored: np.ndarray) -> np.ndarray:
    missing = np.isnan(stored)
    if (text := page.tags.valueof(_NO_DATA)) is not None:
        mark = float(str(text).replace(",", "."))
        if stored.dtype.kind == "f" and math.isfinite(mark):  # the text may be rounded
            largest = float(np.finfo(stored.dtype).max)
            mark = stored.dtype.type(math.copysign(largest, mark) if abs(mark) > 0.99999 * largest else mark)
        missing |= stored == mark
    return missing


def _as_stored(part: Selection, shape: list[int], orientation: int, y: int) -> list[range]:
    """The part's ranges in the image before it is turned."""
    *backwards, swap = turns(orientation)
    ranges = list(part.ranges)
    ranges[y : y + 2] = ranges[y : y + 2][:: -1 if swap else 1]
    for k in (y + k for k in (0, 1) if backwards[k]):
        ranges[k] = range(shape[k] - 1 - ranges[k][-1], shape[k] - ranges[k][0], ranges[k].step)
    return ranges


def _images(path: Path, file: Any) -> list[Any]:
    """The series without previews and masks."""
    series = [entry for entry in file.series if not (entry.keyframe.is_reduced or entry.keyframe.is_mask)]
    series = series or file.series
    if len({entry.shape for entry in series}) > 1:
        raise InputError(f"{path} holds images of different sizes. Save the one that you mean on its own.")
    compression = series[0].keyframe.compression
    if compression != 1 and compression not in import_extra("tifffile", "files").TIFF.DECOMPRESSORS:
        import_extra("imagecodecs", "files")
    return series


class _Axes:
    """Of all images as one array, as they are stored but without alpha. The first axis counts the images."""

    def __init__(self, series: list[Any], kind: str) -> None:
        page = series[0].keyframe
        self.letters: str = "I" + series[0].axes
        self.shape = [len(series), *series[0].shape]
        if kind == "PALETTE":
            self.letters += "S"
            self.shape.append(3)
        self.samples = self.letters.find("S")
        self.rows = self.letters.find("YX")
        self.is_rgb = kind in ("RGB", "PALETTE", "SEPARATED", "YCBCR")
        if self.samples >= 0:
            has_alpha = any(page.extrasamples[-1:])
            self.shape[self.samples] = 3 if self.is_rgb else self.shape[self.samples] - has_alpha
        self.orientation = int(page.tags.valueof(ORIENTATION, 1)) if self.rows >= 0 else 1

    def as_shown(self, values: list[Any]) -> list[Any]:
        """One value for each axis, after the image is turned."""
        y = self.rows
        return (
            [*values[:y], values[y + 1], values[y], *values[y + 2 :]]
            if turns(self.orientation)[2]
            else values
        )

    def select(self, source: Source) -> Selection:
        """An axis of length 1 before the image, or of one sample, is no axis of the user's array."""
        shown = self.as_shown(self.shape)
        seen = [k for k, side in enumerate(shown) if side > 1 or (k >= self.rows and k != self.samples)]
        chosen = source.select(tuple(shown[k] for k in seen))
        ranges = dict(zip(seen, chosen.ranges, strict=True))
        kept = dict(zip(seen, chosen.kept, strict=True))
        every = range(len(shown))
        return Selection(
            tuple(ranges.get(k, range(1)) for k in every), tuple(kept.get(k, False) for k in every)
        )


def _values(path: Path, file: Any, series: list[Any], kind: str, s: int, ranges: list[range]) -> np.ndarray:
    """Where colours are mixed from the samples on axis `s`, all of those are read."""
    page = series[0].keyframe
    wanted = ranges[1 : series[0].ndim + 1]
    if kind in ("SEPARATED", "YCBCR"):
        wanted[s - 1] = range(series[0].shape[s - 1])
    stored = np.stack([_part(path, series[k], wanted) for k in ranges[0]])
    if kind == "PALETTE":
        stored = stored[..., None]
    values = _intensities(path, file, page, kind, stored, s)
    missing = _missing(page, stored)
    if kind in ("PALETTE", "SEPARATED", "YCBCR"):
        values = values.take(ranges[s], s)
        missing = np.asarray(missing.all(axis=s, keepdims=True))
    return masked(values, missing)


def _frame(file: Any, page: Any, axes: _Axes, part: Selection, ranges: list[range]) -> Frame:
    every = axes.as_shown(["RGB" if axes.is_rgb and letter == "S" else letter for letter in axes.letters])
    names = tuple(name for name, kept in zip(every, part.kept, strict=True) if kept)
    channel = next((names.index(name) for name in ("C", "RGB", "S") if name in names), None)
    found = coordinates(file, page, dict(zip(axes.letters, ranges, strict=True)), axes.orientation)
    frame = Frame(names, channel, {name: found[name] for name in found if name in names})
    y = axes.rows
    if y >= 0 and part.kept[y] and part.kept[y + 1]:
        return replace(frame, tags=map_tags(page, ranges[y], ranges[y + 1]), orientation=axes.orientation)
    return frame


def _read(source: Source, file: Any) -> Stored:
    series = _images(source.path, file)
    page = series[0].keyframe
    kind = _colour_model(source.path, file, page)
    axes = _Axes(series, kind)
    part = axes.select(source)
    ranges = _as_stored(part, axes.shape, axes.orientation, axes.rows)
    values = _values(source.path, file, series, kind, axes.samples, ranges)
    shown = turned(values, axes.orientation, axes.rows).reshape(part.shape)
    return Stored(shown, _frame(file, page, axes, part, ranges))


def read_tiff(source: Source) -> Stored:
    with _refusing_damage(source.path), import_extra("tifffile", "files").TiffFile(source.path) as file:
        return _read(source, file)
