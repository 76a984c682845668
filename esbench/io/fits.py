"""FITS images and tables, through astropy."""

import gzip
import io
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..errors import InputError, import_extra, unknown
from .encoding import GZIP
from .fits_header import frame_of
from .limits import check_count, spelled
from .slices import Selection
from .source import Source
from .stored import Frame, Stored, masked, native, warn

_PIECE = 2**20  # bytes
_CARDS = {"version": "ESVERS", "method": "ESMETHOD", "rule": "ESRULE", "iteration": "ESITER"}


def _is_table(hdu: Any) -> bool:
    return not hdu.is_image and hasattr(hdu, "columns")


def _numbered(source: Source, filled: dict[int, Any]) -> Source:
    """Other programs for FITS read `file[1]` as an extension, so that is no slice if there is one."""
    number = source.slice[1:-1].strip()
    name, colon, column = (source.part or "").partition(":")
    if name or not number.isdecimal() or int(number) not in filled:
        return source
    if len(filled) == 1 and len(getattr(filled[int(number)], "shape", ())) > 2:
        raise InputError(
            f"{source.path}{source.slice} could be an extension or a plane of it. Write"
            f" {source.path}:{number} for the first, or {source.path}:{number}[{number}]."
        )
    return replace(source, part=number + colon + column, slice="")


def _called(name: str, filled: dict[int, Any]) -> list[Any]:
    """Find the extensions by number, by name, or by name and version."""
    wanted = name.upper().replace(", ", ",")
    return [
        hdu
        for k, hdu in filled.items()
        if wanted in (str(k), hdu.name.upper(), f"{hdu.name.upper()},{hdu.ver}")
    ]


def _unnamed(filled: dict[int, Any]) -> list[Any]:
    """Tables beside one image describe it."""
    images = [hdu for hdu in filled.values() if hdu.is_image]
    return images if len(images) == 1 else list(filled.values())


def _extension(source: Source, file: Any) -> tuple[Source, Any, str | None]:
    """Return the chosen extension, with the column that is named."""
    filled = {k: hdu for k, hdu in enumerate(file) if _is_table(hdu) or (hdu.is_image and hdu.shape)}
    if len(file) > 1:
        source = _numbered(source, filled)
    name, _, column = (source.part or "").partition(":")
    found = _called(name, filled) if name else _unnamed(filled)
    if len(found) == 1:
        return source, found[0], column or None
    tables = list(filter(_is_table, filled.values()))
    if not (found or column or name.isdecimal()) and len(tables) == 1:
        return source, tables[0], name
    raise _not_one(source, name, len(found), filled)


def _not_one(source: Source, name: str, count: int, filled: dict[int, Any]) -> InputError:
    listed = ", ".join(f"{k} {hdu.name}".strip() for k, hdu in filled.items())
    fault = f"has {count} extensions with data" + (f" that are called {name!r}" if name else "")
    return InputError(
        f"{source.path} {fault}. Name one, as in {source.path}:NUMBER. It has: {listed or 'none'}."
    )


def _chosen_column(source: Source, hdu: Any, name: str | None) -> Any:
    names = hdu.columns.names
    name = name or source.options.get("name") or source.options.get("column")
    if name is None and len(names) != 1:
        raise InputError(
            f"{source.path} holds a table. Name a column, as in {source.path}:{hdu.name or 1}:NAME:"
            f" {', '.join(names)}."
        )
    name = spelled(name, names) if name else names[0]
    if name in names:
        return hdu.columns[name]
    if name.isdecimal() and 1 <= int(name) <= len(names):
        return hdu.columns[int(name) - 1]
    raise unknown(f"column of {source.path}", name, names)


def _column(source: Source, hdu: Any, name: str | None) -> Stored:
    column = _chosen_column(source, hdu, name)
    check_count(source.path, hdu.header["NAXIS2"])
    values = hdu.data[column.name]
    raw = np.asarray(hdu.data).view(np.ndarray)[column.name]
    if values.dtype.kind == "O":  # the rows may vary in length, and the table itself only points to them
        if len({len(row) for row in values}) > 1:
            raise InputError(
                f"the rows of the column {column.name} of {source.path} differ in length. Save the row that"
                " you mean on its own."
            )
        values = np.stack(list(values))
        raw = (
            np.rint((values - (column.bzero or 0)) / (column.bscale or 1))
            if column.bscale or column.bzero
            else values
        )
    index = source.select(values.shape).key
    values = native(values[index])
    missing = False
    if values.dtype.kind in "iuf" and column.null not in (None, ""):
        is_text = raw.dtype.kind == "S"
        missing = (
            np.char.strip(raw[index]) == column.null.strip().encode()
            if is_text
            else raw[index] == column.null
        )
    return Stored(masked(values, missing | np.isnan(values)) if values.dtype.kind in "iufc" else values)


