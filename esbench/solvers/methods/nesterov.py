"""Nesterov's acceleration of Landweber's iteration, as in Kindermann, Inverse Problems 37 (2021), 065002.

With z² = 1 − step·λ², 1 − γ is z^(k + 1) times Gegenbauer's polynomial C_(k − 1)^((β + 1)/2)(z) over its
value at z = 1.
"""

from typing import ClassVar

from ...rules.rule import Parameter
from .momentum import Momentum


class Nesterov(Momentum):
    """Nesterov's acceleration of Landweber; the default β is 3."""

    name = "nesterov"
    parameters: ClassVar = {Parameter("β", -0.99, 1000): 3.0}

    def weights(self, k: int) -> tuple[float, float, float]:
        momentum = (k - 2) / (k - 1 + self.values[0]) if k > 2 else 0.0
        return momentum, 1.0, momentum
