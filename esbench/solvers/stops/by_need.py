"""The stop that serves each need of a rule, and the run that it ends."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ...errors import InputError
from ...rules.rule import Need, Rule
from ..filtered import cheapest_path
from ..path import Path
from ..route import Route
from .auto import AlongRecurrence, on_nodes
from .basic import Callback, Limit, RuleStop, ThresholdStop
from .diagonal_rules import Following, chosen_beforehand
from .loop import End, Stop, run_until
from .stall import StallWatch
from .twin import twin_for
from .users_rule import asked


def _threshold_stop(route: Route, rule: Rule) -> RuleStop:
    """Only its call shows whether a user's threshold needs the nodes."""
    try:
        return ThresholdStop(route, rule)
    except InputError:
        if Need.SEEN not in route.method.gives & route.noise.allows:
            raise
    return Following(route, rule)


_STOPS: dict[Need, Callable[[Route, Rule], RuleStop]] = {
    Need.MISFIT: _threshold_stop,
    Need.CIRC: ThresholdStop,
    Need.TWIN: twin_for,
    Need.RECURRENCE: AlongRecurrence,
    Need.NODES: on_nodes,
    Need.SEEN: Following,
    Need.SPECTRUM: chosen_beforehand,
    Need.OBSERVATION: asked,
}


class FinishedRun(NamedTuple):
    end: End
    counts: np.ndarray
    misfits: Array
    stop: RuleStop


def run_along(route: Route, callback: Callable[[Path], object] | None = None) -> FinishedRun:
    following: RuleStop | None = _STOPS[route.need](route, route.rule)
    while stop := following:
        stops: list[Stop] = [Callback(callback)] if callback else []
        if stop.level and route.method.takes_any_data and not route.noise.misfit:
            stops.append(StallWatch(route, stop.level))
        path = cheapest_path(route, each_iterate=callback is not None)
        run = FinishedRun(*run_until(path, [*stops, stop, Limit(stop.limit)]), stop)
        following = None if run.end.cause else stop.review(path)
    return run