def _image(hdu: Any, part: Selection) -> np.ndarray:
    """A plane at a time, and in whole rows: astropy would fetch each entry of a strided part on its own."""
    lead = part.ranges[:-2]
    rows, *columns = part.slices[-2:]
    planes = [
        native(hdu.section[*place, rows.start : rows.stop][:: rows.step, *columns])
        for place in product(*lead)
    ]
    return np.stack(planes).reshape(part.shape)


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    """A gzipped file is unpacked once, as each step back in it would unpack it again."""
    with path.open("rb") as stream:
        if not stream.peek().startswith(GZIP):
            yield stream
            return
        with tempfile.TemporaryFile() as plain, gzip.open(stream) as packed:
            shutil.copyfileobj(packed, plain, _PIECE)
            plain.seek(0)
            with open(plain.fileno(), "rb", closefd=False) as unpacked:
                yield unpacked


def _fails_its_sum(stream: BinaryIO, place: dict[str, Any]) -> bool:
    """DATASUM adds the data as words of 32 bits, with the carry. A compressed image has that of its table."""
    stream.seek(place["hdrLoc"])
    header = import_extra("astropy.io.fits", "fits").Header.fromfile(stream)
    if not (stated := str(header.get("DATASUM", "")).strip()).isdecimal():
        return False
    stream.seek(place["datLoc"])
    total = 0
    for start in range(0, place["datSpan"], _PIECE):
        piece = stream.read(min(_PIECE, place["datSpan"] - start))
        total += int(np.frombuffer(piece + bytes(-len(piece) % 4), ">u4").sum(dtype=np.uint64))
    return (total - int(stated)) % (2**32 - 1) != 0


def read_fits(source: Source) -> Stored:
    fits = import_extra("astropy.io.fits", "fits")
    with (
        _opened(source.path) as stream,
        fits.open(stream, do_not_scale_image_data=True, memmap=False) as file,
    ):
        source, hdu, column = _extension(source, file)
        if _fails_its_sum(stream, hdu.fileinfo()):
            warn(f"the data in {source.path} fail their DATASUM: they are damaged, or were changed later.")
        if _is_table(hdu):
            return _column(source, hdu, column)
        if column:
            raise InputError(f"{source.path}:{source.part}: that extension is an image, and has no columns.")
        part = source.select(hdu.shape)
        header = hdu.header
        scale = header.get("BSCALE", 1)
        zero = header.get("BZERO", 0)
        blank = header.get("BLANK")
        frame = frame_of(file, hdu, part)
        values = _image(hdu, part)
    missing = np.isnan(values) if values.dtype.kind == "f" else isinstance(blank, int) and values == blank
    if (values.dtype, scale, zero) == (np.int64, 1, 2**63):
        values = values.view(np.uint64) ^ np.uint64(2**63)
    elif (scale, zero) != (1, 0):
        values = values.astype(float) * scale + zero
    return Stored(masked(values, missing), frame)


def _ascii(text: object) -> str:
    return str(text).replace("µ", "u").replace("μ", "u").encode("unicode_escape").decode()


def write_fits(stream: BinaryIO, array: np.ndarray, frame: Frame, record: dict[str, Any]) -> None:
    fits = import_extra("astropy.io.fits", "fits")
    with warnings.catch_warnings(action="ignore"):  # of cards that the input had in that form
        header = fits.Header.fromstring(frame.header)
        for j, axis in enumerate(frame.axes[::-1], 1):
            if spacing := frame.spacing(axis):
                cards = {"CTYPE": _ascii(axis), "CRPIX": 1.0, "CRVAL": spacing.start, "CDELT": spacing.step}
                header.update({f"{k}{j}": v for k, v in (cards | {"CUNIT": _ascii(spacing.unit)}).items()})
        if "units" in frame.attributes:
            header["BUNIT"] = _ascii(frame.attributes["units"])
        for key, value in record.items():
            header[_CARDS[key]] = (value if isinstance(value, int) else _ascii(value), f"esbench: {key}")
        values = array.reshape(frame.header_shape or array.shape)
        fits.PrimaryHDU(values, header).writeto(buffer := io.BytesIO(), output_verify="silentfix+ignore")
    stream.write(buffer.getbuffer())
