"""The stop that serves each need of a rule, and the run that it ends."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ...errors import InputError
from ...rules.rule import Need, Rule
from ..filtered import cheapest_path
from ..path import Path
from ..plan import Plan
from .auto import AfterSearch, AlongRecurrence
from .basic import Callback, Limit, RuleStop, ThresholdStop
from .diagonal_rules import Following, chosen_beforehand
from .loop import End, Stop, run_until
from .stall import StallWatch
from .twin import FitByProbe, twin_for
from .users_rule import asked


def _threshold_stop(plan: Plan, rule: Rule) -> RuleStop:
    """Make the stop for a threshold. Only its call shows whether a user's threshold needs the nodes."""
    try:
        return ThresholdStop(plan, rule)
    except InputError:
        if Need.SEEN not in plan.method.gives & plan.noise.allows:
            raise
    return Following(plan, rule)


_ON_THE_RECURRENCE = {"solution": AlongRecurrence, "fit": FitByProbe}
_STOPS: dict[Need, Callable[[Plan, Rule], RuleStop]] = {
    Need.MISFIT: _threshold_stop,
    Need.CIRC: ThresholdStop,
    Need.TWIN: twin_for,
    Need.RECURRENCE: lambda plan, rule: _ON_THE_RECURRENCE[rule.aims_at](plan, rule),
    Need.NODES: AfterSearch,
    Need.SEEN: Following,
    Need.SPECTRUM: chosen_beforehand,
    Need.OBSERVATION: asked,
}


class FinishedRun(NamedTuple):
    end: End
    counts: np.ndarray
    misfits: Array


def run_along(
    plan: Plan,
    callback: Callable[[Path], object] | None = None,
    stop: RuleStop | None = None,
    watch: Callable[[int, int | None], None] | None = None,
) -> FinishedRun:
    """Run to `stop`, or by default to the stop of the plan's rule."""
    stop = stop or _STOPS[plan.need](plan, plan.rule)
    stops: list[Stop] = [Callback(callback)] if callback else []
    if watch:
        stops.append(Callback(lambda path: watch(path.count, stop.best)))
    if stop.kappa and plan.method.takes_any_data and not plan.noise.misfit:
        stops.append(StallWatch(plan, stop.kappa))
    path = cheapest_path(plan, each_iterate=callback is not None)
    end, counts, misfits = run_until(path, [*stops, stop, Limit(stop.limit)])
    if not end.cause and (better := stop.review()):
        return run_along(plan, callback, better, watch)
    return FinishedRun(end._replace(seen=stop.seen(path, end)), counts, misfits)
