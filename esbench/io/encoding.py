"""The one place where bytes become text."""

import gzip
import zlib
from pathlib import Path

import charset_normalizer

from ..errors import InputError

MAX_TEXT_BYTES = 2**28
GZIP = b"\x1f\x8b"
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]


def _decoded(path: Path, data: bytes | bytearray) -> str:
    # A table of numbers looks like no language, so the library may go by no sample of the text.
    match = charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS, chunk_size=1, threshold=9).best()
    if match is None or "\0" in (text := str(match)):
        raise InputError(
            f"{path} is not a text file, nor in a binary format that esbench knows. If it is text, save it"
            " as UTF-8."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, limit: int | None = None) -> str:
    """Read a file as text, with every line ending as a line feed.

    For a gzipped file the limit is on what comes out.
    """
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
        return _decoded(path, contents())
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}.") from error
