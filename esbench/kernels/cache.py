"""Where compiled kernels are kept. The place depends on their source, and not on where it is installed.

Numba has no public way to say that, so this file builds on its private classes. `jit.py` falls back to
`cache=True` if they have changed.
"""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache
from numba.misc.appdirs import AppDirs

from .digest import DIGEST

_VERSION = f"{DIGEST}-numba-{numba.__version__}-{sys.implementation.cache_tag}"
KEPT_VERSIONS = 4  # enough for two commits that take turns, each under two versions of Numba


def _homes() -> list[Path]:
    """The folders that may hold the kernels, in the order in which Numba would try them."""
    homes = [Path(__file__).parent / "__pycache__", Path(AppDirs("numba", False).user_cache_dir)]
    if numba.config.CACHE_DIR:
        homes.insert(0, Path(numba.config.CACHE_DIR))
    return [home / "esbench-kernels" for home in homes]


def _prune(home: Path) -> None:
    """Delete all but the versions that were used last."""
    by_last_use = sorted(home.iterdir(), key=os.path.getmtime, reverse=True)
    for folder in by_last_use[KEPT_VERSIONS:]:
        shutil.rmtree(folder, ignore_errors=True)


class _Locator:
    """What Numba asks about the place of a function's cache."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator | None":
        for home in _homes():
            with suppress(OSError):
                locator = cls(home / _VERSION)
                locator.ensure_cache_path()
                return locator
        return None

    def ensure_cache_path(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=self.folder).close()
        with suppress(OSError):  # only its owner may set a folder's time
            os.utime(self.folder)

    def get_cache_path(self) -> str:
        return str(self.folder)

    def get_source_stamp(self) -> str:
        return _VERSION

    def get_disambiguator(self) -> str:
        return "kernel"


class _Storage(CompileResultCacheImpl):
    _locator_classes: ClassVar = [_Locator]


class _KernelCache(FunctionCache):
    """A damaged file or a full disk costs a compilation, and nothing more."""

    _impl_class = _Storage

    def load_overload(self, *key: Any) -> Any:
        try:
            return super().load_overload(*key)
        except Exception:
            with suppress(Exception):
                self.flush()  # an empty index, to which the new code can be added
            return None

    def save_overload(self, *entry: Any) -> None:
        with suppress(Exception):
            super().save_overload(*entry)
            if isinstance(locator := self._impl.locator, _Locator):  # else the user has chosen the place
                _prune(locator.folder.parent)


def keep_compiled(compiled: Any) -> None:
    """Let a dispatcher keep its code on disk. Raises if there is nowhere to write, or Numba has changed."""
    if not isinstance(compiled._cache, NullCache):
        raise TypeError("Numba's dispatchers no longer hold their cache in `_cache`")
    compiled._cache = _KernelCache(compiled.py_func)
