"""Many root searches in step, by Chandrupatla's method in log t.

The caller evaluates all functions at once and hands the values back, so one search serves compiled
filters and Python ones alike. SciPy's vectorised root finder spends more on one step's bookkeeping
than a whole search takes here.
"""

import math

from .._base.arrays import Array
from .jit import inline, kernel

# A row of the state: the newest point, the other end of the bracket, the point dropped last (each
# as log t and value), the next stride while no bracket is known, and the phase.
X1, F1, X2, F2, X3, F3, STRIDE, PHASE = range(8)
FRESH, EXPANDING, BRACKETED, DONE = range(4)
_TOLERANCE = 2e-13
_LOG_LIMIT = 354.0  # beyond it t² leaves the floating-point range


@inline
def _fraction(row: Array) -> float:
    """Return where between the ends to look next: inverse quadratic interpolation if it is safe, else ½."""
    x1 = row[X1]
    f1 = row[F1]
    x2 = row[X2]
    f2 = row[F2]
    x3 = row[X3]
    f3 = row[F3]
    xi = (x1 - x2) / (x3 - x2)
    phi = (f1 - f2) / (f3 - f2)
    if phi * phi < xi and (1 - phi) * (1 - phi) < 1 - xi:
        return f1 / (f2 - f1) * (f3 / (f2 - f3)) + (x3 - x1) / (x2 - x1) * (f1 / (f3 - f1)) * (f2 / (f3 - f2))
    return 0.5


@kernel
def begin(state: Array, t: Array, values: Array, floor: Array, stride: float) -> int:
    """Take in the values at the floor, with the guesses in t. Returns the number of searches left open."""
    unfinished = 0
    for r in range(t.size):
        for column in range(STRIDE):
            state[r, column] = math.nan
        state[r, STRIDE], state[r, PHASE] = stride, FRESH
        if values[r] <= 0:
            t[r], state[r, PHASE] = floor[r], DONE
        else:
            unfinished += 1
    return unfinished


@kernel
def advance(state: Array, t: Array, values: Array, floor: Array) -> int:
    """Take in the values at t and write the next t. Returns the number of searches still open.

    Each search is for the first t > floor where a function that starts positive is ≤ 0. A finished
    row holds that t, or infinity if there is none.
    """
    unfinished = 0
    for r in range(t.size):
        row, f = state[r], values[r]
        if row[PHASE] == DONE:
            continue
        x = math.log(t[r])
        if row[PHASE] != FRESH and (f > 0) != (row[F1] > 0):
            row[X3], row[F3], row[X2], row[F2] = row[X2], row[F2], row[X1], row[F1]
            row[PHASE] = BRACKETED
        else:
            row[X3], row[F3] = row[X1], row[F1]
        row[X1], row[F1] = x, f
        if row[PHASE] == BRACKETED:
            least = (_TOLERANCE + 1e-15 * abs(x)) / abs(row[X2] - x)
            if least > 0.5:
                t[r] = t[r] if f <= 0 else math.exp(row[X2])
                row[PHASE] = DONE
                continue
            share = _fraction(row)
            share = least if share < least else 1 - least if share > 1 - least else share
            t[r] = math.exp(x + share * (row[X2] - x))
        elif (f > 0 and x > _LOG_LIMIT) or (f <= 0 and (x < -_LOG_LIMIT or t[r] <= floor[r])):
            t[r] = math.inf if f > 0 else floor[r]
            row[PHASE] = DONE
            continue
        else:
            t[r] *= math.exp(row[STRIDE] if f > 0 else -row[STRIDE])
            t[r] = t[r] if t[r] > floor[r] else floor[r]
            row[STRIDE] *= 2.0 if row[STRIDE] < 16 else 1.0
            row[PHASE] = EXPANDING
        unfinished += 1
    return unfinished
