"""Methods by name. A new one is a file in this folder and a line in ITERATIONS."""

from typing import Any

from ..._base.users_code import import_function, names_function
from ...errors import family, look_up, unknown
from ...model.filters import FILTERS, Filter, as_filter, is_iteration, no_filter
from ...rules.rule import checked_values
from .cgls import Cgls
from .filters import FilterMethod
from .landweber import LandweberMethod
from .method import Method
from .nesterov import Nesterov
from .nu_method import NuMethod
from .projected_gradients import ProjectedGradients
from .richardson_lucy import RichardsonLucy
from .tikhonov import IteratedTikhonovMethod, TikhonovMethod
from .users import Iteration, UsersMethod

__all__ = ["FilterMethod", "Iteration", "Method", "ProjectedGradients", "UsersMethod", "as_method"]
ITERATIONS: dict[str, type[Method]] = {
    method.name: method for method in (Cgls, NuMethod, Nesterov, RichardsonLucy)
}
_PLAIN_FORMS = {method.name: method for method in (LandweberMethod, TikhonovMethod, IteratedTikhonovMethod)}


def as_method(spec: Any) -> Method:
    """A new one, from a name with its parameters, a filter, an iteration, or `module:function` for either."""
    if isinstance(spec, str) and names_function(spec, FILTERS | ITERATIONS):
        spec = import_function("filter", spec)
    if is_iteration(spec):
        return UsersMethod(spec if isinstance(spec, Iteration) else Iteration(spec))
    if callable(spec) or isinstance(spec, Filter) or family(spec) in FILTERS:
        filter = as_filter(spec)
        return _PLAIN_FORMS.get(filter.name, FilterMethod)(filter, spec == filter.name)
    if family(spec) not in ITERATIONS:
        raise unknown("filter", family(spec), FILTERS | ITERATIONS)
    method, numbers = look_up("filter", spec, ITERATIONS)
    return method(*checked_values("filter", spec, numbers, tuple(method.parameters)))


def linear_filter(spec: Any) -> Filter:
    """Parse a filter as `as_filter` does, but tell of any other method why it is no filter."""
    method = as_method(spec)
    if not isinstance(method, FilterMethod):
        raise no_filter(method.label, method.why_no_filter)
    return method.filter
