"""The formats that are read. A file's first bytes tell which it is, or else its extension does."""

import gzip
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from .encoding import GZIP, read_text
from .fits import read_fits
from .hdf5 import read_hdf5
from .images import read_picture
from .isolated import read_apart
from .matlab import read_matlab
from .matrix_market import read_matrix_market
from .netcdf import read_netcdf
from .numpy_files import read_npy, read_npz
from .source import Source
from .stored import Stored
from .tiff import read_tiff
from .workbook import sheet_as_text

_HEAD = 2**13


class Format(NamedTuple):
    """A file format. It gives an array by `read`, or a table by `as_text`."""

    name: str
    start: bytes  # a pattern for the first bytes
    suffixes: tuple[str, ...] = ()
    read: Callable[[Source], Stored] | None = None
    as_text: Callable[[Source], tuple[Source, str]] | None = None
    has_parts: bool = False
    is_picture: bool = False


def _plain_text(source: Source) -> tuple[Source, str]:
    return source, read_text(source.path)


def _apart(read: Callable[[Source], Stored]) -> Callable[[Source], Stored]:
    return lambda source: read_apart(read, source)


_NEVER = rb"(?!)"
TEXT = Format("text", _NEVER, as_text=_plain_text)
MATLAB = Format(
    "MATLAB", rb"MATLAB.{118}(\0[\1\2]IM|[\1\2]\0MI)", (".mat",), _apart(read_matlab), has_parts=True
)
_HDF5 = Format(
    "HDF5",
    rb"(|.{512}|.{1024}|.{2048}|.{4096})\x89HDF\r\n\x1a\n",
    (".h5", ".hdf5", ".hdf"),
    _apart(read_hdf5),
    has_parts=True,
)
_NPZ = Format("NumPy archive", _NEVER, (".npz",), read_npz, has_parts=True)
_EXCEL = Format("Excel", _NEVER, as_text=sheet_as_text)
_FITS = Format("FITS", rb"SIMPLE  = +T", (), _apart(read_fits), has_parts=True)
_MARKET = Format("Matrix Market", rb"(?i)%%MatrixMarket", (".mtx", ".mm"), read_matrix_market)
FORMATS = (
    Format("NumPy", rb"\x93NUMPY", (".npy",), read_npy),
    _NPZ,
    _MARKET,
    MATLAB,
    _HDF5,
    Format("netCDF", rb"CDF[\1\2]", (), _apart(read_netcdf), has_parts=True),
    _FITS,
    Format("TIFF", rb"II[*+]\0|MM\0[*+]", (".tif", ".tiff"), read_tiff, is_picture=True),
    Format("PNG", rb"\x89PNG", (".png",), read_picture, is_picture=True),
    Format("JPEG", rb"\xff\xd8\xff", (".jpg", ".jpeg"), read_picture, is_picture=True),
    _EXCEL,
    TEXT,
)
_NOT_READ = {
    "a Python pickle": rb"\x80[\2-\5]",
    "an old Excel or other Office file": rb"\xd0\xcf\x11\xe0",
    "an HDF4 file": rb"\x0e\x03\x13\x01",
    "a netCDF file of the kind CDF-5": rb"CDF\x05",
    "a Parquet file": rb"PAR1",
    "an Arrow or Feather file": rb"ARROW1|FEA1",
    "an SQLite database": rb"SQLite format",
    "an R data file": rb"RD[XA]\d|X\n\0\0\0",
    "a DICOM image": rb".{128}DICM",
    "a NIfTI image": rb".{344}n[+i]1\0|.{4}n[+i]2\0",
    "an MRC map": rb".{208}MAP ",
    "a Zeiss CZI image": rb"ZISRAW",
    "a Nikon ND2 image": rb"\xda\xce\xbe\n",
    "a GRIB file": rb"GRIB",
    "a SEG-Y file": rb"\xc3[\x40\xf0]\xf1|C[ 0]1 .{76}C[ 0]2",
    "an ASDF file": rb"#ASDF",
    "a GIF image": rb"GIF8",
    "a BMP image": rb"BM.{4}\0{4}",
    "a WebP image": rb"RIFF.{4}WEBP",
    "a WAV sound": rb"RIFF.{4}WAVE",
    "a JPEG 2000 image": rb"\0\0\0\x0cjP",
    "a PDF document": rb"%PDF-",
    "a tar archive": rb".{257}ustar",
    "compressed by bzip2": rb"BZh\d",
    "compressed by xz": rb"\xfd7zXZ",
    "compressed by Zstandard": rb"\x28\xb5\x2f\xfd",
    "a 7-Zip archive": rb"7z\xbc\xaf",
}


def _not_read(path: Path, what: str) -> InputError:
    names = ", ".join(entry.name for entry in FORMATS if entry is not _NPZ)
    return InputError(f"{path} is {what}, which is not read. Convert it to one of: {names}.")


def _in_a_zip(path: Path) -> Format:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return _EXCEL
    if any(name.endswith(".npy") for name in names):
        return _NPZ
    raise _not_read(path, "an OpenDocument file" if "content.xml" in names else "a zip archive")


def _refuse_other_formats(path: Path, head: bytes) -> None:
    """A text may begin with the letters of such a format, but has no zero byte."""
    if not re.search(rb"[\0-\x08\x80-\xff]", head):
        return
    for what, start in _NOT_READ.items():
        if re.match(start, head, re.S) and (b"\0" in head or not start[:4].isalnum()):
            raise _not_read(path, what)


def _by_head_and_name(path: Path, head: bytes) -> Format:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    by_head = [entry for entry in FORMATS if re.match(entry.start, head, re.S)]
    if not by_head:
        _refuse_other_formats(path, head)
    by_name = [entry for entry in FORMATS if suffix in entry.suffixes]
    by_both = [entry for entry in by_head if entry in by_name]
    return [*by_both, *by_head, *by_name, TEXT][0]


def format_of(path: Path) -> Format:
    if not path.is_file():  # a pipe can be read only once
        return TEXT
    with path.open("rb") as stream:
        head = stream.read(_HEAD)
    if is_packed := head.startswith(GZIP):
        with gzip.open(path) as unpacked:
            head = unpacked.read(_HEAD)
    if head.startswith(b"PK\3\4") and not is_packed:
        return _in_a_zip(path)
    chosen = _by_head_and_name(path, head)
    if is_packed and chosen not in (TEXT, _MARKET, _FITS):
        raise InputError(f"{path} is a {chosen.name} file that is compressed by gzip. Unpack it first.")
    return chosen
