"""Rules that stop when the residual falls to a level. Each docstring is a line of `esbench list rules`."""

import math

from ..model.law.tails import Threshold
from .node_data import Known


def discrepancy(known: Known) -> Threshold:
    """the first t ≥ t₀ with R_t² ≤ κ: the paper's rule"""
    return Threshold(known.kappa, known.t0)


def discrepancy_circ(known: Known) -> Threshold:
    """the same, never before t∘"""
    return Threshold(known.kappa, max(known.t0, known.t_circ))


def discrepancy_margin(known: Known, deviations: float = 4.0) -> Threshold:
    """the first t with R_t² ≤ κ + c√(2D)δ²: a margin of c standard deviations"""
    return Threshold(known.kappa + deviations * math.sqrt(2 * known.total(0)) * known.variance, known.t0)


def morozov(known: Known, factor: float = 1.1) -> Threshold:
    """the first t with R_t ≤ c√κ: Morozov's factor"""
    return Threshold(factor**2 * known.kappa, known.t0)


def smoothed_residual(known: Known, power: float = 0.25, deviations: float = 0.0) -> Threshold:
    """the first t with Σλ^2α(Y − Aμ̂)² ≤ δ²Σλ^2α, plus c standard deviations (Stankewitz)"""
    level = known.total(2 * power) + deviations * math.sqrt(2 * known.total(4 * power))
    return Threshold(level * known.variance, known.t0, power)
