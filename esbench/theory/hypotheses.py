"""The hypotheses of the statements. Each says why it does not hold, with numbers, or returns None."""

from collections.abc import Callable

from ..model.filters import Landweber
from .assumptions import exceeds
from .instance import Instance
from .verdicts import ROUNDING

Hypothesis = Callable[[Instance], str | None]


def _jumps(i: Instance) -> str | None:
    return (
        f"γ must be continuous in t, but jumps by {i.jump[0]:.3g} at t = {i.jump[1]:.6g}" if i.jump else None
    )


def monotone(i: Instance) -> str | None:
    """γ rises continuously with t"""
    return (
        f"γ must rise with t, but falls by {i.fall_in_time:.3g}" if i.fall_in_time > ROUNDING else _jumps(i)
    )


def circ_exists(i: Instance) -> str | None:
    """t∘ exists"""
    if i.oracles.t_circ is None:
        return f"t∘ does not exist: C∘ = {i.c_circ:.4g} ≥ √D = {i.dim**0.5:.4g}"
    return f"the paper needs C∘ ≥ 1; here C∘ = {i.c_circ:.4g}" if i.c_circ < 1 else None


def from_circ(i: Instance) -> str | None:
    """t₀ = t∘"""
    t0 = i.oracles.t0
    t_circ = i.oracles.t_circ or 0.0
    other = (
        f"needs t₀ = t∘ = {t_circ:.6g}; here t₀ = {t0:.6g}" if abs(t0 - t_circ) > ROUNDING * t_circ else None
    )
    return circ_exists(i) or other or monotone(i)


def gaussian(i: Instance) -> str | None:
    """Gaussian noise"""
    return None if i.noise.name == "gaussian" else f"needs Gaussian noise; here it is {i.noise.label}"


def four_moments(i: Instance) -> str | None:
    """noise with four Gaussian moments"""
    moment = i.noise.fourth_moment
    return None if moment == 3 else f"needs E ε⁴ = 3; {i.noise.label} has {moment:.4g}"


def law(i: Instance) -> str | None:
    """a threshold on the residual, Gaussian noise, a smooth filter"""
    return i.exact.why_not and f"there is no exact law of τ: {i.exact.why_not}"


def a1(i: Instance) -> str | None:
    """A1"""
    return f"A1 fails by {i.shape.ratio:.3g}" if i.shape.ratio > ROUNDING else None


def a2(i: Instance) -> str | None:
    """A2"""
    return (
        f"A2 fails: γ rises by {i.shape.in_lambda:.3g} as λ falls" if i.shape.in_lambda > ROUNDING else None
    )


def spectral(i: Instance) -> str | None:
    """a filter g(t, λ)"""
    return f"(R) fails: {reason}" if (reason := i.engine.filter.why_not_smooth) else None


def r1(i: Instance) -> str | None:
    """R1"""
    fall = max(i.fall_in_time, i.continuum_shape.in_time, i.continuum_shape.in_lambda)
    if i.jump:
        return f"R1 fails: {_jumps(i)}"
    return f"R1 fails: g falls by {fall:.3g} as t or λ grows" if fall > ROUNDING else None


def r2(i: Instance) -> str | None:
    """R2"""
    return f"R2 fails by {i.continuum_shape.ratio:.3g}" if i.continuum_shape.ratio > ROUNDING else None


def r3(i: Instance) -> str | None:
    """R3"""
    return f"R3 fails: {i.sharpest_regulariser}" if isinstance(i.sharpest_regulariser, str) else None


def r(i: Instance) -> str | None:
    """(R)"""
    return spectral(i) or circ_exists(i) or r1(i) or r2(i) or r3(i)


def s(i: Instance) -> str | None:
    """(S)"""
    return f"(S) fails: {i.decay}" if isinstance(i.decay, str) else None


def _rho_above(i: Instance, formula: str, value: float) -> str | None:
    return (
        None
        if exceeds(i.r.rho, value)
        else f"needs ρ > {formula}; here ρ = {i.r.rho:.4g}, ν₊ = {i.s.nu_plus:.4g}"
    )


def rho_nu(i: Instance) -> str | None:
    """(R) and (S) with ρ > ν₊"""
    return r(i) or s(i) or _rho_above(i, "ν₊", i.s.nu_plus)


def rho_half_nu(i: Instance) -> str | None:
    """(R) and (S) with 2ρ > ν₊"""
    return r(i) or s(i) or _rho_above(i, "ν₊/2", i.s.nu_plus / 2)


def rho_one_half_nu(i: Instance) -> str | None:
    """(R) and (S) with ρ > 1 + ν₊/2"""
    return r(i) or s(i) or _rho_above(i, "1 + ν₊/2", 1 + i.s.nu_plus / 2)


def main_theorem(i: Instance) -> str | None:
    """(R) and (S) with ρ > max(ν₊, 1 + ν₊/2), C_κ < C∘, t₀ = t∘, Gaussian noise"""
    kappa = (
        f"needs C_κ < C∘; here C_κ = {i.c_kappa:.4g}, C∘ = {i.c_circ:.4g}" if i.c_kappa >= i.c_circ else None
    )
    return rho_nu(i) or rho_one_half_nu(i) or kappa or from_circ(i) or gaussian(i)


def polynomial(i: Instance) -> str | None:
    """λᵢ = c·i^(−1/ν)"""
    return None if i.polynomial_nu else "needs λᵢ = c·i^(−1/ν); this spectrum is no power law"


def landweber(i: Instance) -> str | None:
    """Landweber iteration"""
    return None if isinstance(i.engine.filter, Landweber) else f"is about Landweber, not {i.engine.label}"


def past_circ(i: Instance) -> str | None:
    """t* > t∘"""
    return None if i.past_circ else f"needs t* > t∘; here both are {i.oracles.t_star:.4g}"


def weak_before_strong(i: Instance) -> str | None:
    """t_w ≤ t_s"""
    o = i.oracles
    return (
        f"needs t_w ≤ t_s; here t_w² = {o.t_weak**2:.5g}, t_s² = {o.t_strong**2:.5g}"
        if exceeds(o.t_weak, o.t_strong)
        else None
    )
