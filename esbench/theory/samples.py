"""The one simulation that all checks share, and the smaller one for checks that need every mode."""

from typing import NamedTuple

import numpy as np

from ..experiments.montecarlo import Batch, Draws, Run
from ..kernels.jit import Array
from ..kernels.scans import running_extremes
from ..model.diagonal import sorted_modes
from ..model.filters import iteration_count
from ..model.spectrum import DIRECT
from ..model.threads import Progress, in_order, pieces
from ..rules.evidence import Rule
from ..rules.users import UserRule

_LEAST_FULL_PASSES = 256
_FULL_PASS_BUDGET = 10**7  # replicates × modes


class Samples(NamedTuple):
    """One entry per replicate."""

    tau: Array
    strong_loss: Array
    weak_loss: Array
    proxy_distance2: Array  # ‖μ̂(τ) − μ̂(t*)‖²_A
    proxy_residual2: Array  # R² at t*
    probe_strong_loss: Array  # at the fixed time at which the identities are checked
    probe_weak_loss: Array
    probe_residual2: Array
    rounding_distance2: Array  # ‖μ̂(m̂) − μ̂(τ)‖²_A, for the whole iteration m̂ = ⌈τ²⌉
    rounding_noise2: Array  # δ²Σ(γ(m̂) − γ(τ))²ε²
    rounded_weak_bias2: Array  # B²_λ(m̂)
    weak_bias2: Array  # B²_λ(τ)
    weak_variance: Array  # V_λ(τ)


def _whole_iteration(tau: Array) -> Array:
    return np.maximum(np.sqrt(np.ceil(iteration_count(tau))), tau)


def draw_samples(
    run: Run, rule: Rule | UserRule, t_star: float, probe: float, progress: Progress | None
) -> Samples:
    def work(batch: Batch) -> Array:
        tau, _, strong, weak = batch.outcome(batch.chooser(rule))

        def job(draws: Draws) -> list[Array]:
            basis, residual2, y2 = draws.basis, draws.evidence.residual2, draws.evidence.y2
            stop = tau[draws.replicates.start - batch.replicates.start :][: len(draws.replicates)]
            proxy, fixed, whole = np.array([t_star]), np.array([probe]), _whole_iteration(stop)
            bias2, floor = basis.curve(qq=draws.weights.weak_bias2), run.setting.noise_level**2
            return [
                basis.distance2(y2, stop, proxy),
                residual2.checked(proxy),
                *draws.losses(fixed),
                residual2.checked(fixed),
                basis.distance2(y2, whole, stop),
                basis.distance2(draws.noise2, whole, stop),
                bias2.checked(whole, floor),
                bias2.checked(stop, floor),
                basis.curve(gg=draws.weights.weak_variance).checked(stop, floor),
            ]

        return np.vstack([tau, strong, weak, batch.resolve(job)])

    return Samples(*run.map(work, [rule], progress, run.sampler.joined))


class Scans(NamedTuple):
    """Extremes over k of partial sums, one entry per replicate; q* is 1 − γ(t*), and d = q(τ)² − q*²."""

    tau: Array
    bias_sum: Array  # Σ d·z with z = −λμε
    bias_tail_max: Array  # of Σ_{i>k} z
    bias_tail_min: Array
    variance_sum: Array  # −Σ d·z with z = 1 − Y²/δ²
    variance_head_max: Array  # of Σ_{i≤k} q*²z
    chi_max: Array  # of Σ_{i≤k} q*²(ε² − 1)
    chi_min: Array
    drift_max: Array  # of Σ_{i≤k} λ⁻²(ε² − 2)


def scan_modes(run: Run, rule: Rule | UserRule, tau: Array, q_star: Array) -> Scans:
    """Redraw the first replicates and pass over all their modes. Atoms have none, so with the compressed
    sampler these are other replicates, with stops of their own."""
    model, basis = run.sampler.model, run.engine.basis(DIRECT)
    count = min(tau.size, max(_LEAST_FULL_PASSES, _FULL_PASS_BUDGET // model.dim))
    if run.atoms:
        run = run.on_modes(count)
        tau = run.map(lambda batch: batch.outcome(batch.chooser(rule))[0], [rule], None, run.sampler.joined)
    lam, mean = basis.lam, basis.lam * sorted_modes(model)[1] / model.noise_level
    inverse2, star2 = lam**-2.0, q_star**2
    blocks = pieces(model.dim, 2**15)

    def scan(part: slice) -> Array:
        out = np.zeros((part.stop - part.start, 12))
        for totals, replicate in zip(out, range(count)[part], strict=True):
            for block, noise in zip(
                blocks, run.sampler.noise.blocks(run.sampler.seed, replicate, blocks), strict=True
            ):
                q = basis.filter.factors(basis.rates[block], tau[replicate : replicate + 1])[0][0]
                running_extremes(noise, mean[block], inverse2[block], star2[block], q, totals)
        return out

    totals = np.concatenate(
        list(in_order(scan, pieces(count, max(1, 2**21 // model.dim)), run.engine.threads))
    ).T
    bias, head, head_max, head_min, variance, _, variance_max, _, chi_max, chi_min, _, drift_max = totals
    delta = model.noise_level
    return Scans(
        tau[:count],
        bias * delta,
        (head - head_min) * delta,
        (head - head_max) * delta,
        variance,
        variance_max,
        chi_max,
        chi_min,
        drift_max,
    )
