"""Compression of a sorted spectrum: panels, Chebyshev moments, and the interpolation error.

A sum Σ wᵢ h(λᵢ) over a narrow panel equals Σ Wⱼ h(xⱼ) over its Chebyshev nodes xⱼ whenever h is a
polynomial of degree below NODES. The weights Wⱼ follow from the moments Σ wᵢ T_k(λᵢ).
"""

from typing import Any

import numpy as np

from .._base.arrays import Array, Indices
from .jit import accumulate, inline, kernel, muladd

NODES = 10
BLOCK = 2048  # modes per segment: their noise, λ and μ stay in the first-level cache
# The Lobatto nodes hold both ends of a panel, so a steep or broken h cannot hide between them.
POSITIONS = np.cos(np.pi * np.arange(NODES) / (NODES - 1))
TO_COEFFICIENTS = np.linalg.inv(np.polynomial.chebyshev.chebvander(POSITIONS, NODES - 1))
_ROUNDING = 4e-16
_ZEROS = (0.0,) * NODES


@inline
def _panel_end(lam: Array, first: int, ratio: float) -> int:
    """Where the modes with λ ≥ ratio·λ_first end; `first` itself if they are too few to be worth a panel."""
    edge = lam[first] * ratio
    low = first + 2 * NODES
    high = lam.size
    if low > high or lam[low - 1] < edge:
        return first
    while low < high:
        middle = (low + high) // 2
        if lam[middle] < edge:
            high = middle
        else:
            low = middle + 1
    return low


@kernel
def cut_panels(
    lam: Array, ratio: float, segments: Indices, maps: Array, nodes: Array
) -> tuple[int, int, int]:
    """Cut descending λ into panels and kept modes. Returns the numbers of panels, segments and nodes.

    A segment is (start, stop, first node), and its map (centre, scale) takes λ to [−1, 1]; the scale is
    negative for kept modes. The panels' nodes come first.
    """
    panels = i = 0
    while i < lam.size:
        end = _panel_end(lam, i, ratio)
        panels, i = (panels + 1, end) if end > i else (panels, i + 1)
    count = 0
    node = 0
    kept = panels * NODES
    i = 0
    while i < lam.size:
        end = _panel_end(lam, i, ratio)
        if end > i:
            top, bottom = lam[i], lam[end - 1]
            centre, half = (top + bottom) / 2, (top - bottom) / 2
            for j in range(NODES):
                x = centre + half * POSITIONS[j]
                nodes[node + j] = top if x > top else bottom if x < bottom else x
            first, scale, node = node, 1 / half if half > 0 else 0.0, node + NODES
        else:
            first, centre, scale = kept, 0.0, -1.0
            while end < lam.size and end - i < BLOCK and _panel_end(lam, end, ratio) == end:
                nodes[kept], kept, end = lam[end], kept + 1, end + 1
        for start in range(i, end, BLOCK):
            segments[count, 0], segments[count, 1] = start, start + BLOCK if start + BLOCK < end else end
            segments[count, 2], maps[count, 0], maps[count, 1] = first, centre, scale
            count += 1
        i = end
    return panels, count, kept


@inline
def _chebyshev(x: float) -> Any:
    twice = x + x
    t2 = muladd(twice, x, -1.0)
    t3 = muladd(twice, t2, -x)
    t4 = muladd(twice, t3, -t2)
    t5 = muladd(twice, t4, -t3)
    t6 = muladd(twice, t5, -t4)
    t7 = muladd(twice, t6, -t5)
    t8 = muladd(twice, t7, -t6)
    return 1.0, x, t2, t3, t4, t5, t6, t7, t8, muladd(twice, t8, -t7)


@inline
def _add(m: Any, w: float, t: Any) -> Any:
    # Tuples, not arrays: all twenty running sums must live in registers.
    return (
        accumulate(m[0], w, t[0]),
        accumulate(m[1], w, t[1]),
        accumulate(m[2], w, t[2]),
        accumulate(m[3], w, t[3]),
        accumulate(m[4], w, t[4]),
        accumulate(m[5], w, t[5]),
        accumulate(m[6], w, t[6]),
        accumulate(m[7], w, t[7]),
        accumulate(m[8], w, t[8]),
        accumulate(m[9], w, t[9]),
    )


