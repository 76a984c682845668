"""The law of a stop τ by a threshold on the residual, under Gaussian noise, without random numbers."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base import validate
from ..._base.arrays import Array
from ..._base.lazy import lazy
from ...errors import InputError
from ...result import Result
from ..diagonal import DiagonalModel
from ..filters import FunctionFilter
from ..oracles import proxy_time
from ..paths import found
from ..roots import first_crossing
from ..sums.curves import Basis
from ..sums.engine import Engine
from .risk_at_tau import ITERATIONS, STRONG, WEAK, Means, stopped_means
from .tails import Threshold, residual_mean, residual_tail

ACCURACY = 1e-8
_USELESS = 1e-3
_SAMPLED_MODES = 200


@dataclass(frozen=True, eq=False, repr=False)
class StoppingLaw(Result):
    """The exact distribution of the stop τ, as `stopping_law` gives it.

    τ is the first time from t0 on at which the squared residual is at most κ. It equals t0 with the chance
    `cdf(t0)`.

    Attributes
    ----------
    filter : str
        The method.
    t0, kappa : float
        The earliest stop, and the threshold.
    mean_iterations : float
        The mean of τ².
    strong_risk, weak_risk : float
        The mean squared errors at τ, of μ̂ and of Aμ̂.

    Examples
    --------
    >>> import esbench as es
    >>> law = es.stopping_law(es.Problem.named("smooth"), "landweber")
    >>> round(law.mean_iterations), round(law.strong_risk, 1)
    (213, 42.7)
    """

    filter: str
    t0: float
    kappa: float
    _model: DiagonalModel = field(repr=False)
    _engine: Engine = field(repr=False)
    _power: float = field(default=0.0, repr=False)

    def cdf(self, t: ArrayLike) -> Any:
        """P(τ ≤ t).

        Parameters
        ----------
        t : float or array_like
            One time or several, each at least 0. Iteration m is the time √m.

        Returns
        -------
        float or ndarray
            In the shape of t.

        Raises
        ------
        InputError
            If the result has under three correct digits. With under eight you get a warning.

        Examples
        --------
        >>> import esbench as es
        >>> law = es.stopping_law(es.Problem.named("smooth"), "landweber")
        >>> law.cdf([10, 20]).round(3)
        array([0., 1.])
        """
        return self._probability(t, upper=False)

    def sf(self, t: ArrayLike) -> Any:
        """P(τ > t), to full relative accuracy also where it is tiny.

        Parameters
        ----------
        t : float or array_like
            One time or several, each at least 0. Iteration m is the time √m.

        Returns
        -------
        float or ndarray
            In the shape of t.

        Raises
        ------
        InputError
            If the result has under three correct digits. With under eight you get a warning.

        Examples
        --------
        >>> import esbench as es
        >>> law = es.stopping_law(es.Problem.named("smooth"), "landweber")
        >>> f"{law.sf(260**0.5):.1e}"
        '3.2e-15'
        """
        return self._probability(t, upper=True)

    def ppf(self, q: ArrayLike) -> Any:
        """The quantile: the least time t with P(τ ≤ t) ≥ q.

        Parameters
        ----------
        q : float or array_like
            Between 0 and 1.

        Returns
        -------
        float or ndarray
            In the shape of q.

        Raises
        ------
        InputError
            If the result has under three correct digits. With under eight you get a warning.

        Examples
        --------
        >>> import esbench as es
        >>> law = es.stopping_law(es.Problem.named("smooth"), "landweber")
        >>> (law.ppf([0.05, 0.95]) ** 2).round()
        array([205., 220.])
        """
        levels = validate.real_array("q", q)
        if not ((levels >= 0) & (levels <= 1)).all():
            raise InputError("q must lie between 0 and 1.")
        t = np.where(levels < 1, self.t0, np.inf)
        inner = (levels > 0) & (levels < 1)
        upper = levels[inner] > 0.5
        target = np.log(np.where(upper, 1 - levels[inner], levels[inner]))

        def shortfall(t: Array) -> Array:
            tail = self._tail(t, upper)[0]
            return np.where(upper, 1.0, -1.0) * (np.log(np.maximum(tail, 5e-324)) - target)

        guess = self._t_star or self._engine.span.start
        times = found(
            "the residual", self._engine, first_crossing(shortfall, np.full(upper.size, self.t0), guess, 0.1)
        )
        # Where the probabilities are rough because the law is steep, the quantile is sharp all the same.
        before = shortfall(times * (1 - ACCURACY))
        _, error = self._tail(times, upper)
        after = shortfall(times * (1 + ACCURACY))
        sharp = (times == self.t0) | (before - after > 2 * np.minimum(error, 1.0))
        self._vouch("a quantile", np.where(sharp, 0.0, error), stacklevel=3)
        t[inner] = times
        return t[()]

    @property
    def mean_iterations(self) -> float:
        """E τ²."""
        return self._mean(ITERATIONS, "the mean number of iterations")

    @property
    def strong_risk(self) -> float:
        """E‖μ̂(τ) − μ‖²."""
        return self._mean(STRONG, "the strong risk")

    @property
    def weak_risk(self) -> float:
        """E‖A(μ̂(τ) − μ)‖²."""
        return self._mean(WEAK, "the weak risk")

    @property
    def _stop(self) -> Threshold:
        return Threshold(self.kappa, self.t0, self._power)

    @lazy
    def _t_star(self) -> float:
        """The time where the mean of the residual meets the threshold."""
        model = self._model
        engine = self._engine

        def smoothed(basis: Basis) -> float:
            mean = residual_mean(model, basis, self._power)
            return mean.falls_to(self.kappa, np.array([self.t0]), engine.guess).item()

        t = (
            engine.resolve(smoothed)
            if self._power
            else proxy_time(model, engine, self.t0, self.kappa, engine.guess)
        )
        return found("the residual", engine, t)

    @lazy
    def _means(self) -> Means:
        return stopped_means(self._model, self._engine, self._stop, self._t_star)

    def _mean(self, which: int, what: str) -> float:
        self._vouch(what, self._means.errors[which : which + 1], stacklevel=4)
        return float(self._means.values[which])

    def _tail(self, t: Array, upper: bool | np.ndarray) -> tuple[Array, Array]:
        return residual_tail(self._model, self._engine, self._stop, t, upper)

    def _probability(self, t: ArrayLike, upper: bool) -> Any:
        times = validate.real_array("t", t)
        if np.isnan(times).any():
            raise InputError("t holds NaN.")
        out = np.where((times < self.t0) == upper, 1.0, 0.0)
        inner = (times >= self.t0) & (times < math.inf)
        out[inner], error = self._tail(times[inner], upper)
        self._vouch("a probability", error, stacklevel=4)
        return out[()]

    def _vouch(self, what: str, errors: Array, stacklevel: int) -> None:
        if (worst := errors.max(initial=0.0)) <= ACCURACY:
            return
        cause = (
            f"the filter {self.filter} jumps in t, or its values have too few digits"
            if isinstance(self._engine.filter, FunctionFilter)
            else "the residual's spread is so small beside κ that rounding hides it"
        )
        if not worst <= _USELESS:
            raise InputError(f"{what} cannot be computed from the law of τ: {cause}. Use `simulate`.")
        warnings.warn(
            f"{what.capitalize()} is good only to a relative {worst:.0e}: {cause}.", UserWarning, stacklevel
        )


def why_no_law(engine: Engine) -> str | None:
    """P(τ > t) = P(R_t² > κ) needs a residual that falls, and the means need a derivative in t."""
    if engine.filter.why_not_smooth:
        return engine.filter.why_not_smooth
    if isinstance(engine.filter, FunctionFilter):
        sampled = engine.spectrum.at(np.geomspace(1, engine.spectrum.size, _SAMPLED_MODES).round())
        gamma = engine.filter.factors(sampled, engine.grid(0.0, 4 * engine.span.end, 8))[1]
        if (fall := -np.diff(gamma, axis=0).min()) > 1e-9:
            return f"the filter {engine.label} must rise with t, but falls by {fall:.3g}"
    return None


def law_on(model: DiagonalModel, engine: Engine, stop: Threshold) -> StoppingLaw:
    return StoppingLaw(engine.label, stop.t0, stop.kappa, model, engine, stop.power)


def means_of(law: StoppingLaw) -> Means:
    """The means with their errors, for callers that judge those themselves."""
    return law._means


def means_within(law: StoppingLaw, tolerance: float) -> Means:
    """Compute the means to fewer digits, and sooner."""
    return stopped_means(law._model, law._engine, law._stop, law._t_star, tolerance)


def stop_of(law: StoppingLaw) -> Threshold:
    return law._stop
