"""The files that a command will write. Each must be writable, have a place of its own, and be no input.

Inputs come from options, from the project's configuration, and from whatever users' code imports or opens. So
they are not listed: Python's audit events name each file that is about to be read.
"""

import itertools
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import rich_click as click

from ..errors import InputError
from ..io.atomic import check_target

_AT_STAKE: dict[Path, str] = {}  # the files that the running command would replace, and what names each


def _is_same_file(first: Any, second: Any) -> bool:
    with suppress(OSError, ValueError):
        return os.path.samefile(first, second)
    return False


def _refuse_reading(event: str, arguments: tuple[Any, ...]) -> None:
    if not _AT_STAKE or event not in ("open", "exec", "sqlite3.connect"):
        return
    source = getattr(arguments[0], "co_filename", arguments[0])  # a module is run from its bytecode
    for target, name in _AT_STAKE.items():
        if not isinstance(source, int) and _is_same_file(source, target):
            raise InputError(
                f"{name} would replace {os.fsdecode(source)}, which is an input. Write to another file."
            )


@cache
def _watch_reading() -> None:
    sys.addaudithook(_refuse_reading)  # it cannot be removed again


def protect_inputs(target: Path, name: str) -> None:
    """Refuse to read `target` until the command ends. `name` stands for it in the message."""
    if target.is_file():
        _watch_reading()
        _AT_STAKE[target.absolute()] = name
        command: Any = click.get_current_context()
        command.call_on_close(_AT_STAKE.clear)


def check_apart(**files: Path | None) -> None:
    """Refuse two options that name one file, whether it exists or not."""
    given = {name: os.path.realpath(path) for name, path in files.items() if path}
    for first, second in itertools.combinations(given, 2):
        if given[first] == given[second] or _is_same_file(given[first], given[second]):
            raise InputError(f"--{first} and --{second} both name {files[first]}. Give each its own file.")


def check_targets(output: Path | None, plot: Path | None = None, **others: Path | None) -> None:
    """Check the files of these options. Call it before anything is read."""
    files = {"output": output, **others, "plot": plot}
    check_apart(**files)
    if plot:
        from ..report.figures import check_figure_target

        check_figure_target(plot)
    for option, path in files.items():
        if path:
            check_target(path)
            protect_inputs(path, f"--{option} {path}")
