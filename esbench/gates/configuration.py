"""The table [tool.esbench.gate] of a project's pyproject.toml."""

import sys
import tomllib
from pathlib import Path
from typing import Any

from ..errors import InputError, unknown
from ..io.encoding import read_text
from ..problems.catalogue import expanded, is_saved

_NAMES = (str, list)
_NUMBER = (int, float)
# Each key is a flag of the command.
_KEYS: dict[str, tuple[type, ...]] = {
    "rule": (str,),
    "problem": _NAMES,
    "filter": _NAMES,
    "min-efficiency": (dict,),
    "baseline": (str,),
    "worst": (bool,),
    "dim": _NUMBER,
    "noise-level": _NUMBER,
    "spectrum": (str,),
    "t0": (*_NUMBER, str),
    "kappa": _NUMBER,
    "whole": (bool,),
    "noise": (str,),
    "replicates": _NUMBER,
    "sampler": (str,),
    "seed": (int,),
    "threads": (int,),
}
_ARGUMENTS = {"problem": "problems", "filter": "filters"}
_WORDS = {str: "a text", list: "a list of texts", dict: "a table", bool: "true or false"}


def _checked(key: str, value: Any, folder: Path) -> Any:
    if key not in _KEYS:
        raise unknown("key of [tool.esbench.gate]", key, _KEYS)
    if type(value) not in _KEYS[key] or (type(value) is list and not all(type(x) is str for x in value)):
        kinds = " or ".join(dict.fromkeys(_WORDS.get(kind, "a number") for kind in _KEYS[key]))
        raise InputError(f"{key} must be {kinds}, not {value!r}.")
    if key == "problem":
        names = [value] if type(value) is str else value
        return [str(folder / name) if is_saved(name) else name for name in names]
    return folder / value if key == "baseline" else value


def _table(path: Path) -> dict[str, Any]:
    content: Any = tomllib.loads(read_text(path))
    for key in ("tool", "esbench", "gate"):
        if key == "gate" and (strange := set(content) - {key}):
            raise unknown("key of [tool.esbench]", strange.pop(), [key])
        content = content.get(key, {})
        if not isinstance(content, dict):
            raise InputError(f"{key} must be a table.")
    return {
        _ARGUMENTS.get(key, key.replace("-", "_")): _checked(key, value, path.parent)
        for key, value in content.items()
    }


def _stored() -> dict[str, Any]:
    """From the nearest file, here or above. Its paths and its modules are relative to it."""
    for depth in range(len(Path.cwd().parents) + 1):
        path = Path(*[".."] * depth, "pyproject.toml")
        if path.is_file():
            try:
                table = _table(path)
            except (InputError, tomllib.TOMLDecodeError) as error:
                raise InputError(f"{path}: {error}") from None
            if table and (folder := str(path.parent.resolve())) not in sys.path:
                sys.path.append(folder)
            return table
    return {}


def configured(given: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `gate`: those given, and for each None the project's."""
    stored = _stored()
    given = {key: value for key, value in given.items() if value is not None}
    if "problems" in given and "min_efficiency" in stored:  # drop the demands on problems that do not run
        names = (
            given["problems"] if isinstance(given["problems"], list | tuple | dict) else [given["problems"]]
        )
        kept = {"worst", *expanded([name for name in names if isinstance(name, str)])}
        demands = stored["min_efficiency"].items()
        stored["min_efficiency"] = {key: x for key, x in demands if key in kept or not isinstance(x, dict)}
    return stored | given
