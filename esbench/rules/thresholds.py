"""Rules that stop when the residual falls to a level. Each docstring is a line of `esbench list rules`."""

import math

import numpy as np

from ..model.law.tails import Threshold
from .known import Known


def discrepancy(d: Known) -> Threshold:
    """the first t ≥ t₀ with R_t² ≤ κ: the paper's rule"""
    return d.threshold(d.kappa)


def discrepancy_circ(d: Known) -> Threshold:
    """the same, never before t∘"""
    return d.threshold(d.kappa, start=d.t_circ)


def discrepancy_margin(d: Known, deviations: float = 4.0) -> Threshold:
    """the first t with R_t² ≤ κ + c√(2D)δ²: a margin of c standard deviations"""
    return d.threshold(d.kappa + deviations * math.sqrt(2 * d.dim) * d.noise_level**2)


def morozov(d: Known, factor: float = 1.1) -> Threshold:
    """the first t with R_t ≤ c√κ: Morozov's factor"""
    return d.threshold(factor**2 * d.kappa)


def smoothed_residual(d: Known, power: float = 0.25, deviations: float = 0.0) -> Threshold:
    """the first t with Σλ^2α(Y − Aμ̂)² ≤ δ²Σλ^2α, plus c standard deviations (Stankewitz)"""
    mean = np.sum((d.lam / d.lam_max) ** (2 * power) * d.counts)
    variance = 2 * np.sum((d.lam / d.lam_max) ** (4 * power) * d.counts)
    level = float(mean + deviations * math.sqrt(variance)) * d.noise_level**2
    return d.threshold(level, power=power)
