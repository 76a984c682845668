"""The table [tool.esbench.gate] of a project's pyproject.toml."""

import sys
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..io.tables import NUMBER, Kinds, check_keys, read_toml
from ..problems.catalogue import expanded, is_saved

_NAMES = (str, list)
# Each key is a flag of the command.
_KEYS: dict[str, Kinds] = {
    "rule": (str,),
    "problem": _NAMES,
    "filter": _NAMES,
    "min-efficiency": (dict,),
    "baseline": (str,),
    "worst": (bool,),
    "dim": NUMBER,
    "noise-level": NUMBER,
    "spectrum": (str,),
    "t0": (*NUMBER, str),
    "kappa": NUMBER,
    "whole": (bool,),
    "noise": (str,),
    "replicates": NUMBER,
    "sampler": (str,),
    "seed": (int,),
    "threads": (int,),
}
_ARGUMENTS = {"problem": "problems", "filter": "filters"}


def _in_folder(key: str, value: Any, folder: Path) -> Any:
    if type(value) is list and not all(type(name) is str for name in value):
        raise InputError(f"{key} must be a list of texts, not {value!r}.")
    if key == "problem":
        names = [value] if type(value) is str else value
        return [str(folder / name) if is_saved(name) else name for name in names]
    return folder / value if key == "baseline" else value


def _table(path: Path) -> dict[str, Any]:
    content = read_toml(path)
    try:
        ours = _inner(_inner(content, "tool"), "esbench")
        check_keys(ours, {"gate": (dict,)}, "key of [tool.esbench]")
        table = ours.get("gate", {})
        check_keys(table, _KEYS, "key of [tool.esbench.gate]")
        return {
            _ARGUMENTS.get(key, key.replace("-", "_")): _in_folder(key, value, path.parent)
            for key, value in table.items()
        }
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _inner(table: dict[str, Any], key: str) -> dict[str, Any]:
    inner = table.get(key, {})
    check_keys({key: inner}, {key: (dict,)}, "key")
    return inner


def _stored() -> dict[str, Any]:
    """Read the table from the nearest pyproject.toml, here or above.

    Its paths and its modules are relative to it.
    """
    for depth in range(len(Path.cwd().parents) + 1):
        path = Path(*[".."] * depth, "pyproject.toml")
        if path.is_file():
            table = _table(path)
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
