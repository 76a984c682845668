"""Section 2.1: the stopped estimate against the oracle proxy, in weak norm."""

import math

import numpy as np

from .. import hypotheses as h
from ..instance import Instance
from ..registry import statement
from ..verdicts import ROUNDING, Check, mean_at_most, on_every_replicate


def _remainder(i: Instance) -> float:
    return i.delta * math.sqrt(2 * i.dim * i.delta**2 + 4 * i.star.weak_bias2)


@statement("prop-2.1:pathwise", "‖μ̂(τ) − μ̂(t*)‖²_A ≤ |R²(t*) − E R²(t*)|", h.monotone, sharp=True)
def _pathwise(i: Instance) -> Check:
    """The inequality of the proof, on every replicate. It holds for any noise, and for no rule that
    strays from the paper's."""
    deviation = np.abs(i.samples.proxy_residual2 - i.star.expected_residual2)
    return on_every_replicate(i.samples.proxy_distance2, deviation, ROUNDING * i.kappa + i.star_slack)


@statement("prop-2.1:distance", "E‖μ̂(τ) − μ̂(t*)‖²_A ≤ √(2Dδ⁴ + 4δ²B²_λ(t*))", h.monotone, h.four_moments)
def _distance(i: Instance) -> Check:
    """(2.1): a mean at τ against the bound."""
    return mean_at_most(i.samples.proxy_distance2, _remainder(i), i.exact.distance2)


@statement(
    "prop-2.1:oracle",
    "E‖μ̂(τ) − μ‖²_A ≤ (√(weak risk at t*) + (2Dδ⁴ + 4δ²B²_λ(t*))^¼)²",
    h.monotone,
    h.four_moments,
)
def _oracle(i: Instance) -> Check:
    """(2.2), squared: a mean at τ against the bound."""
    return mean_at_most(
        i.samples.weak_loss, (math.sqrt(i.star.weak_risk) + math.sqrt(_remainder(i))) ** 2, i.exact.weak_risk
    )


@statement("remark-2.2", "‖μ̂(m̂) − μ̂(τ)‖²_A ≤ 2(B²_λ(τ) − B²_λ(m̂)) + 2δ²Σ(Δγ)²ε²", h.monotone, sharp=True)
def _whole_iteration(i: Instance) -> Check:
    """The cost of going on to the whole iteration m̂ = ⌈τ²⌉, on every replicate, which implies the
    remark's bound on its mean."""
    before, after = i.samples.weak_bias2, i.samples.rounded_weak_bias2
    bound = 2 * (before - after) + 2 * i.samples.rounding_noise2
    return on_every_replicate(i.samples.rounding_distance2, bound, ROUNDING * (before + i.delta**2))
