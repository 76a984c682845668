"""A part of an array, written as in NumPy: `[10, :, 40:200]`."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from .limits import check_count

_ITEM = r"\s*(?:\.\.\.|-?\d+|(?:-?\d+)?\s*:\s*(?:-?\d+)?(?:\s*:\s*(?:-?\d+)?)?)\s*"
SLICE = re.compile(rf"\[{_ITEM}(?:,{_ITEM})*\]", re.ASCII)


class Selection(NamedTuple):
    ranges: tuple[range, ...]  # one for each axis
    kept: tuple[bool, ...]  # False where a number fixes the axis

    @property
    def slices(self) -> tuple[slice, ...]:
        """The selection as slices, which keep every axis."""
        return tuple(slice(r.start, r.stop, r.step) for r in self.ranges)

    @property
    def key(self) -> tuple[slice | int, ...]:
        return tuple(s if kept else s.start for s, kept in zip(self.slices, self.kept, strict=True))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(r) for r, kept in zip(self.ranges, self.kept, strict=True) if kept)


def _range(where: str, item: str, axis: int, length: int) -> range:
    numbers = [int(number) if number.strip() else None for number in item.split(":")]
    if len(numbers) == 1:
        if not -length <= int(item) < length:
            raise InputError(
                f"{where}: axis {axis} has no entry {item}. They are numbered 0 to {length - 1}."
            )
        return range(int(item) % length, int(item) % length + 1)
    if len(numbers) == 3 and numbers[2] is not None and numbers[2] < 1:
        raise InputError(f"{where}: a step must be positive.")
    if not (found := range(length)[slice(*numbers)]) and length:
        raise InputError(f"{where}: {item} takes none of the {length:,} entries of axis {axis}.")
    return found


def select(path: Path, text: str, shape: tuple[int, ...], is_dense: bool = True) -> Selection:
    """Parse a selection, which is all of the array if `text` is empty.

    The limit on the size holds for the part.
    """
    items = [item.strip() for item in text[1:-1].split(",")] if text else []
    where = f"{path}{text}"
    place = items.index("...") if "..." in items else len(items)
    before, after = items[:place], items[place + 1 :]
    if "..." in after or len(before + after) > len(shape):
        raise InputError(f"{where} names too many axes: the array has the shape {shape}.")
    items = [*before, *":" * (len(shape) - len(before + after)), *after]
    ranges = tuple(_range(where, item, axis, shape[axis]) for axis, item in enumerate(items))
    check_count(path, math.prod(map(len, ranges)) if is_dense else 0)
    return Selection(ranges, tuple(":" in item for item in items))
