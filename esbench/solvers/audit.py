"""A second look at a stop by the discrepancy principle: do the data bear out the level and the model?"""

from itertools import pairwise

import numpy as np

from ..model.ritz import MOST_STEPS, Recurrence
from ..rules.krylov import KrylovSearch
from .task import Task, probes

_REBOUND = 1.5


def _rebounds(data: Recurrence, steps: int) -> bool:
    """Whether the moves of conjugate gradients, from each count to twice that, shrank and now grow again."""
    residuals2, gradients2 = np.array(data.residuals2[: steps + 1]), np.array(data.gradients2[:steps])
    counts = [steps >> k for k in range(steps.bit_length())][::-1]
    moves2 = [
        np.sum((residuals2[np.maximum(np.arange(late), early)] - residuals2[late]) ** 2 / gradients2[:late])
        for early, late in pairwise([0, *counts])
    ]
    return len(moves2) > 3 and moves2[-1] > _REBOUND * min(moves2) < moves2[0]


def audit(task: Task, data: Recurrence) -> KrylovSearch | None:
    """The survey that found a fault, if any did. Unless the run looks suspect, this costs no product."""
    steps = min(int(np.sum(np.array(data.residuals2) > task.kappa)), len(data), MOST_STEPS)
    if not _rebounds(data, steps):
        return None
    found = KrylovSearch(probes(task.operator, task.seed), task.variance, wary=True)
    while not found.read(data, now := min(found.due, steps)) and now < steps:
        pass
    return found if found.doubt else None
