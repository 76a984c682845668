"""A digest of each benchmark's work, to tell whether its version must rise.

The work is the benchmark's method, its set-up, and all code in `benchmarks/` that they reach by name. Its
docstrings, its parameters, its warm-up, its sampling and what it needs of a commit are no part of it.
"""

import ast
import hashlib
import importlib.util
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from esbench.io.atomic import replacing
from scripts.lib.asv_suites import CONFIGS, ROOT, BenchError

_IS_BENCHMARK = re.compile("(time|timeraw|peakmem|track)_").match
RECORD = "benchmarks/versions.json"


class Definition(NamedTuple):
    module: str
    node: ast.stmt


def _bound_names(node: ast.stmt) -> list[str]:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return [node.name]
    targets = getattr(node, "targets", [getattr(node, "target", None)])
    parts = [part for target in targets if target for part in ast.walk(target)]
    return [part.id for part in parts if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store)]


def _is_no_work(node: Any) -> bool:
    """A docstring, a call of `need`, or the decorator with the version."""
    if isinstance(node, ast.Expr):
        return isinstance(node.value, ast.Constant) or _is_no_work(node.value)
    return isinstance(node, ast.Call) and ast.unparse(node.func) in ("need", "benchmark")


def _parts(node: Any) -> Iterator[Any]:
    """The nodes and the plain values of a tree. Empty fields are left out, as Python's versions add some."""
    if isinstance(node, list):
        for item in node:
            yield from _parts(item)
    elif not isinstance(node, ast.AST):
        yield node
    elif not _is_no_work(node):
        yield node
        for field, value in ast.iter_fields(node):
            if value not in (None, []) and field not in ("annotation", "returns"):
                yield from _parts(value)
        yield ")"


class Sources:
    """The modules under `benchmarks/`, read and never run."""

    def __init__(self, root: Path) -> None:
        self.modules = {
            ".".join(path.relative_to(root).with_suffix("").parts): ast.parse(path.read_bytes())
            for path in sorted(root.glob("benchmarks/*/*.py"))
        }

    def look_up(self, module: str, name: str) -> list[Definition]:
        found = []
        for node in self.modules[module].body:
            if name in _bound_names(node):
                found.append(Definition(module, node))
            elif isinstance(node, ast.ImportFrom) and name in [alias.name for alias in node.names]:
                relative = "." * node.level + (node.module or "")
                source = importlib.util.resolve_name(relative, module.rpartition(".")[0])
                if source in self.modules:
                    found += self.look_up(source, name)
        return found

    def member(self, owner: Definition, name: str) -> list[Definition]:
        """Of a class, or else of its bases."""
        assert isinstance(owner.node, ast.ClassDef)
        own = [Definition(owner.module, node) for node in owner.node.body if name in _bound_names(node)]
        bases = [
            found for base in owner.node.bases for found in self.look_up(owner.module, ast.unparse(base))
        ]
        return own or [found for base in bases for found in self.member(base, name)]

    def digest(self, owner: Definition, method: str) -> str:
        reached = self.member(owner, method) + self.member(owner, "setup")
        words = []
        for module, node in reached:  # which grows meanwhile
            for part in _parts(node):
                words.append(type(part).__name__ if isinstance(part, ast.AST) else repr(part))
                used = []
                if isinstance(part, ast.Name):
                    used = self.look_up(module, part.id)
                elif isinstance(part, ast.Attribute) and ast.unparse(part.value) == "self":
                    used = self.member(owner, part.attr)
                reached += [definition for definition in used if definition not in reached]
        return hashlib.sha256(" ".join(words).encode()).hexdigest()[:12]

    def benchmarks(self) -> Iterator[tuple[str, Definition, ast.FunctionDef]]:
        for module, tree in self.modules.items():
            if module.split(".")[1] not in CONFIGS:
                continue
            for owner in (node for node in tree.body if isinstance(node, ast.ClassDef)):
                for method in owner.body:
                    if isinstance(method, ast.FunctionDef) and _IS_BENCHMARK(method.name):
                        name = f"{module.removeprefix('benchmarks.')}.{owner.name}.{method.name}"
                        yield name, Definition(module, owner), method


def _version(name: str, method: ast.FunctionDef) -> int:
    for decorator in method.decorator_list:
        for keyword in getattr(decorator, "keywords", []):
            if keyword.arg == "version":
                return ast.literal_eval(keyword.value)
    raise BenchError(f"{name} has no version. Mark it with @benchmark(version=1).")


def present(root: Path = ROOT) -> dict[str, list[Any]]:
    """The version and the digest of each benchmark."""
    sources = Sources(root)
    return {
        name: [_version(name, method), sources.digest(owner, method.name)]
        for name, owner, method in sources.benchmarks()
    }


def recorded(root: Path = ROOT) -> dict[str, list[Any]]:
    return json.loads((root / RECORD).read_text(encoding="utf-8"))


def changed_in_silence(root: Path = ROOT) -> list[str]:
    """The benchmarks whose work is not as recorded, and whose version has not risen."""
    before = recorded(root)
    return [
        name
        for name, (version, digest) in present(root).items()
        if name in before and digest != before[name][1] and version <= before[name][0]
    ]


def record(same_work: bool, root: Path = ROOT) -> None:
    if not same_work and (names := changed_in_silence(root)):
        raise BenchError(
            f"the code of {', '.join(names)} has changed. Raise the version, or say --same-work if the "
            "results stay comparable."
        )
    lines = [f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in present(root).items()]
    with replacing(root / RECORD) as stream:
        stream.write(("{\n" + ",\n".join(lines) + "\n}\n").encode())
