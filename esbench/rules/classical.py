"""The paper's two-step rule and the classical ones. Each docstring is a line of `esbench list rules`."""

import math

import numpy as np

from .._base.arrays import Array
from .node_data import PER_OCTAVE, Choice, RuleInputs
from .thresholds import discrepancy_circ

_SURPLUS = 10  # so many observations outside the range keep GCV from degenerating
_LEPSKI_LEVELS = 128  # doublings of m, which span a condition number of 1e19


def _select_up_to(data: RuleInputs, limit: Array) -> Array:
    """The minimiser of the strong risk estimate among the grid's times below `limit`, and `limit`."""
    grid = data.context.grid
    values = np.where(grid < limit[:, None], data.strong_estimates, np.inf)
    return np.where(values.min(axis=1) <= data.strong_estimate(limit), grid[values.argmin(axis=1)], limit)


def two_step(data: RuleInputs) -> Choice:
    """τ from t∘; if it stops there, the least strong risk estimate up to t∘"""
    tau = data.crossing(discrepancy_circ(data.known))
    at_once = tau <= max(data.context.t0, data.context.t_circ)
    return Choice(np.where(at_once, _select_up_to(data, tau), tau), tau)


def two_step_general(data: RuleInputs) -> Choice:
    """τ from t∘, then the least strong risk estimate up to τ"""
    tau = data.crossing(discrepancy_circ(data.known))
    return Choice(_select_up_to(data, tau), tau)


def balanced(data: RuleInputs) -> Choice:
    """the first t with R_t² − δ²Σ(1 − γ)² ≤ δ²Σγ²: estimated weak bias meets weak variance"""
    grid = data.context.grid
    qq = data.y2 - data.noise2
    gg = -data.noise2
    # The gap need not be monotone, so the grid finds the first crossing.
    met = data.residuals2 <= data.basis.curve(qq=data.noise2, gg=data.noise2)(grid)
    met[:, -1] = True
    first = met.argmax(axis=1)
    guess = np.maximum(grid[first], data.context.engine.span.start)
    t = data.basis.fall_times(qq, gg, 0.0, grid[np.maximum(first - 1, 0)], guess)
    return Choice(t, t)


def ure_weak(data: RuleInputs, factor: float = 1.0) -> Choice:
    """the least unbiased estimate of the weak risk, R_t² + 2cδ²Σγ with c = 1"""
    fitted = data.basis.curve(gg=data.noise2, qg=data.noise2)
    return data.least(
        data.weak_estimates + (2 * (factor - 1) * fitted(data.context.grid) if factor != 1 else 0)
    )


def ure_strong(data: RuleInputs) -> Choice:
    """the least unbiased estimate of the strong risk"""
    return data.least(data.strong_estimates)


def _up_to_half(data: RuleInputs) -> Array:
    """The grid of the rules that do without δ: their criteria degenerate once every mode is fitted."""
    grid = data.context.grid
    return grid[: max(1, int(np.sum(grid <= data.context.engine.span.half * (1 + 1e-9))))]


def _whole_residuals2(data: RuleInputs, grid: Array) -> Array:
    return data.residuals2[:, : grid.size] + data.outside2[:, None]


def gcv(data: RuleInputs, factor: float = 1.0) -> Choice:
    """generalised cross-validation, the least R_t²/(n − cΣγ)²; needs no δ"""
    grid = data.context.grid if data.context.surplus >= _SURPLUS else _up_to_half(data)
    left = data.basis.curve(qq=data.counts, qg=data.counts)(grid) + data.context.surplus
    left -= (factor - 1) * (data.counts.sum() + data.context.surplus - left)
    with np.errstate(over="ignore"):
        return data.least(_whole_residuals2(data, grid) / np.maximum(left, 1e-100) ** 2)


def lepski(data: RuleInputs, factor: float = 2.0) -> Choice:
    """the first t whose estimate is within c√V_s of that at every later s, on a grid that doubles t²"""
    grid = data.context.engine.grid(data.context.t0, data.context.engine.span.end, 1)[:_LEPSKI_LEVELS]
    allowed = factor**2 * data.basis.curve(gg=data.noise2 / data.basis.lam**2)(grid)
    t = data.filled(grid[-1])
    open_rows = np.arange(len(data.y2))
    for j in range(grid.size - 1):
        later = grid[j + 1 :]
        distances = data.basis.distance2_table(
            data.y2_over_lam2[open_rows], np.full(later.size, grid[j]), later
        )
        close = (distances <= allowed[j + 1 :]).all(axis=1)
        t[open_rows[close]] = grid[j]
        open_rows = open_rows[~close]
        if not open_rows.size:
            break
    return Choice(t, data.filled(grid[-1]))


def quasi_optimality(data: RuleInputs) -> Choice:
    """the least change of the estimate from t² to 2t²; needs no δ"""
    grid = _up_to_half(data)
    # The change also vanishes as t → 0, so the search starts once the first mode is half recovered.
    first_mode = data.basis.filter.factors(data.basis.filter.rates(data.basis.layout.modes[:1]), grid)[1][
        :, 0
    ]
    grid = grid[min(int(np.sum(first_mode < 0.5)), grid.size - 1) :]
    changes = data.basis.distance2_table(data.y2_over_lam2, grid, grid * math.sqrt(2))
    return Choice(grid[changes.argmin(axis=1)], data.filled(grid[-1] * math.sqrt(2)))


def l_curve(data: RuleInputs) -> Choice:
    """the sharpest corner of log ‖estimate‖ against log R_t; needs no δ"""
    grid = _up_to_half(data)
    reach = PER_OCTAVE // 2
    if grid.size <= 2 * reach:
        return Choice(data.filled(grid[-1]), data.filled(grid[-1]))
    norms2 = data.basis.curve(gg=data.y2_over_lam2).table(grid)
    with np.errstate(divide="ignore", invalid="ignore"):
        x, y = (np.log(values) for values in (_whole_residuals2(data, grid), norms2))
        dx, dy = x[:, reach:] - x[:, :-reach], y[:, reach:] - y[:, :-reach]
        ax = dx[:, :-reach]
        ay = dy[:, :-reach]
        bx = dx[:, reach:]
        by = dy[:, reach:]
        length2 = dx * dx + dy * dy
        # The curvature of the circle through three points, positive where the curve turns from left to up.
        sides2 = length2[:, :-reach] * length2[:, reach:] * ((ax + bx) ** 2 + (ay + by) ** 2)
        curvature = (ay * bx - ax * by) / np.sqrt(sides2)
    corner = np.where(np.isfinite(curvature), curvature, -np.inf).argmax(axis=1)
    return Choice(grid[corner + reach], data.filled(grid[-1]))
