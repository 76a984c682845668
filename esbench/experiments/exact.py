"""The exact law of each rule that is a threshold on the residual."""

from __future__ import annotations

from ..errors import InputError
from ..model.diagonal import DiagonalModel, risk_weights, threshold
from ..model.filters import FilterLike
from ..model.law.risk_at_tau import STRONG, WEAK
from ..model.law.stopping import StoppingLaw, law_on, means_of, why_no_law
from ..model.law.tails import Threshold
from ..model.oracles import Start, circ_time, start_time
from ..model.paths import engine_for
from ..rules.node_data import Known, Rule, Setting
from ..rules.registry import RULES, RuleLike, as_rule, rule_name
from ..rules.users import UserRule
from .montecarlo import Run

ENOUGH = 1e-6  # a value with a larger relative error is left to the simulation


def known_of(model: DiagonalModel, setting: Setting) -> Known:
    basis = setting.engine.basis(setting.engine.levels[0])
    return Known.on(setting, basis, risk_weights(model, basis.layout).weak_variance / model.noise_level**2)


def threshold_of(model: DiagonalModel, setting: Setting, rule: Rule | UserRule | None) -> Threshold | None:
    return rule.threshold(known_of(model, setting)) if isinstance(rule, Rule) and rule.is_threshold else None


def law_of(run: Run, rule: Rule | UserRule | None) -> StoppingLaw | str:
    """The law of the rule's stop, or why there is none."""
    model, noise = run.sampler.model, run.sampler.noise
    if noise.why_not_plain:
        return noise.why_not_plain
    if (stop := threshold_of(model, run.setting, rule)) is None:
        return "the rule is no threshold on the residual"
    return why_no_law(run.engine) or law_on(model, run.engine, stop)


def exact_mean(law: StoppingLaw | str, which: int) -> float | None:
    """One of the means of `model.risk_at_tau`, if there is a law and it gives enough digits."""
    if isinstance(law, str):
        return None
    values, errors = means_of(law)
    return float(values[which]) if errors[which] <= ENOUGH else None


def exact_risks(run: Run, rule: Rule | UserRule) -> dict[str, float | None]:
    law = law_of(run, rule)
    return {"strong": exact_mean(law, STRONG), "weak": exact_mean(law, WEAK)}


def stopping_law(
    problem: DiagonalModel,
    filter: FilterLike,
    t0: Start = 0.0,
    kappa: float | None = None,
    *,
    rule: RuleLike = "discrepancy",
) -> StoppingLaw:
    """The exact law of the stop τ under Gaussian noise, for a rule that is a threshold on the residual.

    Values are good to a relative 1e-8, in each tail down to 1e-100. One that is not comes with a warning,
    and one with under three digits is refused.

    Parameters
    ----------
    problem : Problem
        The singular values, the signal and the noise level.
    filter : str, filter or function
        A filter that is smooth and rises with t.
    t0 : float or "circ"
        The earliest stop.
    kappa : float, optional
        The κ that the rule is given; Dδ² by default.
    rule : str
        The paper's rule, or another threshold such as "morozov:1.1".

    Returns
    -------
    StoppingLaw
        Its `kappa` and `t0` are those that the rule makes of the given ones.

    Raises
    ------
    InputError
        If the rule is no threshold on the residual, or the filter is not smooth.

    Examples
    --------
    >>> import esbench as es
    >>> law = es.stopping_law(es.Problem.named("smooth"), "landweber", rule="morozov:0.95")
    >>> round(law.kappa, 4), round(law.mean_iterations)
    (0.9025, 260)
    """
    engine, chosen = engine_for(problem, filter), as_rule(rule)
    t_circ = (
        circ_time(problem, engine) if isinstance(t0, str) or getattr(chosen, "from_circ", False) else None
    )
    setting = Setting(
        engine, problem.noise_level, threshold(problem, kappa), start_time(t0, t_circ), t_circ or 0.0
    )
    if (stop := threshold_of(problem, setting, chosen)) is None:
        names = ", ".join(name for name, entry in RULES.items() if entry.is_threshold)
        raise InputError(
            f"the rule {rule_name(rule)} has no exact law, as it is no threshold on the residual. Take one of"
            f" {names}; or use `compare` with the search for rare failures."
        )
    if reason := why_no_law(engine):
        raise InputError(f"there is no exact law of τ here: {reason}. Use `simulate`.")
    return law_on(problem, engine, stop)
