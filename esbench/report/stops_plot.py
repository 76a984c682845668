"""The arrays of a plot of a rule's stops."""

from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array
from ..experiments.on_filter import StopSample
from ..model.oracles import Oracles
from ..model.paths import RiskPath, engine_for, risk_on


class StopsPlot(NamedTuple):
    """The risks around the oracles and the stops, and a histogram of those."""

    oracles: Oracles
    path: RiskPath
    edges: Array
    shares: Array
    modes: Array | None  # at which to show the signal


def stops_plot(sample: Any) -> Any:
    """The arrays for a `StopSample`. That of an iteration, or of a pickled result, has them already."""
    if not isinstance(sample, StopSample):
        return sample
    model, filter, oracles, tau, modes = sample
    engine = engine_for(model, filter)
    marks = [t for t in (*vars(oracles).values(), *np.quantile(tau, [0.001, 0.999])) if t] or [engine.guess]
    low = max(min(marks) / 2, 1e-150)
    high = min(2 * max(marks), 1e150)
    edges = np.geomspace(low, high, 241)
    path = risk_on(model, engine, edges[::4].copy())
    shares = np.histogram(np.clip(tau, low, high), edges)[0] / tau.size
    return StopsPlot(oracles, path, edges, shares, modes)
