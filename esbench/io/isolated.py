"""A reader in a process of its own, for libraries that can crash on a damaged file."""

import multiprocessing
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

from ..errors import InputError
from .source import Source
from .stored import FileWarning, Stored, warn

Reader = Callable[[Source], Stored]


def _with_warnings(read: Reader, source: Source) -> tuple[Stored, list[str]]:
    with warnings.catch_warnings(action="ignore", record=True) as caught:
        warnings.simplefilter("always", FileWarning)
        try:
            return read(source), [str(warning.message) for warning in caught]
        except InputError as error:
            raise InputError(str(error)) from None  # a subclass may not survive pickling
        except Exception as error:  # each library has its own family of errors for a damaged file
            raise InputError(f"cannot read {source.path}: {error or type(error).__name__}") from None


def read_apart(read: Reader, source: Source) -> Stored:
    try:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            found, messages = pool.submit(_with_warnings, read, source).result()
    except BrokenExecutor:
        raise InputError(f"cannot read {source.path}: it is damaged, and its reader crashed.") from None
    for message in messages:
        warn(message)
    return found
