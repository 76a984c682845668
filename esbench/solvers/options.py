"""What `solve` and `stop` are asked for: parsed once, with every refusal that needs no arithmetic."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from .._base import validate
from ..errors import InputError, unknown
from ..model.filters import FilterLike
from ..model.oracles import Start
from ..rules.registry import AUTO, RULES, RuleLike, as_rule
from ..rules.rule import Need, Rule
from .methods import FilterMethod, Method, ProjectedGradients, as_method
from .methods.cgls import Cgls
from .methods.for_counts import ForCounts
from .methods.landweber import LandweberMethod
from .noise.model import WHITE, NoiseModel
from .operators.vectors import Vector
from .plan import need_of, serves

Callback = Callable[[int, Vector, float], Any]


@dataclass(frozen=True)
class SolveOptions:
    method: Method
    rule: Rule
    noise: NoiseModel = WHITE
    estimates_level: bool = False  # before the run
    prior: str | None = None
    t0: Start = 0.0
    kappa: float | None = None
    max_iter: int | None = None
    seed: int = 0
    check_adjoint: bool = True
    callback: Callback | None = None
    progress: Callable[[int], None] | None = None
    watch: Callable[[int, int | None], None] | None = None  # gets each count, and the best so far
    x_error: bool = False
    x_covariance: bool = False
    error_probes: int | None = None


def asks_for_estimate(noise_level: Any) -> bool:
    return isinstance(noise_level, str) and noise_level == "auto"


def with_rule(method: Method, rule: Rule | None, knows_level: bool, has_kappa: bool = False) -> Rule:
    """The given rule or the default, checked against the method and the level."""
    rule = rule or as_rule("discrepancy" if has_kappa and knows_level else AUTO[knows_level])
    need_of(method, rule)
    if not (rule.blind or knows_level):
        others = ", ".join(name for name, entry in RULES.items() if entry.blind and serves(method, entry))
        estimate = (
            ", as your own iteration cannot estimate it first"
            if method.is_users
            else ", or 'auto' to have it estimated"
        )
        raise InputError(
            f"the rule {rule.name} needs the noise level. Give it as a number{estimate}; or take one of"
            f" {others}."
        )
    return rule


def defaults(
    noise_level: Any,
    spec: FilterLike | None,
    rule: RuleLike | None,
    nonnegative: bool,
    noise: NoiseModel,
    kappa: Any,
    t0: Any,
) -> tuple[Method, Rule]:
    """The method and the rule, as given or by default."""
    given = None if rule is None else as_rule(rule)
    knows_level = noise_level is not None or noise._tells_level
    if nonnegative and spec is not None:
        raise InputError("a nonnegative solution has its own method, projected gradients. Omit the method.")
    if nonnegative:
        method: Method = ProjectedGradients()
    elif spec is not None:
        method = as_method(spec)
    elif noise._is_counted:
        method = ForCounts()
    else:
        method = as_method(_default_method(given, knows_level, t0))
    return method, with_rule(method, given, knows_level, kappa is not None)


def _default_method(rule: Rule | None, knows_level: bool, t0: Any) -> str:
    """Name the default method.

    With σ, a t0 or a user's rule speaks of times in the paper's model, and those are a filter's.
    """
    names_times = knows_level and (t0 not in (0, "0") or (rule and rule.is_users))
    needs_filter = rule and not serves(Cgls(), rule)
    return LandweberMethod.name if names_times or needs_filter else Cgls.name


def _check_prior(prior: Any, method: Method) -> None:
    if not (isinstance(prior, str) and prior == "smooth"):
        raise unknown("prior", prior, ["smooth"])
    needs_svd = isinstance(method, FilterMethod) and method.filter.why_not_smooth
    if needs_svd or Need.NODES not in method.gives:
        raise InputError(f"a smooth prior does not go with {method.label}. Omit one of the two.")


def accepted(options: SolveOptions, noise_level: Any) -> SolveOptions:
    """Check the numbers among the options, and the options against each other."""
    method = options.method
    if options.kappa is not None and noise_level is None and not options.noise._tells_level:
        raise InputError(
            f"kappa has no effect on the rule {options.rule.name}. Omit it, or give the noise level too."
        )
    if asks_for_estimate(noise_level) and options.noise._tells_level:
        raise InputError("the noise model sets the level, so there is none to estimate. Omit noise_level.")
    if options.prior is not None:
        _check_prior(options.prior, method)
    probes = options.error_probes
    wants_errors = bool(options.x_error or options.x_covariance)
    if probes is not None and not wants_errors:
        raise InputError("error_probes (--error-probes) goes with x_error (--errors) or the covariance.")
    t0 = options.t0
    limit = options.max_iter
    is_circ = isinstance(t0, str) and t0 == "circ"
    return replace(
        options,
        estimates_level=asks_for_estimate(noise_level),
        t0=t0 if is_circ else validate.number("t0 (a time, or 'circ')", t0, 0.0, 1e150),
        kappa=None if options.kappa is None else validate.positive("kappa", options.kappa),
        max_iter=None if limit is None else validate.whole("max_iter", limit, int(method.is_users)),
        seed=validate.whole("the seed", options.seed, 0),
        x_error=wants_errors,
        error_probes=None if probes is None else validate.whole("the number of probes", probes, 1),
    )
