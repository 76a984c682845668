"""The default method for counts.

Richardson and Lucy's iteration is the best for images, tomography and steep spectra. But where the operator
passes only a few modes, as a smooth kernel does, it crawls and its stop is erratic.
"""

import numpy as np

from .. import tuning
from ..operators.vectors import LinearMap, norm2
from .method import Method
from .projected_gradients import ProjectedGradients
from .richardson_lucy import RichardsonLucy

_PROBES = 4


def stable_rank(operator: LinearMap, y: np.ndarray, seed: int) -> float:
    """Estimate Σλ²/λ₁² for an operator without negative entries, whose first mode is nearly flat."""
    signs = operator.signs((seed,), _PROBES)
    total = np.mean([norm2(operator.adjoint(z)) for z in signs])
    largest = norm2(operator.adjoint(np.ones_like(y))) / y.size
    return float(total / max(largest, 1e-300))


class ForCounts(ProjectedGradients):
    """A stand-in for the default method until the operator is known."""

    def suited_to(self, operator: LinearMap, y: np.ndarray, seed: int) -> Method:
        has_many_modes = stable_rank(operator, y, seed) > tuning.FEW_MODES
        return RichardsonLucy() if has_many_modes else ProjectedGradients()
