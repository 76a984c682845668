"""Any rule on one data set that is given."""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import ArrayLike

from .._base.validate import SMALLEST_NOISE_LEVEL
from ..errors import InputError
from ..model import checked
from ..model.diagonal import DiagonalModel, sorted_modes
from ..model.filters import FilterLike
from ..model.oracles import Start
from ..rules.registry import RuleLike, as_rule
from .evaluation import experiment_for
from .sampling import Given
from .settings import Settings


def apply_rule(
    singular_values: ArrayLike,
    y: ArrayLike,
    filter: FilterLike,
    rule: RuleLike,
    noise_level: float | None = None,
    *,
    t0: Start = 0.0,
    kappa: float | None = None,
    whole: bool = False,
) -> float:
    """The time at which any rule stops any method, on given data in the singular basis.

    Parameters
    ----------
    singular_values : array_like
        The λᵢ: positive, in any order.
    y : array_like
        The data Yᵢ, in the same order.
    filter : str, filter or function
        A filter such as "landweber", your own function g(t, lam), or an iteration such as "cgls".
    rule : str or function
        As for `simulate`.
    noise_level : float, optional
        δ. Only the built-in rules that do without it may omit it, such as "auto-blind" and "gcv".
    t0 : float or "circ"
        The earliest stop, as a time. "circ" is the paper's t∘.
    kappa : float, optional
        The threshold for the squared residual; Dδ² by default.
    whole : bool
        Whether to stop at whole iterations only.

    Returns
    -------
    float
        The time t. The iteration count is t², and for a filter `estimate` gives the solution there.

    Raises
    ------
    InputError
        If an argument is invalid, or your own rule raises an error or returns no time.

    Examples
    --------
    >>> import esbench as es
    >>> round(es.apply_rule([1.0, 0.5], [1.0, 1.0], "landweber", "morozov:1.1", 0.1, whole=True) ** 2)
    7
    """
    parsed = as_rule(rule)
    lam, _ = checked.singular_values(singular_values)
    data = checked.coefficients("y", y, lam.size)
    if noise_level is None:
        if parsed.is_users or not parsed.blind:
            raise InputError(f"the rule {parsed.name} needs the noise level.")
        noise_level = max(float(np.abs(data).max()), SMALLEST_NOISE_LEVEL)  # only a unit
    if kappa is not None and parsed.ignored_kappa:
        warnings.warn(parsed.ignored_kappa, UserWarning, stacklevel=2)
    # A rule cannot tell signal from noise, so the data pass for the noise of one replicate.
    model = DiagonalModel(lam, np.zeros(lam.size), noise_level)
    noise = Given(0, sorted_modes(model)[0].sort(data)[None] / model.noise_level)
    settings = Settings(
        method=filter, rule=parsed, t0=t0, kappa=kappa, whole=whole, replicates=1, least_replicates=1
    )
    (stops,) = experiment_for(model, settings, given=noise).stops(parsed)
    return stops.t.item()
