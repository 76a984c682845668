"""An option that is given twice, where only its last value would count."""

import copy
import warnings
from typing import Any

import rich_click as click

from ..errors import InputError

_GATES = {"min_efficiency", "baseline", "strict"}


def _all_values(command: Any, context: Any, arguments: list[str]) -> dict[str, Any]:
    """As if every option that takes a value could be repeated."""
    lenient = copy.copy(command)
    lenient.params = [copy.copy(parameter) for parameter in command.params]
    for parameter in lenient.params:
        if isinstance(parameter, click.Option) and not parameter.is_flag:
            parameter.multiple = True
    return lenient.make_parser(context).parse_args(list(arguments))[0]


def _check(command: Any, context: Any, arguments: list[str]) -> None:
    given = _all_values(command, context, arguments)
    for option in command.params:
        values = given.get(option.name)
        if option.multiple or not isinstance(values, list) or len(set(values)) < 2:
            continue
        told = f"{option.opts[0]} takes one value, and got {' and '.join(map(repr, values))}."
        if command.name == "gate" or _GATES & set(given):
            more = option.name in ("problem", "filter")
            raise InputError(told + (" `esbench gate` takes several." if more else ""))
        warnings.warn(f"{told} The last one counts.", stacklevel=1)


def watch_repeats(command: Any) -> None:
    """A gate refuses them, and any other command warns."""
    if hasattr(command, "commands"):
        for inner in command.commands.values():
            watch_repeats(inner)
        return
    parse = command.parse_args

    def parse_args(context: Any, arguments: list[str]) -> Any:
        rest = parse(context, list(arguments))
        _check(command, context, arguments)
        return rest

    command.parse_args = parse_args
