"""The work on a replicate after its draw: where its curve falls to a level, and its losses there.

Each replicate has its own t, so its factors are formed in a scratch row that stays in the first-level
cache. Where a kernel takes `q` and `gamma`, they are that scratch row for a compiled filter, and for
GIVEN a row for each time.
"""

import math

import numpy as np

from .._base.arrays import Array
from .factors import LANDWEBER, RATIONAL, fill_row
from .jit import accumulate, inline, kernel
from .panels import row_error
from .sums import dot

GIVEN = -1
_LOG_LIMIT = 354.0  # beyond it t² leaves the floating-point range
_LAST_STEP = 5e-6  # in log t; Halley's method cubes it


@kernel
def _taylor(
    kind: int, rates: Array, t: float, q: Array, gamma: Array, qq: Array, gg: Array
) -> tuple[float, float, float]:
    """Σ qq·q² + gg·γ², and its first two derivatives in log t."""
    m = t * t
    linear = kind == LANDWEBER and t <= 1.0
    value = first = second = 0.0
    for i in range(rates.size):
        x = gamma[i] if kind == RATIONAL else m * rates[i]
        x = x if x < 1e3 else 1e3
        speed = gamma[i] if linear else q[i] * x
        bend = 1.0 if linear else q[i] - x if kind == RATIONAL else 1.0 - x
        left, right = qq[i] * q[i], gg[i] * gamma[i]
        value = accumulate(accumulate(value, left, q[i]), right, gamma[i])
        first = accumulate(first, right - left, speed)
        second = accumulate(second, (right - left) * bend + (qq[i] + gg[i]) * speed, speed)
    return value, 4 * first, 8 * second


@inline
def _halley(f: float, first: float, second: float) -> tuple[float, bool]:
    """The step, and whether it ends the search."""
    step = -f / first if first < 0 else math.nan
    correction = step * second / first / 2
    step = step / (1.0 + correction) if abs(correction) < 0.7 else step
    return step, abs(step) < _LAST_STEP and abs(correction) < 10 * _LAST_STEP


@kernel
def fall_times(
    kind: int,
    rates: Array,
    qq: Array,
    gg: Array,
    level: float,
    floor: Array,
    t: Array,
    panels: int,
    doubt: Array,
) -> None:
    """Find, for each row of qq, the first t ≥ floor with Σ qq·q² + gg·γ² ≤ level; infinity if there is none.

    `t` holds the guesses on entry. `doubt` receives what compression may add to log t.
    """
    # Three pairs of factors: at the floor and at the guess, which rows mostly share, and at the search's t.
    # `held` has the times of the first two, and their Σ gg·γ².
    factors = np.empty((6, rates.size))
    held = np.empty(4)
    held[0] = held[1] = math.nan
    for r in range(t.size):
        time, pair, guess = floor[r], 0, t[r] if t[r] > floor[r] else floor[r]
        low, high, x = math.log(time) if time > 0 else -math.inf, math.inf, math.log(guess)
        stride, last, margin = 0.5, 2.0, 0.0
        while True:
            q, gamma = factors[2 * pair], factors[2 * pair + 1]
            if pair == 2 or held[pair] != time:
                fill_row(kind, rates, time, q, gamma)
                if pair < 2:
                    held[pair], held[2 + pair] = time, dot(gg, gamma, gamma)
            if pair == 0 and dot(qq[r], q, q) + held[2] > level:
                time, pair = guess, 1
                continue
            value, first, second = _taylor(kind, rates, time, q, gamma, qq[r], gg)
            f = value - level
            if pair == 0:
                margin = abs(f)
                break
            low, high, pair = (x, high, 2) if f > 0 else (low, x, 2)
            step, final = _halley(f, first, second)
            if final and low <= x + step <= high and not (kind == LANDWEBER and abs(x) <= abs(step)):
                time *= math.exp(step)
                break
            if high - low < 2e-13 + 1e-15 * abs(x) or abs(x) > _LOG_LIMIT:
                time = math.exp(high) if high > -_LOG_LIMIT else floor[r]
                break
            if not (low < x + step < high and abs(step) < last / 2):
                step = math.copysign(
                    stride if stride < (high - low) / 2 else (high - low) / 2, f if f else -1.0
                )
                stride *= 2.0 if stride < 16 else 1.0
                last = 2 * abs(step)
            else:
                last = abs(step)
            x += step
            time = math.exp(x)
        t[r] = time if time > floor[r] else floor[r]
        if panels:
            error = row_error(qq[r], q, q, panels) + row_error(gg, gamma, gamma, panels)
            doubt[r] = (error - margin) / abs(first) if error > margin else 0.0


@kernel
def fill_losses(
    kind: int,
    rates: Array,
    t: Array,
    q: Array,
    gamma: Array,
    known: Array,
    cross: Array,
    noise2: Array,
    panels: int,
    out: Array,
) -> None:
    """out[:2, r] = the strong and the weak loss at t[r], and out[2:, r] their errors from compression.

    `known` has the rows μ², λ²μ² and λ⁻²; `cross` and `noise2` are the weights of 2λμδε and of δ²ε².
    A single time serves every replicate.
    """
    strong_bias = known[0]
    weak_bias = known[1]
    inverse2 = known[2]
    scaled = np.empty(rates.size)
    for r in range(cross.shape[0]):
        if kind != GIVEN and r < t.size:
            fill_row(kind, rates, t[r], q[0], gamma[0])
        qs, gs, c, n = q[r % q.shape[0]], gamma[r % q.shape[0]], cross[r], noise2[r]
        strong = weak = 0.0
        for i in range(rates.size):
            random = n[i] * gs[i] - c[i] * qs[i]
            weak = accumulate(accumulate(weak, weak_bias[i] * qs[i], qs[i]), random, gs[i])
            strong = accumulate(
                accumulate(strong, strong_bias[i] * qs[i], qs[i]), random * inverse2[i], gs[i]
            )
        out[0, r], out[1, r] = strong, weak
        if panels:
            for i in range(rates.size):
                scaled[i] = gs[i] * inverse2[i]
            for norm in range(2):
                right = gs if norm else scaled
                error = row_error(known[norm], qs, qs, panels) + row_error(c, qs, right, panels)
                out[2 + norm, r] = error + row_error(n, gs, right, panels)


@kernel
def fill_distances(
    kind: int, rates: Array, first: Array, second: Array, q: Array, gamma: Array, weights: Array, out: Array
) -> None:
    """out[r] = Σ weights[r]·(γ(first[r]) − γ(second[r]))², from whichever of q and γ is the smaller.

    The rows of `q` and `gamma` belong to `first`, then to `second`, which may be a single time.
    """
    for r in range(first.size):
        a, b = (r, first.size + r % second.size) if kind == GIVEN else (0, 1)
        if kind != GIVEN:
            fill_row(kind, rates, first[r], q[0], gamma[0])
            if r < second.size:
                fill_row(kind, rates, second[r], q[1], gamma[1])
        w, q1, g1, q2, g2, total = weights[r % weights.shape[0]], q[a], gamma[a], q[b], gamma[b], 0.0
        for i in range(rates.size):
            low, high = g1[i] - g2[i], q2[i] - q1[i]
            gap = low if g1[i] < 0.5 else high
            total = accumulate(total, w[i] * gap, gap)
        out[r] = total
