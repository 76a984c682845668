"""Rules by name."""

from dataclasses import replace
from functools import partial

from ..errors import at_most, function_name, import_function, look_up, names_function
from ..model import validate
from . import adaptive, auto, classical, penalised, thresholds, twin
from .inputs import Parameter, Rule
from .users import UserRule

_FACTOR, _DEVIATIONS = Parameter("c", 0.01, 100), Parameter("c", 0, 100)
_threshold = partial(Rule, sequential=True, is_threshold=True)
RULES = {
    "auto": Rule(auto.auto, sequential=True),
    "auto-blind": Rule(auto.auto_blind, sequential=True, blind=True),
    "discrepancy": _threshold(thresholds.discrepancy),
    "discrepancy-circ": _threshold(thresholds.discrepancy_circ, from_circ=True),
    "discrepancy-margin": _threshold(thresholds.discrepancy_margin, parameters=(_DEVIATIONS,)),
    "morozov": _threshold(thresholds.morozov, parameters=(_FACTOR,)),
    "smoothed-residual": _threshold(
        thresholds.smoothed_residual, parameters=(Parameter("α", 0, 4), _DEVIATIONS)
    ),
    "two-step": Rule(classical.two_step, sequential=True, from_circ=True),
    "two-step-general": Rule(classical.two_step_general, sequential=True, from_circ=True),
    "balanced": Rule(classical.balanced, sequential=True),
    "adaptive-strong": Rule(adaptive.adaptive_strong, sequential=True, from_circ=True),
    "adaptive-weak": Rule(adaptive.adaptive_weak, sequential=True, from_circ=True),
    "ure-weak": Rule(classical.ure_weak, False, (_FACTOR,)),
    "ure-strong": Rule(classical.ure_strong, sequential=False),
    "risk-hull": Rule(penalised.risk_hull, False, (Parameter("a", -1, 100),)),
    "likelihood": Rule(penalised.likelihood, False, (Parameter("a", 0, 10),)),
    "gcv": Rule(classical.gcv, False, (_FACTOR,), blind=True),
    "lepski": Rule(classical.lepski, False, (_FACTOR,)),
    "quasi-optimality": Rule(classical.quasi_optimality, sequential=False, blind=True),
    "l-curve": Rule(classical.l_curve, sequential=False, blind=True),
}
AUTO = ("auto", "auto-blind")
CGLS_RULES = (*AUTO, "discrepancy", *twin.RULES)
RuleLike = str | UserRule


def built_in(spec: object) -> Rule:
    """A rule from `name`, or from `name:1,2` with its parameters."""
    rule, numbers = look_up("rule", spec, RULES)
    values = [
        validate.number(f"rule {spec!r}: {symbol}", number, low, high)
        for number, (symbol, low, high) in zip(
            at_most(len(rule.parameters), numbers, "rule", spec), rule.parameters, strict=False
        )
    ]
    return replace(rule, values=tuple(values)) if values else rule


def as_rule(spec: RuleLike) -> Rule | UserRule:
    """A built-in rule from its name; a user's from a function or `package.module:function`."""
    if callable(spec):
        return spec
    return import_function("rule", spec) if names_function(str(spec), RULES) else built_in(spec)


def family(spec: str) -> str:
    """A rule's name without its parameters."""
    return spec.partition(":")[0]


def rule_name(spec: RuleLike) -> str:
    return spec if isinstance(spec, str) else function_name(spec)
