"""The tails of X = Σ qᵢ²(aᵢ + εᵢ)², and means over them, by a contour through the saddle point.

With w = q², u = 1/(1 − 2sw) and v = u − 1, the cumulant function is K(s) = Σ ½ log u + ½a²v, and

    P(X > k) = (1/2πi) ∫ exp(K(s) − sk) ds/s

on a contour that crosses the positive axis before the first pole. On the negative axis the integral is
−P(X ≤ k). Points of the contour are written s(1 + η), with s the saddle, so that nothing has a scale.
"""

import math

import numpy as np

from .._base.arrays import Array
from .jit import accumulate, inline, kernel
from .panels import row_error
from .sums import dot

# Columns of the result: whether the tail is the upper one, the relative errors from compression and from
# rounding, the tail's probability, and from MEANS on the mean of each form times the tail's indicator.
UPPER, COMPRESSION, ROUNDING, PROBABILITY, MEANS = range(5)

# Between 45° and 90° to the real axis no mode makes the integrand grow. The contour is a hyperbola that
# leaves in the middle of that sector, where the trapezoid rule converges fastest.
_BEND = math.sin(math.pi / 8)
_RISE = math.cos(math.pi / 8)
_WIDTH = 1.5  # of the hyperbola, in widths of the saddle; the nearest pole is at least 0.7 of those away
_STEP = 0.07
_MOST_STEPS = 240
_TERMS, _RADIUS = 40, 0.4  # of the series in ηv, which serves while |ηv| is within the radius
_UNDERFLOW = -745.0
_EPSILON = 2.0**-53


@inline
def _derivatives(w: Array, counts: Array, signal: Array, s: float) -> tuple[float, float]:
    """sK′(s) and s²K″(s)."""
    first = second = 0.0
    for i in range(w.size):
        u = 1.0 / (1.0 - 2.0 * s * w[i])
        v = 2.0 * s * w[i] * u
        first = accumulate(first, counts[i] + signal[i] * u, v)
        second = accumulate(second, (counts[i] + 2.0 * signal[i] * u) * v, v)
    return first / 2, second / 2


@inline
def _saddle(w: Array, counts: Array, signal: Array, k: float) -> tuple[float, float]:
    """The s with sK′(s) = sk + 1 on the side of the smaller tail, for max w = 1, and the saddle's relative
    width; that is 0 if rounding hides the saddle. Newton's method in log |s|, or in the logit of 2s."""
    mean = variance = 0.0
    for i in range(w.size):
        mean = accumulate(mean, counts[i] + signal[i], w[i])
        variance = accumulate(variance, (2.0 * counts[i] + 4.0 * signal[i]) * w[i], w[i])
    upper = k >= mean
    half = abs(k - mean) / variance / 2
    size = half + math.sqrt(half * half + 1 / variance)  # where it lies for a Gaussian
    size = size if 1e-300 < size < 0.4 else 0.4
    y = math.log(size / (0.5 - size) if upper else size)
    s = size
    low = -700.0
    high = 30.0 if upper else 690.0
    for attempt in range(130):
        s = 0.5 / (1.0 + math.exp(-y)) if upper else -math.exp(y)
        first, second = _derivatives(w, counts, signal, s)
        width = 1.0 / math.sqrt(1.0 + second)
        if abs(first - s * k - 1.0) * width < 0.05:
            return s, width
        if upper:
            gap, fall = math.log((s * k + 1.0) / first), (1.0 / (s * k + 1.0) + second / first) * (1 - 2 * s)
        else:
            gap, fall = math.log((first - 1.0) / (s * k)), (second + 1.0) / (1.0 - first)
        low, high = (y, high) if gap > 0 else (low, y)
        y += gap / fall
        if not low < y < high or (attempt > 6 and attempt % 2):  # Newton's steps alone can go in circles
            y = (low + high) / 2
    return s, 0.0


@inline
def _expand(ratio: Array, rows: Array, power: Array, series: Array) -> None:
    """The coefficients of Σ counts·(−log(1 − ζ) − ζ) + Σ signal·ζ²/(1 − ζ), then of each form's
    Σ A/(1 − ζ) + Bζ/(1 − ζ)², in powers of z, where ζ = z·ratio. `rows` holds these weights in pairs."""
    for i in range(power.size):
        power[i] = 1.0
    for n in range(series.shape[1]):
        for f in range(series.shape[0]):
            a, b, first, second = rows[2 * f], rows[2 * f + 1], 0.0, 0.0
            for i in range(power.size):
                first, second = accumulate(first, a[i], power[i]), accumulate(second, b[i], power[i])
            series[f, n] = first + n * second if f else first / n + second if n > 1 else 0.0
        for i in range(power.size):
            product = power[i] * ratio[i]
            power[i] = product if product > 1e-150 else 0.0  # subnormal numbers are slow


@inline
def _sum_series(series: Array, z: complex, values: np.ndarray) -> None:
    for f in range(series.shape[0]):
        total = 0j
        for n in range(series.shape[1] - 1, -1, -1):
            total = total * z + series[f, n]
        values[f] = total


@inline
def _sum_nodes(ratio: Array, rows: Array, z: complex, values: np.ndarray) -> None:
    """The sums of `_expand`, for any z."""
    for f in range(values.size):
        values[f] = 0j
    for i in range(ratio.size):
        x, y = z.real * ratio[i], z.imag * ratio[i]
        size2 = (1.0 - x) * (1.0 - x) + y * y
        zeta, inverse = complex(x, y), complex((1.0 - x) / size2, y / size2)
        if x * x + y * y < 1e-6:
            curved = zeta * zeta * (1 / 2 + zeta * (1 / 3 + zeta * (1 / 4 + zeta * (1 / 5 + zeta * (1 / 6)))))
        else:
            curved = complex(-0.5 * math.log1p(x * (x - 2.0) + y * y) - x, math.atan2(y, 1.0 - x) - y)
        quotient = zeta * inverse
        values[0] += rows[0, i] * curved + rows[1, i] * zeta * quotient
        for f in range(1, values.size):
            values[f] += (rows[2 * f, i] + rows[2 * f + 1, i] * quotient) * inverse


