"""The `esbench` command. Commands import what they need when they run, so that `--help` is quick."""

import io
import os
import re
import sys
import traceback
import warnings
from collections import Counter
from collections.abc import Sequence
from functools import partial

import rich_click as click

from .. import __version__
from ..errors import InputError
from ..report import spelling
from ..report.document import printable
from . import compare, gate, law, listing, oracles, rates, reproduce, solve, study, verify, worst
from .help import arrange
from .terminal import ReaderGone, discard, say

_MOST_ALIKE = 10  # warnings that differ only in their figures; a rule may give one for each replicate


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, prog_name="esbench")
def cli() -> None:
    """Early stopping for statistical inverse problems.

    Exit status: 0 fine, 1 a check or gate failed, 2 any other trouble.
    """


for _module in (verify, gate, oracles, law, reproduce, rates, compare, worst, solve, study, listing):
    cli.add_command(_module.command)
    arrange(_module.command)


def _say(message: str) -> None:
    say(f"esbench: {printable(message)}")


def _complain(message: str) -> int:
    _say(f"error: {message}")
    return 2


def _show_warning(seen: Counter[str], message: Warning | str, *details: object, **more: object) -> None:
    seen[kind := re.sub(r"\d[\d,.e+-]*", "", str(message))] += 1
    if seen[kind] <= _MOST_ALIKE:
        rest = " More warnings like this are not shown." if seen[kind] == _MOST_ALIKE else ""
        _say(f"warning: {message}{rest}")


def main(arguments: Sequence[str] | None = None) -> int:
    with warnings.catch_warnings():
        warnings.filterwarnings("default", category=UserWarning)
        warnings.filterwarnings("ignore", category=DeprecationWarning)  # among libraries; some are both
        warnings.showwarning = partial(_show_warning, Counter())
        return _run(arguments)


def _mend_streams() -> None:
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:  # it was closed before Python started
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=spelling.ERRORS)


def _cause(error: BaseException) -> str | None:
    """Describe the error in the user's words; None for a fault of esbench."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, click.ClickException):
        return f"{error.format_message()} See --help."
    if isinstance(error, MemoryError):
        return "out of memory. Lower the dimension or the number of replicates."
    if isinstance(error, OSError):
        return f"{error.strerror or error}" + (f": {error.filename}." if error.filename else ".")
    return None


def _run(arguments: Sequence[str] | None) -> int:
    _mend_streams()
    given = list(sys.argv[1:] if arguments is None else arguments)
    if given in ([], ["study"]):
        given.append("--help")
    try:
        status = cli.main(given, "esbench", standalone_mode=False)
        sys.stdout.flush()
        return status or 0
    except (ReaderGone, BrokenPipeError, SystemExit) as error:  # click and rich exit with 1 on a closed pipe
        if isinstance(error, SystemExit) and error.code != 1:
            raise
        discard(sys.stdout)
        return 141
    except (click.Abort, KeyboardInterrupt) as error:
        if isinstance(error.__cause__, EOFError):  # click takes that for Ctrl-D
            return _complain(f"a file ended too soon: {error.__cause__}.")
        _say("interrupted.")
        return 130
    except Exception as error:  # Python's own status would be 1, which says that a check failed
        if (cause := _cause(error)) is None:
            say(traceback.format_exc().rstrip())
            cause = "this is a fault in esbench; the lines above say where."
        return _complain(cause)
