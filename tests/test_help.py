"""`help()` answers for every public name. pytest runs the examples as doctests."""

import dataclasses
import inspect
import re

import pytest

import esbench as es

PUBLIC = {name: getattr(es, name) for name in es.__all__}
METHODS = {
    f"{name}.{key}": member
    for name, kind in PUBLIC.items()
    if inspect.isclass(kind) and not issubclass(kind, es.Landweber | es.IteratedTikhonov)  # the engine's own
    for key, member in inspect.getmembers(kind, lambda m: inspect.isfunction(m) or inspect.ismethod(m))
    if key[0] != "_"
}


def described(thing):
    """The names that have a type and a text under Parameters or Attributes."""
    heads = re.findall(r"^([\w, ]+) : .+\n    \S", inspect.getdoc(thing) or "", re.M)
    return {name for head in heads for name in head.split(", ")}


def to_describe(thing):
    names = set() if thing is es.InputError else set(inspect.signature(thing).parameters)
    if dataclasses.is_dataclass(thing) or thing is es.Problem:
        names |= {key for key, _ in inspect.getmembers(thing, lambda member: isinstance(member, property))}
    return {name for name in names - {"self", "label"} if name[0] != "_"}


@pytest.mark.parametrize("name", PUBLIC | METHODS)
def test_all_is_described(name):
    thing = (PUBLIC | METHODS)[name]
    text = inspect.getdoc(thing)
    assert to_describe(thing) <= described(thing) and "Examples\n---" in text and ">>>" in text
    assert inspect.isclass(thing) or "Returns\n---" in text
    assert not inspect.isfunction(thing) or name in METHODS or "Raises\n---" in text


@pytest.mark.parametrize("name", [name for name in PUBLIC | METHODS if name != "InputError"])
def test_signatures_are_readable(name):
    signature = str(inspect.signature((PUBLIC | METHODS)[name]))
    assert "_typing" not in signature and "esbench." not in signature and "collections." not in signature
