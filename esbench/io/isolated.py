"""A reader in a process of its own, for libraries that can crash on a damaged file."""

import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

from ..errors import InputError
from .source import Source
from .stored import FileWarning, Stored, warn


def _serve(target: str) -> None:
    """In the reader's process: leave the result and its warnings in `target`, or else a message."""
    result: object
    read, source = pickle.load(sys.stdin.buffer)
    try:
        with warnings.catch_warnings(action="ignore", record=True) as caught:
            warnings.simplefilter("always", FileWarning)
            result = read(source), [str(warning.message) for warning in caught]
    except InputError as error:
        result = str(error)
    except Exception as error:  # each library has its own family of errors for a damaged file
        result = f"cannot read {source.path}: {error or type(error).__name__}"
    with open(target, "wb") as stream:
        pickle.dump(result, stream, pickle.HIGHEST_PROTOCOL)


def read_apart(read: Callable[[Source], Stored], source: Source) -> Stored:
    code = f"import sys; from {__name__} import _serve; _serve(sys.argv[1])"
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            [sys.executable, "-P", "-c", code, target := Path(folder, "result")],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            input=pickle.dumps((read, source)),
            capture_output=True,
        )
        if done.returncode:
            raise InputError(
                f"cannot read {source.path}: it is damaged, and its reader crashed (status"
                f" {done.returncode})."
            )
        with target.open("rb") as stream:
            result = pickle.load(stream)
    if isinstance(result, str):
        raise InputError(result)
    found, messages = result
    for message in messages:
        warn(message)
    return found
