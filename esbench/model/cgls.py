"""The path of conjugate gradients for one data vector, by a kernel."""

import numpy as np

from ..kernels.cgls import WEAK_STEP, cgls_steps
from ..kernels.jit import Array
from .iterates import Iterates


class CglsPath(Iterates):
    def __init__(self, lam: Array, signal: Array, y: Array) -> None:
        super().__init__(lam, signal, y)
        self._state, self._gradient2 = (lam, -signal, y.copy(), lam * y), float(np.sum((lam * y) ** 2))

    def _more(self, count: int) -> Array:
        self._gradient2 = cgls_steps(*self._state, self._gradient2, rows := np.empty((count, WEAK_STEP + 1)))
        return rows if rows[-1, WEAK_STEP] else rows[: max(np.count_nonzero(rows[:, WEAK_STEP]), 1)]
