"""What a plot of a rule's stops needs."""

from typing import NamedTuple

import numpy as np

from ..kernels.jit import Array
from ..model.diagonal import DiagonalModel
from ..model.filters import Filter
from ..model.oracles import Oracles
from ..model.paths import RiskPath, engine_for, risk_on


class PathAndStops(NamedTuple):
    """The risks around the oracles and the stops, and a histogram of those."""

    path: RiskPath
    edges: Array
    shares: Array


def path_and_stops(model: DiagonalModel, filter: Filter, oracles: Oracles, tau: Array) -> PathAndStops:
    engine = engine_for(model, filter)
    marks = [t for t in (*vars(oracles).values(), *np.quantile(tau, [0.001, 0.999])) if t] or [engine.guess]
    low, high = max(min(marks) / 2, 1e-150), min(2 * max(marks), 1e150)
    edges = np.geomspace(low, high, 241)
    path = risk_on(model, engine, edges[::4].copy())
    return PathAndStops(path, edges, np.histogram(np.clip(tau, low, high), edges)[0] / tau.size)
