"""What a rule may know before it sees the data. A threshold on the residual may know no more."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .._base.arrays import Array
from ..errors import InputError
from ..model.law.tails import Threshold

Maker = Callable[[], Any]
NO_FILTER = "it needs a linear filter and white noise"


class Units(NamedTuple):
    """The caller's λ, t and Y over the engine's. `solve` works on a normalised system."""

    lam: float = 1.0
    t: float = 1.0
    y: float = 1.0
    has_level: bool = True  # if not, δ and κ only stand in


def lacking(name: str, reason: str) -> Maker:
    def refuse() -> None:
        raise InputError(f"`d.{name}` cannot be had here: {reason}.")

    return refuse


class Known:
    """The `d` of a threshold. Each attribute is made when it is first read."""

    lam: Array  # the nodes
    counts: Array  # their weights of 1
    lam_max: float
    dim: int
    noise_level: float
    kappa: float
    t0: float
    t_circ: float  # 0 where t∘ does not exist

    def __init__(self, makers: dict[str, Maker], units: Units) -> None:
        self._makers = makers
        self._units = units

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._makers:
            names = ", ".join(sorted(key for key in {*self._makers, *dir(type(self))} if key[0] != "_"))
            raise AttributeError(f"`d` has no `{name}` here. It has {names}.")
        return vars(self).setdefault(name, self._makers[name]())

    def threshold(self, level: float, start: float = 0.0, power: float = 0.0) -> Threshold:
        """The first t from `start` and t₀ on with Σ (λ/λ₁)^(2·power) (1 − γ)²Y² ≤ level."""
        return Threshold(level, max(self.t0, start), power)


def scalars(noise_level: float, kappa: float, t0: float, t_circ: Maker, units: Units) -> dict[str, Maker]:
    """Return the makers of the known quantities that do not need the spectrum."""
    makers: dict[str, Maker] = {"t0": lambda: t0 * units.t, "t_circ": lambda: t_circ() * units.t}
    if not units.has_level:
        return makers | {name: lacking(name, "no noise level was given") for name in ("noise_level", "kappa")}
    return makers | {"noise_level": lambda: noise_level * units.y, "kappa": lambda: kappa * units.y**2}


def without_spectrum(
    dim: int, noise_level: float, kappa: float, t0: float, t_circ: Maker, units: Units
) -> Known:
    unknown = {name: lacking(name, NO_FILTER) for name in ("lam", "counts", "lam_max")}
    return Known(scalars(noise_level, kappa, t0, t_circ, units) | unknown | {"dim": lambda: dim}, units)
