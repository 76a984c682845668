"""TIFF files, through tifffile: plain ones, ImageJ's, OME's and GeoTIFF."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, import_extra
from .images import ORIENTATION, full_scale, turned, turns
from .limits import check_count
from .slices import Selection
from .source import Source
from .stored import Frame, Stored, masked, warn
from .tiff_grid import coordinates, map_tags

_NO_DATA, _GDAL = 42113, 42112  # tags
_DAMAGE = re.compile(
    r"corrupt|missing|invalid (page|offset|circular)|failed to (read|reshape)|truncated", re.I
)
_MIXED = ("PALETTE", "SEPARATED", "YCBCR")  # colour models whose red, green and blue come from all samples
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


def _plane(page: Any) -> np.ndarray:
    handle = page.parent.filehandle
    was_closed = handle.closed  # as those of the other files of a set are
    handle.open()
    try:
        return page.asarray()
    finally:
        if was_closed:
            handle.close()


def _part(path: Path, series: Any, ranges: list[range]) -> np.ndarray:
    """Read a part of a series, and nothing of other pages."""
    page = series.keyframe
    slices = tuple(slice(r.start, r.stop, r.step) for r in ranges)
    is_here = not series.is_multifile and page.parent is series.parent  # an OME set has several files
    if is_here and series.dataoffset is not None and [len(r) for r in ranges] != list(series.shape):
        stored = np.dtype(series.parent.byteorder + series.dtype.char)
        return np.array(np.memmap(path, stored, "r", series.dataoffset, series.shape)[slices], series.dtype)
    lead = next((k for k in range(series.ndim) if math.prod(series.shape[k:]) == page.size), 0)
    if (is_here and not lead) or len(series) != math.prod(series.shape[:lead]):
        check_count(path, series.size)
        return series.asarray()[slices]
    check_count(path, page.size)
    pages = [
        series[k] for k in np.arange(len(series)).reshape(series.shape[:lead])[slices[:lead]].ravel().tolist()
    ]
    if any(entry is None for entry in pages):
        raise InputError(f"{path} is incomplete: some of its planes are missing, or lie in files that are.")
    planes = [_plane(entry).reshape(series.shape[lead:])[slices[lead:]].copy() for entry in pages]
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


def _intensities(
    path: Path, file: Any, page: Any, kind: str, stored: np.ndarray, s: int
) -> tuple[np.ndarray, int]:
    """Return the intensities, and the number that they were divided by.

    Where colours are mixed, they are on axis `s`.
    """
    if kind == "PALETTE":
        scale = 255 if page.colormap.max() < 256 else 65535
        return np.moveaxis(page.colormap.T[stored.take(0, s).astype(int)], -1, s) / scale, scale
    imagej = file.imagej_metadata or {}
    bits = page.bitspersample
    if (imagej.get("cf"), imagej.get("c0"), imagej.get("c1"), stored.dtype) == (0, -32768, 1, np.uint16):
        stored = (stored ^ 0x8000).view(np.int16)  # ImageJ's way to keep signed numbers
    elif "cf" in imagej or re.search(
        r'role="(scale">(?!1<)|offset">(?!0<))', str(page.tags.valueof(_GDAL, ""))
    ):
        warn(f"{path} has a calibration of its values, which is not applied.")
    scale = full_scale(stored.dtype, bits if isinstance(bits, int) else None)
    values = stored.astype(np.result_type(stored, np.float64))
    values /= scale
    if kind in ("SEPARATED", "YCBCR"):
        last = np.moveaxis(values, s, -1)
        mixed = (
            (1 - last[..., :3]) * (1 - last[..., 3:4])
            if kind == "SEPARATED"
            else (last[..., :3] - [0, 128 / 255, 128 / 255]) @ _FROM_YCBCR
        )
        return np.moveaxis(mixed, -1, s), scale
    return 1 - values if kind == "MINISWHITE" else values, scale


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
    looks = {(entry.keyframe.tags.valueof(ORIENTATION, 1), entry.keyframe.extrasamples) for entry in series}
    if len(looks) > 1 or len({_colour_model(path, file, entry.keyframe) for entry in series}) > 1:
        raise InputError(
            f"the images in {path} differ in their colour model or their orientation. Save the one that you"
            " mean on its own."
        )
    compression = series[0].keyframe.compression
    if compression != 1 and compression not in import_extra("tifffile", "files").TIFF.DECOMPRESSORS:
        import_extra("imagecodecs", "files")
    return series


class _Axes:
    """The axes of all images as one array, as they are stored but without alpha.

    The first axis counts the images.
    """

    def __init__(self, path: Path, series: list[Any], kind: str) -> None:
        page = series[0].keyframe
        self.letters: str = "I" + series[0].axes
        self.shape = [len(series), *series[0].shape]
        if kind == "PALETTE" and "S" not in self.letters:
            self.letters += "S"
            self.shape.append(3)
        self.samples = self.letters.find("S")
        self.rows = self.letters.find("YX")
        first_extra = page.samplesperpixel - len(page.extrasamples)
        alphas = [k for k, meaning in enumerate(page.extrasamples, first_extra) if meaning]
        self.bands = [k for k in range(page.samplesperpixel) if k not in alphas]
        if kind in _MIXED:
            if len(alphas) < len(page.extrasamples):
                raise InputError(
                    f"{path} has more bands than its colour model {kind}. Save it as grey or RGB."
                )
            self.bands = [0, 1, 2]
        self.is_rgb = kind in ("RGB", *_MIXED) and len(self.bands) == 3
        if self.samples >= 0:
            self.shape[self.samples] = len(self.bands)
        self.orientation = int(page.tags.valueof(ORIENTATION, 1)) if self.rows >= 0 else 1

    def as_shown(self, values: list[Any]) -> list[Any]:
        """Reorder one value for each axis, as the image is turned."""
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


def _values(
    path: Path, file: Any, image: Any, kind: str, axes: _Axes, ranges: list[range]
) -> tuple[np.ndarray, np.ndarray, int]:
    """Return one image's values, which of them are missing, and their scale.

    All of its samples are read if colours are mixed from them, or alpha is among them.
    """
    page = image.keyframe
    s = axes.samples - 1
    wanted = ranges[1 : image.ndim + 1]
    takes_all = kind in _MIXED or axes.bands != list(range(len(axes.bands)))
    if takes_all and s < image.ndim:
        wanted[s] = range(image.shape[s])
    stored = _part(path, image, wanted)
    stored = stored[..., None] if s == image.ndim else stored
    values, scale = _intensities(path, file, page, kind, stored, s)
    missing = _missing(page, stored)
    if takes_all:
        bands = [axes.bands[k] for k in ranges[s + 1]]
        values = values.take(bands, s)
        missing = np.asarray(missing.all(axis=s, keepdims=True)) if kind in _MIXED else missing.take(bands, s)
    return values, np.broadcast_to(missing, values.shape), scale


def _hidden(path: Path, file: Any, axes: _Axes, ranges: list[range]) -> np.ndarray | bool:
    """Mark the pixels that are hidden by GDAL's mask, which is a page of the file or a file beside it."""
    masks = [entry for entry in file.series if entry.keyframe.is_mask and not entry.keyframe.is_reduced]
    beside = path.with_name(path.name + ".msk")
    with ExitStack() as stack:
        if not masks and beside.is_file():
            masks = stack.enter_context(type(file)(beside)).series[:1]
        if not masks:
            return False
        y = axes.rows
        is_one_image = all(
            side == 1 for k, side in enumerate(axes.shape) if k not in (y, y + 1, axes.samples)
        )
        if len(masks) > 1 or not is_one_image or list(masks[0].shape) != axes.shape[y : y + 2]:
            raise InputError(
                f"{path} has masks for pages or bands, which are not read. Save it with a no-data value."
            )
        shown = _part(Path(masks[0].parent.filehandle.path), masks[0], ranges[y : y + 2])
    return (shown == 0).reshape(shown.shape + (1,) * (len(ranges) - y - 2))


