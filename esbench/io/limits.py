"""What every reader of binary files checks first."""

from collections.abc import Collection
from pathlib import Path

from ..errors import InputError, unknown

MAX_ENTRIES = 10**8  # stored numbers, and rows or columns of a sparse matrix


def check_count(path: Path, *counts: int) -> None:
    if max(counts) > MAX_ENTRIES:
        raise InputError(f"{path} declares a size of {max(counts):,}; the limit is {MAX_ENTRIES:,} entries.")


def spelled(name: str, names: Collection[str]) -> str:
    """The name as the file has it, if only one differs from it by letter case alone."""
    alike = {other for other in names if other.casefold() == name.casefold()}
    return alike.pop() if len(alike) == 1 else name


def choose(where: object, name: str | None, names: Collection[str], joint: str = ":") -> str:
    """The array that was named, or the only one."""
    if name is None and len(names) != 1:
        listed = ", ".join(list(names)[:20]) + (", …" if len(names) > 20 else "")
        raise InputError(f"{where} holds {len(names)} arrays ({listed}). Name one, as in {where}{joint}NAME.")
    if name is not None and (name := spelled(name, names)) not in names:
        raise unknown(f"array in {where}", name, names)
    return name or next(iter(names))
