"""Random problems, as a test bed for rules. A seed names the same problem in every release."""

import math
from collections.abc import Callable

import numpy as np

from .._base import validate
from .._base.arrays import Array


class _Dice:
    """Random numbers for a problem.

    Only uniform numbers are taken from NumPy, whose other laws may change between versions.
    """

    def __init__(self, seed: int) -> None:
        self.uniform = np.random.Generator(np.random.PCG64(seed)).random

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self.uniform()

    def scale(self, low: float, high: float) -> float:
        """Uniform in the logarithm."""
        return low * (high / low) ** self.uniform()

    def normal(self, count: int) -> Array:
        radius, angle = self.uniform((count, 2)).T
        return np.sqrt(-2 * np.log1p(-radius)) * np.cos(2 * math.pi * angle)


def _polynomial(dice: _Dice, i: Array) -> Array:
    return i ** -dice.scale(0.4, 2.5)


def _exponential(dice: _Dice, i: Array) -> Array:
    """A spectrum that falls by 3 to 12 decades. It is severely ill-posed only if D is small."""
    return 10 ** (-dice.between(3, 12) * (i - 1) / i.size)


def _gaps(dice: _Dice, i: Array) -> Array:
    lam = _polynomial(dice, i)
    for _ in range(int(dice.between(1, 4))):
        lam[int(dice.scale(1, i.size)) :] /= dice.scale(2, 10)
    return lam


def _plateaus(dice: _Dice, i: Array) -> Array:
    ratio = dice.scale(1.5, 4)  # of a plateau's last index to its first
    return _polynomial(dice, ratio ** np.floor(np.log(i) / math.log(ratio)))


def _smooth(dice: _Dice, i: Array) -> Array:
    """A power law, or an exponential one, times standard normal factors or not."""
    decay = (
        i ** -dice.between(0.6, 2.5) if dice.uniform() < 0.7 else np.exp(-i / dice.scale(2, 2 + i.size / 10))
    )
    return decay * dice.normal(i.size) if dice.uniform() < 0.5 else decay


def _sparse(dice: _Dice, i: Array) -> Array:
    count = int(dice.scale(3, 40))
    decay = i ** -dice.between(0, 1.5)
    signal = np.zeros(i.size)
    places = [int(dice.scale(1, i.size + 1)) - 1 for _ in range(count)]
    signal[places] = dice.normal(count)
    return signal * decay


def _oscillating(dice: _Dice, i: Array) -> Array:
    frequency = dice.scale(min(10 / i.size, 1), 1)
    phase = dice.between(0, math.pi)
    return np.sin(frequency * i + phase) * i ** -dice.between(0.6, 2.5)


_SPECTRA = (_polynomial, _exponential, _gaps, _plateaus)
_SIGNALS = (_smooth, _sparse, _oscillating)


def _begin(seed: float) -> tuple[int, _Dice, int]:
    whole = validate.whole("the seed of a random problem", seed, 0, 10**15)
    dice = _Dice(whole)
    return whole, dice, round(dice.scale(50, 10_000))


def random_dim(seed: float = 0) -> int:
    return _begin(seed)[2]


def random_modes(dim: int, seed: float = 0) -> tuple[Array, Array, float, str]:
    """λ, μ, δ and a line that says what was drawn. Any twelve seeds in a row have each pair of kinds once."""
    whole, dice, _ = _begin(seed)
    kinds: list[Callable[[_Dice, Array], Array]] = [_SPECTRA[whole % 4], _SIGNALS[whole % 3]]
    share = dice.scale(1e-4, 1)
    i = np.arange(1.0, dim + 1)
    lam, signal = (kind(dice, i) for kind in kinds)
    spectrum, shape = (kind.__name__[1:] for kind in kinds)
    note = (
        f"Spectrum: {spectrum}. Signal: {shape}. The default δ is {share:.2g} of the data's root mean square."
    )
    return lam, signal, share * math.sqrt(np.mean((lam * signal) ** 2)), note