def _frame(file: Any, page: Any, axes: _Axes, part: Selection, ranges: list[range]) -> Frame:
    every = axes.as_shown(["RGB" if axes.is_rgb and letter == "S" else letter for letter in axes.letters])
    names = tuple(name for name, kept in zip(every, part.kept, strict=True) if kept)
    channel = next((names.index(name) for name in ("C", "RGB", "S") if name in names), None)
    y = axes.rows
    is_image = y >= 0 and part.kept[y] and part.kept[y + 1]
    frame = Frame(names, channel, orientation=axes.orientation if is_image else 1)
    try:
        found = coordinates(file, page, dict(zip(axes.letters, ranges, strict=True)), axes.orientation)
        tags = map_tags(page, ranges[y], ranges[y + 1]) if is_image else ()
    except (ArithmeticError, LookupError, SyntaxError, TypeError, ValueError) as error:
        return replace(frame, lost=f"its pixel size or its place on the map could not be read ({error})")
    return replace(frame, coordinates={name: found[name] for name in found if name in names}, tags=tags)


def _read(source: Source, file: Any) -> Stored:
    series = _images(source.path, file)
    page = series[0].keyframe
    kind = _colour_model(source.path, file, page)
    axes = _Axes(source.path, series, kind)
    part = axes.select(source)
    ranges = _as_stored(part, axes.shape, axes.orientation, axes.rows)
    images = (_values(source.path, file, series[k], kind, axes, ranges) for k in ranges[0])
    planes, gaps, scales = zip(*images, strict=True)
    values = masked(np.stack(planes), np.stack(gaps) | _hidden(source.path, file, axes, ranges))
    shown = turned(values, axes.orientation, axes.rows).reshape(part.shape)
    scale = scales[0] if len(set(scales)) == 1 else math.nan
    return Stored(shown, replace(_frame(file, page, axes, part, ranges), scale=scale))


def read_tiff(source: Source) -> Stored:
    with _refusing_damage(source.path), import_extra("tifffile", "files").TiffFile(source.path) as file:
        return _read(source, file)
