"""The keys of a table from a TOML or a JSON file."""

import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError, unknown
from .encoding import read_text

Kinds = tuple[type, ...]
NUMBER = (int, float)
_WORDS = {str: "a text", list: "a list", dict: "a table", bool: "true or false"}


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}") from None


def check_keys(
    table: Mapping[str, Any], kinds: Mapping[str, Kinds], what: str, required: Collection[str] = ()
) -> None:
    """Refuse a key that is unknown or missing, and a value of another kind. `what` is how to call a key."""
    for key, value in table.items():
        if key not in kinds:
            raise unknown(what, key, kinds)
        if type(value) not in kinds[key]:
            words = " or ".join(dict.fromkeys(_WORDS.get(kind, "a number") for kind in kinds[key]))
            raise InputError(f"{key} must be {words}, not {value!r:.80}.")
    for key in required:
        if key not in table:
            raise InputError(f"it lacks {key!r}.")
