"""Noise models by name."""

from collections.abc import Callable

from ...errors import InputError, at_most, look_up
from .model import WHITE, NoiseModel
from .outliers import Outliers
from .poisson import PoissonNoise

# With how many parameters each takes.
NOISE_MODELS: dict[str, tuple[Callable[..., NoiseModel], int]] = {
    "white": (lambda: WHITE, 0),
    "poisson": (PoissonNoise, 3),
    "outliers": (Outliers, 0),
}


def as_noise_model(spec: object) -> NoiseModel:
    if spec is None or isinstance(spec, NoiseModel):
        return spec or WHITE
    if not isinstance(spec, str):
        raise InputError(
            f"noise must be one of {', '.join(NOISE_MODELS)}, a PoissonNoise or a CorrelatedNoise(sample),"
            f" not a {type(spec).__name__}. A standard deviation goes in noise_level."
        )
    (make, most), numbers = look_up("noise", spec, NOISE_MODELS)
    return make(*at_most(most, numbers, "noise", spec))
