"""The loop that takes a method from count to count until something stops it."""

import math
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError
from ..kernels.jit import Array
from .operator import Vector
from .stall import StallWatch
from .stops import Context, Discrepancy
from .system import System
from .traces import Probes

Callback = Callable[[int, Vector, float], Any]


class Course:
    """One run of a method under a stopping rule, with its record of residuals."""

    def __init__(self, context: Context, system: System, callback: Callback | None, track: bool) -> None:
        self.context, self.system, self.callback = context, system, callback
        self.state = context.method.start(context.operator, system.y, track)
        self._residuals2, self._counts = array("d", [self.state.residual2]), [0]

    def visit(self, count: int) -> bool:
        """Go to `count`. Returns whether the callback asks to stop."""
        self.state.advance(count)
        if not math.isfinite(self.state.residual2):
            raise InputError(
                f"the residual is {self.state.residual2} at iteration {count}: the operator or the data"
                " overflow."
            )
        self._residuals2.append(self.state.residual2)
        if not self.context.method.recursive:
            self._counts.append(count)
        if self.callback is None:
            return False
        answer = self.callback(
            count, self.system.x(self.state.x), float(self.system.outward(self.state.residual2, 2))
        )
        return isinstance(answer, bool | np.bool_) and bool(answer)

    def go_back(self, count: int) -> None:
        """No iterate is kept, so a recursive method starts over."""
        if self.context.method.recursive and count < self.state.count:
            self.state = self.context.method.start(self.context.operator, self.state.y)
        self.state.advance(count)

    def record(self) -> tuple[Array, np.ndarray]:
        residuals2 = self.system.outward(np.array(self._residuals2), 2)
        if self.context.method.recursive:
            return residuals2, np.arange(residuals2.size)
        counts, first = np.unique(self._counts, return_index=True)
        return residuals2[first], counts

    def _close_in(self, stop: Discrepancy, before: int) -> None:
        """Bisect a direct method's last doubling, to the whole count or to six digits of it."""
        after = self.state.count
        while after - before > 1 + after // 10**6:
            self.visit((before + after) // 2)
            before, after = (before, self.state.count) if stop.met(self.state) else (self.state.count, after)
        self.state.advance(after)

    def run(self, stop: Discrepancy) -> str | None:
        """Returns None if the rule stopped the run, else what did."""
        c, before = self.context, 0
        n = c.operator.shape[0]
        watch = StallWatch(
            lambda: Probes(c.method, c.operator, c.seed, 2 if n > 10**4 else 6), n, stop.level, c.limit
        )
        while True:
            state = self.state
            if watch.stalled(state) and state.count >= c.first:
                self.go_back(max(watch.sensible_count(), c.first))
                return "stalled"
            if stop.met(state):
                break
            if state.count >= c.limit:
                return "max_iter"
            before, following = state.count, min(c.method.following(state.count), c.limit)
            if self.visit(min(following, stop.first) if before < stop.first else following):
                return "callback"
        if self.state.count != stop.first:
            self._close_in(stop, before)
        self.go_back(stop.choice(self.state))
        return None
