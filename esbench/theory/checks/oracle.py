"""Sections 3 and 4: from the oracle proxy to the balanced oracles."""

from dataclasses import replace
from functools import reduce

import numpy as np

from ..._base.arrays import Array
from ...model.diagonal import signal_at
from ...model.oracles import oracles_on
from .. import hypotheses as h
from .. import proofs
from ..assumptions import exceeds, measure_qualification
from ..instance import Instance
from ..registry import statement
from ..verdicts import Check, exact, mean_at_most, measured, not_applicable, realised, uninformative


def _balance(i: Instance, left: float, right: float) -> Check:
    return replace(exact(left, right + i.star_slack), bound=float(right))


@statement("eq-3.1", "B²_λ(t*) − (κ − Dδ²) ≤ (2C_ℓ − 1)V_λ(t*)", h.from_circ)
def _upper_balance(i: Instance) -> Check:
    """Exact, with the measured C_ℓ of A5."""
    check = _balance(
        i, float(i.star.weak_bias2 - i.kappa_excess), float((2 * i.c_l1_l2 - 1) * i.star.weak_variance)
    )
    return uninformative(check, "C_ℓ is measured at t* too, so this only restates E R²(t*) ≤ κ")


@statement("eq-3.2", "V_λ(t*) ≤ B²_λ(t*) − (κ − Dδ²)", h.from_circ, h.past_circ)
def _lower_balance(i: Instance) -> Check:
    """Exact."""
    return _balance(i, float(i.star.weak_variance), float(i.star.weak_bias2 - i.kappa_excess))


@statement(
    "prop-3.1",
    "E‖μ̂(τ) − μ‖²_A ≤ 2C_ℓ × weak risk at t_w + 4(2C_ℓ + C_κ)√D δ²",
    h.from_circ,
    h.four_moments,
    judges_rule=True,
)
def _weak_oracle(i: Instance) -> Check:
    """A mean at τ, with the measured C_ℓ and C_κ."""
    bound = 2 * i.c_l1_l2 * float(i.weak.weak_risk) + 4 * (2 * i.c_l1_l2 + i.c_kappa) * i.root_d_delta2
    return mean_at_most(i.samples.weak_loss, bound, i.exact.weak_risk)


@statement(
    "prop-3.2", "risk at t* ≤ max(2C_ℓ + C_κ/C∘ − 1, C_V,λ(1 + C_κ/C∘)^π) × risk at t_w", h.from_circ, h.a1
)
def _proxy_to_weak(i: Instance) -> Check:
    """Exact, in strong norm, with the measured constants."""
    shift = i.c_kappa / i.c_circ
    constant = max(2 * i.c_l1_l2 + shift - 1, i.c_v_lambda * proofs.power(1 + shift, i.pi))
    return exact(float(i.star.strong_risk), constant * float(i.weak.strong_risk))


@statement(
    "prop-3.3",
    "risk at t_w ≤ ((2β₊)^(2/ρ) C_V + 4) × risk at t_s",
    h.from_circ,
    h.r,
    h.s,
    h.weak_before_strong,
)
def _weak_to_strong(i: Instance) -> Check:
    """Exact, in strong norm, with the C_V of Lemma 2.7."""
    return exact(float(i.weak.strong_risk), proofs.weak_to_strong(i.r, i.s) * float(i.strong.strong_risk))


@statement("example-3.4", "t_w/t_s → ∞ as δ → 0 for μ = (1, 0, …, 0)")
def _counterexample(i: Instance) -> Check:
    """t_w/t_s on this instance, both from t∘ on; `esbench rates` follows it as δ → 0."""
    if not (signal := signal_at(i.model, i.modes.ranks))[0] or signal[1:].any():
        return not_applicable("is about the problem `spike`; `esbench rates` checks it")
    o = oracles_on(i.model, i.engine, i.oracles.t_circ or 0.0, i.kappa, i.c_circ)
    return measured(o.t_weak / o.t_strong) if o.t_strong else not_applicable("t_s = 0")


def theorem_reference(i: Instance) -> float:
    """The right-hand side of Theorem 3.5 without its constant."""
    if i.oracles.t_weak <= i.oracles.t_strong:
        return float(i.strong.strong_risk)
    return float(min(i.oracles.t_weak, 1 / i.smallest) ** 2 * i.weak.weak_risk)


