"""The one place where bytes become text."""

import codecs
import gzip
import zlib
from pathlib import Path

from ..errors import InputError

MAX_TEXT_BYTES = 2**28
GZIP = b"\x1f\x8b"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def _declared(data: bytes | bytearray) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]  # UTF-16 without a mark shows as a zero in every other byte
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[0::2].count(0) > len(head) / 4 else None


def decoded(path: Path, data: bytes | bytearray) -> str:
    """UTF-8, -16 or -32. Anything else is read as Windows-1252, which leaves digits as they are."""
    encoding = _declared(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path} is not a text file in {encoding} ({error.reason} at byte {error.start}), nor in a"
                " binary format that esbench knows."
            ) from None
        text = ""
    text = text or ("" if encoding else data.decode("cp1252", "replace"))
    del data
    if "\0" in text:
        raise InputError(f"{path} is not a text file, nor in a binary format that esbench knows.")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def read_text(path: Path, limit: int | None = None) -> str:
    """With every line ending as a line feed. For a gzipped file the limit is on what comes out."""
    limit = limit or MAX_TEXT_BYTES
    too_large = InputError(
        f"{path} is larger than the limit of {limit >> 20:,} MiB for text. Save it as .npy."
    )

    def contents() -> bytes | bytearray:
        with path.open("rb") as file:
            is_packed = file.peek(2).startswith(GZIP)
            if path.stat().st_size > limit:
                raise too_large
            if path.is_file() and not is_packed:
                return file.read()
            stream = gzip.GzipFile(fileobj=file) if is_packed else file
            data = bytearray()
            while piece := stream.read(2**20):
                data += piece
                if len(data) > limit:
                    raise too_large
            return data

    try:
        return decoded(path, contents())
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}.") from error
