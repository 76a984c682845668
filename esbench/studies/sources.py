"""The user's files on which a cell depends. When one changes, that is another cell."""

import ast
import hashlib
import importlib
import sys
from collections.abc import Iterable, Iterator
from importlib.util import resolve_name
from pathlib import Path

from .._base.users_code import names_function
from ..model.filters import FILTERS
from ..problems.catalogue import PROBLEMS, is_saved
from ..rules.registry import RULES

AXES: dict[str, Iterable[str]] = {"problem": PROBLEMS, "filter": FILTERS, "rule": RULES}


def module_of(axis: str, spec: str) -> str | None:
    return spec.partition(":")[0] if names_function(spec, AXES[axis]) else None


def source_of(module: str) -> Path | None:
    path = getattr(importlib.import_module(module), "__file__", None) or ""
    return Path(path) if path.endswith(".py") else None


def digest_of(path: Path) -> str:
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def _imported(module: str, path: Path) -> Iterator[str]:
    """The names that may be modules."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = sys.modules[module].__package__
            if package or not node.level:
                source = resolve_name("." * node.level + (node.module or ""), package)
                yield from (source, *(f"{source}.{alias.name}" for alias in node.names))


def _with_helpers(module: str) -> dict[str, Path]:
    """Return a module's source, and those that it has imported from its own package or from files beside
    it."""
    first = source_of(module)
    if first is None:
        return {}
    package = module.partition(".")[0]
    found = {module: first}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        for helper in _imported(name, found[name]):
            path = source_of(helper) if helper in sys.modules and helper not in found else None
            if path and (path.parent == first.parent or helper.partition(".")[0] == package):
                found[helper] = path
                waiting.append(helper)
    return found


def code_of(axis: str, spec: str) -> str:
    """A digest of the user's files behind that name; empty for a built-in one."""
    if axis == "problem" and is_saved(spec):
        return digest_of(Path(spec))
    module = module_of(axis, spec)
    paths = _with_helpers(module) if module else {}
    return "".join(digest_of(paths[name]) for name in sorted(paths))