@inline
def _spread(moments: Any, weights: Array) -> None:
    for k in range(NODES):
        for j in range(NODES):
            weights[j] += TO_COEFFICIENTS[k, j] * moments[k]


@kernel
def reduce_segment(
    lam: Array, a: Array, b: Array, centre: float, scale: float, first: Array, second: Array
) -> None:
    """Add the node weights of a² to `first`, and those of a·b to `second`."""
    if scale < 0.0:
        for i in range(lam.size):
            first[i], second[i] = a[i] * a[i], a[i] * b[i]
        return
    squares = products = _ZEROS
    for i in range(lam.size):
        t = _chebyshev((lam[i] - centre) * scale)
        squares = _add(squares, a[i] * a[i], t)
        products = _add(products, a[i] * b[i], t)
    _spread(squares, first)
    _spread(products, second)


@kernel
def reduce_squares(lam: Array, a: Array, segments: Indices, maps: Array, squares: Array) -> None:
    """The node weights of a² alone, at little over half the cost of a pair."""
    for s in range(segments.shape[0]):
        start, stop, centre, scale = segments[s, 0], segments[s, 1], maps[s, 0], maps[s, 1]
        modes, part, out = lam[start:stop], a[start:stop], squares[segments[s, 2] :]
        if scale < 0.0:
            for i in range(part.size):
                out[i] = part[i] * part[i]
            continue
        moments = _ZEROS
        for i in range(part.size):
            moments = _add(moments, part[i] * part[i], _chebyshev((modes[i] - centre) * scale))
        _spread(moments, out)


@kernel
def reduce_counted(
    lam: Array, a: Array, segments: Indices, maps: Array, squares: Array, counts: Array
) -> None:
    """The node weights of a² and of 1."""
    ones = np.empty(BLOCK)
    squared = np.empty(BLOCK)
    for i in range(BLOCK):
        ones[i] = 1.0
    for s in range(segments.shape[0]):
        start, stop, node = segments[s, 0], segments[s, 1], segments[s, 2]
        part = a[start:stop]
        for i in range(part.size):
            squared[i] = part[i] * part[i]
        reduce_segment(lam[start:stop], ones, squared, maps[s, 0], maps[s, 1], counts[node:], squares[node:])


@kernel
def row_error(w: Array, u: Array, v: Array, panels: int) -> float:
    """The error estimate of Σ w·u·v: per panel, Σ|w| times the last coefficients of u·v, and the
    rounding of the weights where the panel's sum cancels."""
    total = 0.0
    for p in range(panels):
        mass = last = before = size = value = 0.0
        for j in range(NODES):
            node = np.uint64(p * NODES + j)
            h = u[node] * v[node]
            mass = accumulate(mass, abs(w[node]), 1.0)
            last = accumulate(last, TO_COEFFICIENTS[NODES - 1, j], h)
            before = accumulate(before, TO_COEFFICIENTS[NODES - 2, j], h)
            size = accumulate(size, abs(h), 1 / NODES)
            value = accumulate(value, w[node], h)
        excess = abs(last) + abs(before) / 16 - _ROUNDING * size
        hidden = mass * size - 10 * abs(value)
        total += (mass * excess if excess > 0.0 else 0.0) + (_ROUNDING * hidden if hidden > 0.0 else 0.0)
    return total


@kernel
def add_error(w: Array, u: Array, v: Array, panels: int, out: Array) -> None:
    """Add that estimate to each out[r]; a single row of `w`, or of `u` and `v`, serves every r."""
    for r in range(out.size):
        out[r] += row_error(w[r % w.shape[0]], u[r % u.shape[0]], v[r % u.shape[0]], panels)


@kernel
def add_panel_errors(w: Array, u: Array, scale: Array, out: Array) -> None:
    """out[p] += panel p's largest error estimate of Σ w·u² over the rows of u, relative to their scales."""
    for p in range(out.size):
        worst = 0.0
        for k in range(scale.size):
            share = (
                row_error(w[p * NODES :], u[k, p * NODES :], u[k, p * NODES :], min(out.size, 1)) / scale[k]
            )
            worst = share if share > worst else worst
        out[p] += worst
