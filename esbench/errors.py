"""The one exception for bad input, and the look-ups by name that raise it."""

import difflib
import importlib
from collections.abc import Iterable, Mapping
from types import ModuleType
from typing import TypeVar

T = TypeVar("T")
# What users' code may raise. A `sys.exit(0)` in it must not end a gate as if that had passed.
USER_ERRORS = (Exception, SystemExit)


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the fix.

    It is a `ValueError`.

    Examples
    --------
    >>> import esbench as es
    >>> try:
    ...     es.Problem([1.0, 0.5], [1.0, 1.0], noise_level=-1)
    ... except es.InputError as error:
    ...     print(error)
    the noise level must be positive, not -1.
    """


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one as a suggestion."""
    names = list(known)
    close = difflib.get_close_matches(str(name).lower(), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"unknown {kind} {name!r}.{hint} Choose from: {', '.join(names)}.")


def family(spec: object) -> str:
    """A name without its parameters."""
    return str(spec).partition(":")[0]


def look_up(kind: str, spec: object, registry: Mapping[str, T]) -> tuple[T, list[float]]:
    """Split `name` or `name:1,2` into the registry's entry and the numbers after the colon."""
    name, colon, tail = str(spec).partition(":")
    if name not in registry:
        raise unknown(kind, name, registry)
    try:
        return registry[name], [float(part) for part in tail.split(",")] if colon else []
    except ValueError:
        raise InputError(f"{kind} {spec!r}: what follows the colon must be a number.") from None


def at_most(count: int, numbers: list[float], kind: str, spec: object) -> list[float]:
    """Refuse a spec that has more parameters than its entry takes."""
    if len(numbers) > count:
        allowed = f"at most {count}" if count else "none"
        raise InputError(f"{kind} {spec!r} has {len(numbers)} parameter(s); it takes {allowed}.")
    return numbers


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"this needs {module.partition('.')[0]}: run `pip install '.[{extra}]'` in your clone of esbench."
        ) from error
