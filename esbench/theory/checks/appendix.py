"""Section 5: the Karamata relations, t∘ from below, and the two maximal inequalities."""

import math

import numpy as np

from ..._base.arrays import Array
from .. import hypotheses as h
from .. import proofs
from ..instance import Instance
from ..registry import statement
from ..verdicts import Check, exact, not_applicable
from .strong import drift_threshold, tail_check


@statement("lemma-5.1:head", "k λ_k^−p / Σ_{j≤k} λⱼ^−p ≤ L^(p/ν₋)/(1 − 1/L)", h.s)
def _head(i: Instance) -> Check:
    """(5.1) for p = 2, over all k."""
    return exact(i.c_lambda**-2, proofs.power(i.s.L, 2 / i.s.nu_minus) / (1 - 1 / i.s.L))


@statement("lemma-5.1:block", "k λ_k^p / Σ_{k<j≤Lk} λⱼ^p ≤ L^(p/ν₋)/(L − 1)", h.s)
def _block(i: Instance) -> Check:
    """(5.2) for p = 2, over all k ≤ D/L."""
    modes = i.modes
    k = modes.up_to(i.dim // i.s.L)
    observed = (k * i.engine.spectrum.at(k) ** 2 / modes.between(modes.lam**2, k, i.s.L * k)).max()
    return exact(observed, proofs.power(i.s.L, 2 / i.s.nu_minus) / (i.s.L - 1))


@statement("lemma-5.1:tail", "Σ_{j≥k} λⱼ^p / (k λ_k^p) ≤ (L − 1)/(1 − L^(1 − p/ν₊))", h.s)
def _tail(i: Instance) -> Check:
    """(5.3) for p = 2ν₊, over all k."""
    p = 2 * i.s.nu_plus
    powers = (i.modes.lam / i.largest) ** p
    kept = slice(np.count_nonzero(powers > 1e-290))
    return exact(
        (i.modes.tails(powers)[kept] / powers[kept] / i.modes.ranks[kept]).max(), proofs.karamata(i.s, p)
    )


@statement("lemma-5.2:start", "ζ̃/λ₁ ≤ t∘", h.rho_half_nu)
def _start(i: Instance) -> Check:
    """(5.4), with β₊² where the printed ζ̃ has β₊."""
    note = f"As printed, ζ̃/λ₁ = {i.zeta(printed=True) / i.largest:.4f}." if i.r.beta_plus != 1 else ""
    return exact(i.zeta() / i.largest, i.oracles.t_circ or 0.0, note)


@statement("lemma-5.2:variance", "δ²λ_k⁻² / (k^(2/ν₋) V(t∘)) ≤ β₋⁻² L^(2/ν₋) (1 ∧ ζ̃)^(−2ρ)", h.rho_half_nu)
def _variance(i: Instance) -> Check:
    """(5.5), over all k."""
    growth = np.exp(-2 * (np.log(i.modes.lam) + np.log(i.modes.ranks) / i.s.nu_minus).min())
    bound = proofs.power(i.s.L, 2 / i.s.nu_minus) * proofs.power(
        i.r.beta_minus * min(1.0, i.zeta()) ** i.r.rho, -2
    )
    return exact(i.delta**2 * growth / i.path.strong_variance[0], bound)


def _chi_square(i: Instance, values: Array, heavy_side: bool) -> Check:
    if i.scans.largest_weight < 1e-280:
        return not_applicable("all weights vanish")
    threshold = 2 * (i.scans.weights_norm + i.scans.largest_weight * heavy_side)
    return tail_check(values, threshold, math.exp(-1), 1.0)


@statement("lemma-5.3:upper", "P(max_k Σ_{i≤k} aᵢ(εᵢ² − 1) > 2‖a‖√x + 2x max a) < e⁻ˣ", h.gaussian)
def _upper(i: Instance) -> Check:
    """A frequency over the scanned replicates, for a = (1 − γ(t*))² and x = 1."""
    return _chi_square(i, i.scans.chi_max, heavy_side=True)


@statement("lemma-5.3:lower", "P(min_k Σ_{i≤k} aᵢ(εᵢ² − 1) < −2‖a‖√x) < e⁻ˣ", h.gaussian)
def _lower(i: Instance) -> Check:
    """The same for the minimum, which Proposition 2.14 uses and which implies the printed bound on the
    maximum."""
    return _chi_square(i, -i.scans.chi_min, heavy_side=False)


@statement("lemma-5.4", "P(max_k Σ_{i≤k} λᵢ⁻²(εᵢ² − 2) > x λ_⌊x⌋⁻²) ≤ p(x)", h.gaussian)
def _drift(i: Instance) -> Check:
    """A frequency over the scanned replicates, for ω = 1 and the x of thm-2.8; p(x) is the proof's bound."""
    x = proofs.informative_x(i.c_lambda, i.dim)
    return tail_check(
        i.scans.drift_max, drift_threshold(i, x), proofs.drift_probability(x, i.c_lambda, i.dim), x
    )
