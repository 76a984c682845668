"""Several figures from one long computation."""

import pickle
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


class Tabulated:
    """The first benchmark that needs a table computes it. So the set-ups are quick, and CI can run all."""

    timeout = 1800

    def setup_cache(self) -> None:
        """asv runs all benchmarks that share this method in one folder, which is new for each commit."""


def once_per_commit(compute: Callable[..., T]) -> Callable[..., T]:
    """Keep a table in the folder of the `Tabulated` benchmarks."""

    @wraps(compute)
    def table(*key: str) -> T:
        path = Path("-".join([compute.__module__, compute.__name__, *key]))
        if not path.exists():
            path.write_bytes(pickle.dumps(compute(*key)))
        return pickle.loads(path.read_bytes())

    return table
