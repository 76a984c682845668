"""A file as it is named on the command line: `path`, `path:part`, and options such as `path:header=yes`."""

from dataclasses import dataclass, field
from pathlib import Path

from ..errors import InputError, unknown

OPTIONS: dict[str, tuple[str, ...] | None] = {
    "header": ("yes", "no"),
    "index": ("yes", "no"),
    "decimal": ("point", "comma"),
    "order": ("rows", "columns"),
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

    @classmethod
    def parse(cls, spec: str) -> "Source":
        """The path is the longest beginning that names a file, so it may hold colons itself."""
        ends = [len(spec), *(k for k in range(len(spec) - 1, 0, -1) if spec[k] == ":")]
        end = next((end for end in ends if _exists(spec[:end])), None)
        if end is None or Path(spec[:end]).is_dir():
            raise InputError(
                f"cannot read {spec}: {'there is no such file' if end is None else 'it is a folder'}."
            )
        parts, options = [], {}
        for piece in spec[end:].split(":")[1:]:
            key, equals, value = piece.partition("=")
            if not equals:
                parts.append(piece)
            elif key not in OPTIONS:
                raise unknown(f"option for {spec[:end]}", key, OPTIONS)
            elif (values := OPTIONS[key]) and value not in values:
                raise unknown(f"value of {key} for {spec[:end]}", value, values)
            else:
                options[key] = value
        return cls(Path(spec[:end]), ":".join(parts) or None, options)

    @property
    def suffix(self) -> str:
        name = self.path.name.lower()
        return ".mtx" if name.endswith(".mtx.gz") else Path(name).suffix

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