@statement(
    "thm-3.5",
    "E‖μ̂(τ) − μ‖² ≤ C × (risk at t_s if t_w ≤ t_s, else (t_w ∧ 1/λ_D)² × weak risk at t_w)",
    h.main_theorem,
)
def _main_theorem(i: Instance) -> Check:
    """The realised C; `esbench rates` follows it as δ → 0."""
    case = "t_w ≤ t_s" if i.oracles.t_weak <= i.oracles.t_strong else "t_w > t_s"
    return realised(i.samples.strong_loss, i.exact.strong_risk, theorem_reference(i), f"The case {case}.")


@statement(
    "cor-3.6",
    "E‖μ̂(τ) − μ‖² ≤ C max(δ^(−4/ν) (weak risk at t_w)^(1+2/ν), risk at t_s)",
    h.main_theorem,
    h.polynomial,
)
def _polynomial(i: Instance) -> Check:
    """The realised C; `esbench rates` follows it as δ → 0."""
    weak = float(i.weak.weak_risk)
    inflated = weak * proofs.power(weak / i.delta**2, 2 / (i.polynomial_nu or 1.0))
    return realised(i.samples.strong_loss, i.exact.strong_risk, max(inflated, float(i.strong.strong_risk)))


@statement("cor-3.7", "sup over H^β_d(R) of E‖μ̂(τ) − μ‖² ≲ δ^(4β/(2β + 2p + d))")
def _minimax(i: Instance) -> Check:
    """`esbench rates` measures the exponent."""
    return not_applicable("is about δ → 0, not one instance; `esbench rates` measures it")


@statement("cor-3.7:filter", "(1 − g(t, λ))(tλ)^2q ≤ C_q", h.spectral, h.circ_exists)
def _qualification(i: Instance) -> Check:
    """The qualification: the largest value on the grid of t and λ, against the C_q of the filter's
    formula, for q = 1 with Tikhonov and q = 2 where any q holds. A user's filter is measured at q = 1."""
    q = min(i.engine.filter.qualification or 1.0, 2.0)
    found = measure_qualification(i.engine, i.times, q)
    stated = i.engine.filter.stated_qualification(q, i.largest)
    return exact(found, stated, f"With q = {q:g}.") if stated else measured(found, f"C_q for q = {q:g}.")


@statement(
    "eq-4.1", "risk at t_w ≤ max((2β₊)^(2/ρ) C_V + 4, V(t_w)/V(t_s)) × risk at t_s", h.from_circ, h.r, h.s
)
def _weak_to_strong_in_general(i: Instance) -> Check:
    """Exact, in strong norm, with the sharpest C₁."""
    c1 = float(i.weak.strong_variance / i.strong.strong_variance)
    bound = max(proofs.weak_to_strong(i.r, i.s), c1) * float(i.strong.strong_risk)
    check = exact(float(i.weak.strong_risk), bound, f"With C₁ = {c1:.4g}.")
    return (
        uninformative(check, "as t_w > t_s, it follows from the choice of C₁")
        if h.weak_before_strong(i)
        else check
    )


def _class_constant(block_sums: Array, heads: Array) -> float:
    with np.errstate(over="ignore"):
        return float((block_sums[heads > 0] / heads[heads > 0]).min(initial=np.inf))


@statement("cor-4.1", "E‖μ̂(τ) − μ‖² ≤ C × risk at t_s, for μ in C(L, c_μ)", h.landweber, h.main_theorem)
def _landweber(i: Instance) -> Check:
    """The realised C, and the largest c_μ with Σ μⱼ² ≥ c_μ μᵢ² over each block j = L(i − 1) + 1, …, Li."""
    if i.dim % i.s.L:
        return not_applicable(f"needs D/L to be whole; here D = {i.dim}, L = {i.s.L}")
    modes = i.modes
    L = i.s.L
    k = modes.up_to(i.dim // L)
    c_mu = _class_constant(
        reduce(np.add, (signal_at(i.model, L * k - j) ** 2 for j in range(L))),
        heads := signal_at(i.model, k) ** 2,
    )
    if not exceeds(c_mu, 0.0):
        return not_applicable(f"μ is in no class C({i.s.L}, c_μ): a block vanishes where μᵢ does not")
    signal2 = signal_at(i.model, modes.ranks) ** 2
    printed = _class_constant(modes.between(signal2, (L - 1) * k, L * k), heads)
    note = f"With L = {i.s.L} and c_μ = {c_mu:.3g} ({printed:.3g} for the blocks as printed)."
    return realised(i.samples.strong_loss, i.exact.strong_risk, float(i.strong.strong_risk), note)
