"""A user's rule on one simulated replicate."""

from functools import partial
from typing import Any

from ..errors import InputError, function_name
from ..kernels.jit import Array
from ..model.law.atoms import Atoms
from ..model.sums.curves import Basis, Curve
from ..rules.node_data import RuleInputs
from ..rules.users import Observation, UserRule, apply_rule
from .sampling import Sampler


class ReadsData(BaseException):
    """A user's rule asked for `y`, which atoms do not have. No `except Exception` in the rule may stop it."""


def answer(
    rule: UserRule, sampler: Sampler, data: RuleInputs, row: int, replicate: int
) -> tuple[float, float]:
    """The rule's t, and the largest t that it asked about, for the replicate in that row of the data."""
    setting, curves = data.setting, {data.basis: data.basis.curve(qq=data.y2[row])}
    try:
        values: Any = sampler.model.singular_values
    except InputError as error:
        values = error
    known = values, setting.noise_level, setting.kappa, setting.t0

    def no_data() -> Array:
        raise ReadsData(f"the rule {function_name(rule)} reads y")

    def residual(basis: Basis) -> Curve:
        if basis not in curves:
            curves[basis] = basis.curve(qq=basis.squares(sampler.y(replicate)))
        return curves[basis]

    if isinstance(data.basis.layout, Atoms):
        return apply_rule(rule, Observation(*known, no_data, curves[data.basis]), f"replicate {replicate}")
    y, residuals2 = partial(sampler.y_as_given, replicate), partial(setting.engine.path, residual)
    return apply_rule(rule, Observation(*known, y, residuals2), f"replicate {replicate}")
