"""Walks along the grid that the adaptive rules make for each replicate."""

from .._base.arrays import Array, Indices
from .jit import kernel


@kernel
def search_minimum(
    estimates: Array, residuals2: Array, quiet: Array, reach: Array, grid: Array, end: Indices, best: Indices
) -> None:
    """Follow the least estimate until the grid is at `reach` of it and the residual is at most `quiet`."""
    for r in range(end.size):
        least = 0
        for k in range(grid.size):
            least = k if estimates[r, k] <= estimates[r, least] else least
            end[r], best[r] = k, least
            if grid[k] >= reach[least] and residuals2[r, k] <= quiet[k]:
                break


@kernel
def last_significant(
    scores: Array, price: Array, log_variance: Array, last: Indices, chosen: Indices
) -> None:
    """Follow the scores down, as far as `last`. After a rise, a new low counts only if it also pays, at
    `price`, for all the growth of the log variance since the choice that it would replace."""
    for r in range(chosen.size):
        choice = rested = 0
        for k in range(1, last[r] + 1):
            toll = price[r, k] * (log_variance[k] - log_variance[rested]) if rested else 0.0
            if scores[r, k] < scores[r, choice] and scores[r, k] + toll < scores[r, rested]:
                choice = k
            else:
                rested = choice
        chosen[r] = choice
