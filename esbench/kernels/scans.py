"""Running sums over the modes, and their extremes, for the paper's maximal inequalities."""

from .._base.arrays import Array
from .jit import kernel


@kernel
def running_extremes(
    noise: Array, mean: Array, inverse2: Array, star2: Array, q: Array, totals: Array
) -> None:
    """Carry eleven totals over one block of modes; `mean` is λμ/δ, `star2` is (1 − γ(t*))².

    With d = q² − star2, b = −mean·(ε + mean/4) and v = 1 − (mean + ε)², they are: Σ d·b; the maximum and
    minimum of the sums of b from some mode to the last; −Σ d·v; Σ star2·v and its maximum;
    Σ star2·(ε² − 1), its maximum and minimum; Σ inverse2·(ε² − 2) and its maximum. The extremes include
    the empty sum.
    """
    bias = totals[0]
    tail_max = totals[1]
    tail_min = totals[2]
    variance = totals[3]
    rest = totals[4]
    rest_max = totals[5]
    chi = totals[6]
    chi_max = totals[7]
    chi_min = totals[8]
    drift = totals[9]
    drift_max = totals[10]
    for i in range(noise.size):
        e, d = noise[i], q[i] * q[i] - star2[i]
        b, v = -mean[i] * (e + 0.25 * mean[i]), 1.0 - (mean[i] + e) * (mean[i] + e)
        bias += d * b
        tail_max = tail_max + b if tail_max > -b else 0.0
        tail_min = tail_min + b if tail_min < -b else 0.0
        variance -= d * v
        rest += star2[i] * v
        rest_max = rest if rest > rest_max else rest_max
        chi += star2[i] * (e * e - 1.0)
        chi_max = chi if chi > chi_max else chi_max
        chi_min = chi if chi < chi_min else chi_min
        drift += inverse2[i] * (e * e - 2.0)
        drift_max = drift if drift > drift_max else drift_max
    totals[0] = bias
    totals[1] = tail_max
    totals[2] = tail_min
    totals[3] = variance
    totals[4] = rest
    totals[5] = rest_max
    totals[6] = chi
    totals[7] = chi_max
    totals[8] = chi_min
    totals[9] = drift
    totals[10] = drift_max