@inline
def _along_contour(
    ratio: Array, rows: Array, power: Array, largest: float, linear: float, width: float, out: Array
) -> float:
    """out[0] = the integral over exp(K(s) − sk), and out[f] the same with form f. `width` has the sign of
    s, and ηv = η·largest·ratio. Returns the relative error of the trapezoid rule."""
    radius = 12 * abs(width * largest)
    radius = radius if radius < _RADIUS else _RADIUS
    terms = 4 + math.floor(-34.0 / math.log(radius))
    terms = terms if terms < _TERMS else _TERMS
    series = np.empty((out.size, terms))
    values = np.empty(out.size, np.complex128)
    _expand(ratio, rows, power, series)
    coarse = 0.0
    for j in range(_MOST_STEPS):
        cosh, sinh = math.cosh(j * _STEP), math.sinh(j * _STEP)
        eta = _WIDTH * width * complex(_BEND * (cosh - 1.0), _RISE * sinh)
        z = eta * largest
        if math.hypot(z.real, z.imag) <= radius:
            _sum_series(series, z, values)
        else:
            _sum_nodes(ratio, rows, z, values)
        stride = _WIDTH * abs(width) * _STEP / math.pi * complex(_BEND * sinh, _RISE * cosh)
        # exp(exponent)·stride/(1 + η). Numba's complex exp, abs and division would take a second to compile.
        exponent, x, y = values[0] + eta * linear, 1.0 + eta.real, eta.imag
        size = math.exp(exponent.real) / (x * x + y * y) * (1.0 if j else 0.5)
        term = (
            complex(math.cos(exponent.imag), math.sin(exponent.imag)) * stride * complex(size * x, -size * y)
        )
        out[0] += term.imag
        coarse += 0.0 if j % 2 else 2 * term.imag
        for f in range(1, out.size):
            out[f] += (term * values[f]).imag
        if math.hypot(term.real, term.imag) < 1e-14 * out[0]:
            error = coarse / out[0] - 1.0
            return error * error  # halving the step squares it
    return math.inf


@kernel
def tail_integrals(
    q: Array, slack: Array, counts: Array, signal: Array, root: float, forms: Array, panels: int, out: Array
) -> None:
    """Compute, for each row of q, the smaller tail of X at k = root², into a row of `out`, which comes
    zeroed.

    `counts` and `signal` are the node weights of 1 and of a², and `slack` is the error of q in units of
    rounding. forms[t, f] holds α and β of a quadratic form whose mean under the tilted law is Σ u(α + βv).
    """
    size = counts.size
    count = forms.shape[1]
    w = np.empty(size)
    u = np.empty(size)
    v = np.empty(size)
    logs = np.empty(size)
    ones = np.empty(size)
    rows = np.empty((2 * count + 2, size))
    for i in range(size):
        ones[i] = 1.0
    for t in range(q.shape[0]):
        top, result = 0.0, out[t]
        for i in range(size):
            top = q[t, i] if q[t, i] > top else top
        k = (root / top) * (root / top)
        if not 1e-290 < k < math.inf:
            result[UPPER] = k > 1.0
            continue
        for i in range(size):
            w[i] = (q[t, i] / top) * (q[t, i] / top)
        s, width = _saddle(w, counts, signal, k)
        largest, sensitivity = s / (0.5 - s), 0.0
        for i in range(size):
            u[i] = 1.0 / (1.0 - 2.0 * s * w[i])
            v[i] = 2.0 * s * w[i] * u[i]
            rows[0, i], rows[1, i] = counts[i] / 2, signal[i] * u[i] / 2
            change = abs(s) * u[i] * (q[t, i] / top) * (slack[t, i] / top)
            sensitivity = accumulate(sensitivity, abs(counts[i] + signal[i] * u[i]), change)
        for i in range(size):
            logs[i] = -math.log1p(-2.0 * s * w[i])
        exponent = dot(rows[0], logs, ones) + dot(signal, v, ones) / 2 - s * k
        compression = (row_error(counts, logs, ones, panels) + row_error(signal, v, ones, panels)) / 2
        rounding = _EPSILON * (2 * sensitivity + 4 * abs(s * k))
        result[UPPER] = s > 0
        if exponent + compression + rounding < _UNDERFLOW:  # Chernoff's bound
            continue
        if not (width > 0 and exponent < 1.0):
            result[COMPRESSION] = math.inf
            continue
        linear = dot(rows[0], v, ones) + dot(rows[1], v, ones) - s * k
        for f in range(count):
            for i in range(size):
                rows[2 * f + 2, i] = u[i] * (forms[t, f, 0, i] + forms[t, f, 1, i] * v[i])
                rows[2 * f + 3, i] = u[i] * forms[t, f, 1, i] * u[i]
        for i in range(size):
            v[i] /= largest
        sums = result[PROBABILITY:]
        quadrature = _along_contour(v, rows, w, largest, linear, width if s > 0 else -width, sums)
        for f in range(sums.size):
            sums[f] *= math.exp(exponent)
        result[COMPRESSION], result[ROUNDING] = compression, rounding + quadrature
