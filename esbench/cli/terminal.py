"""Results to standard output or a file, progress to standard error."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from ..errors import InputError
from ..io.atomic import write_text
from ..report.document import Document

_FIRST_LINE = 15.0  # seconds


def say(line: str) -> None:
    """Write a line to standard error. If nobody reads that, the run goes on."""
    try:
        print(line, file=sys.stderr, flush=True)
    except (OSError, ValueError):
        discard(sys.stderr)


def hint_at_compression(
    runs: Iterable[tuple[int, str, Iterable[str]]],
    noise: str,
    replicates: Any,
    sampler: str,
    how: str = "--sampler compressed",
) -> None:
    """Suggest the compressed sampler if it would save much time.

    Each run is a dimension, a method and its rules.
    """
    from ..experiments.sampling import worth_compressing
    from ..experiments.settings import MODES

    if sampler == MODES and worth_compressing(runs, noise, replicates):
        say(f"esbench: hint: {how} gives the same law much faster.")


def _line_by_line(title: str) -> Callable[..., None]:
    """Progress for a log or a pipe: nothing in a short run, and then a line at ever longer intervals."""
    start = time.monotonic()
    due = _FIRST_LINE

    def show(done: int, total: int | None, status: str = "") -> None:
        nonlocal due
        if (seconds := time.monotonic() - start) >= due:
            due = seconds + min(seconds, 300)
            share = f"{done / total:.0%}" if total else ""
            say(f"esbench: {title}, {seconds:.0f} s: {share} {status}".rstrip())

    return show


@contextmanager
def working(title: str) -> Iterator[Callable[..., None]]:
    """Say so if Numba has to compile, and yield progress(done, total), a bar or lines."""
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, _: Any) -> None:
            if not self.said:
                self.said = True
                say("esbench: compiling kernels for this machine; later runs start at once.")

        def on_end(self, _: Any) -> None:
            pass

    with ExitStack() as stack:
        stack.enter_context(event.install_listener("numba:compile", Announcer()))
        if not sys.stderr.isatty():
            yield _line_by_line(title)
            return
        from rich import progress
        from rich.console import Console

        columns = (
            progress.TextColumn(title),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
        )
        bar = progress.Progress(
            *columns,
            progress.TextColumn("{task.description}", markup=False),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        task = stack.enter_context(bar).add_task("", total=None)
        yield lambda done, total, status="": bar.update(task, completed=done, total=total, description=status)


class ReaderGone(Exception):
    """Standard output was closed, as by `| head`."""


def discard(stream: TextIO) -> None:
    """Point a broken stream at the null device, so that Python's own last flush does not fail too."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _print(text: str) -> None:
    try:
        print(text, end="", flush=True)
    except OSError as error:
        discard(sys.stdout)
        if isinstance(error, BrokenPipeError):
            raise ReaderGone from error
        raise InputError(f"cannot write to standard output: {error.strerror}.") from error


def emit(
    format: str,
    output: Path | None,
    document: Document,
    kind: str = "",
    body: Any = None,
    **others: Callable[[], str],
) -> None:
    """`body` is what JSON holds; `others` make the formats that only some commands have."""
    from rich.console import Console

    from ..io.records import record, to_json
    from ..report.latex import to_latex
    from ..report.render import to_console, to_markdown, to_text
    from ..report.spelling import fitted

    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    document = document if output or format == "latex" else fitted(document, encoding)
    if format == "table" and not output:
        console = Console()
        with console.capture() as captured:  # rich would answer a closed pipe with status 1
            to_console(document, console)
        _print(captured.get())
        return
    makers = {
        "table": lambda: to_text(document),
        "markdown": lambda: to_markdown(document),
        "latex": lambda: to_latex(document),
        "json": lambda: to_json(record(kind, body)),
    }
    text = (makers | others)[format]()
    if output:
        write_text(output, text)
    else:
        _print(text.encode("ascii", "xmlcharrefreplace").decode() if format == "html" else text)
