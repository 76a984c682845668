"""A file as it is named on the command line: `path`, `path:part`, `path[slice]`, and options such as
`path:header=yes`."""

from collections.abc import Container
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..errors import InputError, unknown
from .slices import SLICE, Selection, select

OPTIONS: dict[str, tuple[str, ...] | None] = {
    "header": ("yes", "no"),
    "index": ("yes", "no"),
    "decimal": ("point", "comma"),
    "order": ("rows", "columns"),
    "channels": ("first", "last"),
    "scale": ("yes", "no"),
    "blank": ("skip",),
    "missing": None,
    "sheet": None,
    "column": None,
    "name": None,
}


class Ambiguous(InputError):
    """The file could be read in two ways. Its expected length may tell which."""


@dataclass(frozen=True)
class Source:
    path: Path
    part: str | None = None  # a variable, a dataset or a column
    options: dict[str, str] = field(default_factory=dict)
    has_gaps: bool = False  # whether a text may hold NaN and infinity
    slice: str = ""  # as it was written

    @classmethod
    def parse(cls, spec: str) -> "Source":
        path = _path_in(spec)
        rest, cut = _without_slice(spec[len(path) :])
        parts = []
        if rest.startswith("["):  # as in image.fits[SCI]
            name, closed, rest = rest[1:].partition("]")
            if not (closed and name[:1].isalpha()) or rest[:1] not in ("", ":"):
                raise InputError(
                    f"cannot read {spec}: write a slice as in NumPy, such as [2] or [10,:,40:200]."
                )
            parts.append(name)
        options = {}
        for piece in rest.split(":")[1:]:
            key, equals, value = piece.partition("=")
            if equals:
                options[key] = _checked_option(path, key, value)
            else:
                parts.append(piece)
        return cls(Path(path), ":".join(parts) or None, options, slice=cut)

    def among(self, names: Container[str]) -> "Source":
        """Brackets are no slice where they belong to a name, as in `y[1]`."""
        if self.slice and (name := self.options.get("name")) and name + self.slice in names:
            return replace(self, options=self.options | {"name": name + self.slice}, slice="")
        if self.slice and self.part and self.part + self.slice in names:
            return replace(self, part=self.part + self.slice, slice="")
        return self

    def select(self, shape: tuple[int, ...], is_dense: bool = True) -> Selection:
        return select(self.path, self.slice, tuple(shape), is_dense)

    def is_missing(self, cell: str) -> bool:
        return self.options.get("missing", "").lower() == (cell.lower() or "empty")

    def says(self, option: str) -> bool | None:
        """Yes, no, or None if the option is not given."""
        return {"yes": True, "no": False}.get(self.options.get(option, ""))

    def refusal(self, line: int, cause: str, kind: type[InputError] = InputError) -> InputError:
        return kind(f"{self.path}, line {line}: {cause}")


def _exists(path: str) -> bool:
    try:
        return Path(path).exists()
    except OSError:
        return False


def _path_in(spec: str) -> str:
    """The longest beginning that names a file, so it may hold colons itself."""
    ends = [len(spec), *(k for k in range(len(spec) - 1, 0, -1) if spec[k] in ":[")]
    path = next((spec[:end] for end in ends if _exists(spec[:end])), None)
    if path is None:
        raise InputError(f"cannot read {spec}: there is no such file.")
    if Path(path).is_dir():
        raise InputError(f"cannot read {spec}: it is a folder.")
    return path


def _without_slice(text: str) -> tuple[str, str]:
    """The rest, and the slice."""
    for found in SLICE.finditer(text):
        if text[found.end() : found.end() + 1] in ("", ":"):
            return text[: found.start()] + text[found.end() :], found[0]
    return text, ""


def _checked_option(path: str, key: str, value: str) -> str:
    if key not in OPTIONS:
        raise unknown(f"option for {path}", key, OPTIONS)
    if (values := OPTIONS[key]) and value not in values:
        raise unknown(f"value of {key} for {path}", value, values)
    return value
