"""Brakhage's ν-method, as in Engl, Hanke and Neubauer, Regularization of Inverse Problems, Section 6.3.

1 − γ is Jacobi's polynomial P_k^(2ν − ½, −½)(1 − 2·step·λ²) over its value at λ = 0.
"""

from typing import ClassVar

from ...rules.rule import Parameter
from .momentum import Momentum


class NuMethod(Momentum):
    """Brakhage's ν-method; the default ν is 1."""

    name = "nu-method"
    parameters: ClassVar = {Parameter("ν", 0.01, 100): 1.0}

    def weights(self, k: int) -> tuple[float, float, float]:
        (nu,) = self.values
        shared = (2 * k + 2 * nu - 1) / ((k + 2 * nu - 1) * (2 * k + 4 * nu - 1))
        momentum = shared * (k - 1) * (2 * k - 3) / (2 * k + 2 * nu - 3) if k > 1 else 0.0
        return momentum, 4 * (k + nu - 1) * shared, 0.0
