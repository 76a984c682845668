"""Compression of a sorted spectrum: panels, Chebyshev moments, and the interpolation error.

A sum Σ wᵢ h(λᵢ) over a narrow panel equals Σ Wⱼ h(xⱼ) over its Chebyshev nodes xⱼ whenever h is a
polynomial of degree below NODES. The weights Wⱼ follow from so many moments, which are sums of wᵢ times
Chebyshev polynomials T_k(λᵢ).
"""

from typing import Any

import numpy as np

from .._base.arrays import Array, Indices
from .jit import accumulate, inline, kernel, muladd

NODES = 10
BLOCK = 2048  # modes per segment: their noise, λ and μ stay in the first-level cache
# The Lobatto nodes hold both ends of a panel, so a steep or broken h cannot hide between them.
POSITIONS = np.cos(np.pi * np.arange(NODES) / (NODES - 1))
_CHEBYSHEV = np.polynomial.chebyshev.chebvander(POSITIONS, NODES - 1)
TO_COEFFICIENTS = np.linalg.inv(_CHEBYSHEV)
# Moment k is that of T_a·T_b with a + b = k. These span what the T_k span, and take fewer operations.
_A = [0, 0, 0, 3, 3, 3, 6, 6, 6, 6]
_B = [0, 1, 2, 0, 1, 2, 0, 1, 2, 3]
_TO_WEIGHTS = np.linalg.inv(_CHEBYSHEV[:, _A] * _CHEBYSHEV[:, _B])
_ROUNDING = 4e-16
_ZEROS = (0.0,) * NODES


@inline
def _panel_end(lam: Array, first: int, ratio: float) -> int:
    """Return where the modes with λ ≥ ratio·λ_first end; `first` itself if they are too few to be worth a
    panel."""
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
    zero = lam.size - lam.size  # a literal 0 would have `_panel_end` compiled twice
    panels = i = zero
    while i < lam.size:
        end = _panel_end(lam, i, ratio)
        panels, i = (panels + 1, end) if end > i else (panels, i + 1)
    count = 0
    node = 0
    kept = panels * NODES
    i = zero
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
def _add(m: Any, w: float, x: float) -> Any:
    """The moments m, with a mode of weight w at x. Tuples, not arrays: the sums must live in registers."""
    t2 = muladd(x + x, x, -1.0)
    t3 = muladd(x + x, t2, -x)
    w3 = w * t3
    w6 = w * muladd(t3 + t3, t3, -1.0)
    return (
        accumulate(m[0], w, 1.0),
        accumulate(m[1], w, x),
        accumulate(m[2], w, t2),
        accumulate(m[3], w3, 1.0),
        accumulate(m[4], w3, x),
        accumulate(m[5], w3, t2),
        accumulate(m[6], w6, 1.0),
        accumulate(m[7], w6, x),
        accumulate(m[8], w6, t2),
        accumulate(m[9], w6, t3),
    )


@inline
def _spread(moments: Any, weights: Array) -> None:
    for k in range(NODES):
        for j in range(NODES):
            weights[j] += _TO_WEIGHTS[k, j] * moments[k]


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
        x = (lam[i] - centre) * scale
        squares = _add(squares, a[i] * a[i], x)
        products = _add(products, a[i] * b[i], x)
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
            moments = _add(moments, part[i] * part[i], (modes[i] - centre) * scale)
        _spread(moments, out)


@kernel
def reduce_counted(
    lam: Array, a: Array, segments: Indices, maps: Array, squares: Array, counts: Array
) -> None:
    """The node weights of a² and of 1."""
    for s in range(segments.shape[0]):
        start, stop, centre, scale = segments[s, 0], segments[s, 1], maps[s, 0], maps[s, 1]
        modes, part = lam[start:stop], a[start:stop]
        first, second = squares[segments[s, 2] :], counts[segments[s, 2] :]
        if scale < 0.0:
            for i in range(part.size):
                first[i], second[i] = part[i] * part[i], 1.0
            continue
        of_squares = of_ones = _ZEROS
        for i in range(part.size):
            x = (modes[i] - centre) * scale
            of_squares = _add(of_squares, part[i] * part[i], x)
            of_ones = _add(of_ones, 1.0, x)
        _spread(of_squares, first)
        _spread(of_ones, second)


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
