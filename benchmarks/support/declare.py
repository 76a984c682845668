"""What a benchmark says of itself: its version, its unit, and what it needs of a commit."""

import importlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import esbench

F = TypeVar("F", bound=Callable[..., Any])


def benchmark(version: int, **attributes: Any) -> Callable[[F], F]:
    """asv compares results of one version only, so raise it when the work changes."""

    def mark(method: F) -> F:
        vars(method).update(attributes, version=version)
        return method

    return mark


def need(*names: str) -> None:
    """Skip the benchmark on a commit that lacks one of these public names."""
    for name in names:
        if name not in esbench.__all__:
            raise NotImplementedError(f"this commit has no esbench.{name}")


def private(name: str, *modules: str) -> Any:
    """A private name from the first of these modules that has it, as they move between commits."""
    for module in modules:
        with suppress(ModuleNotFoundError, AttributeError):
            return getattr(importlib.import_module(f"esbench.{module}"), name)
    raise NotImplementedError(f"this commit has no {name} in {' or '.join(modules)}")
