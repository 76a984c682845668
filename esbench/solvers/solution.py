"""The result of a run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Array
from ..result import Tabular
from .operators.vectors import Vector


@dataclass(frozen=True, repr=False)
class Solution(Tabular):
    """What `solve` and `stop` return.

    Attributes
    ----------
    x : ndarray
        The solution.
    iterations : int
        Its iteration count.
    stopped : bool
        Whether the rule ended the run.
    reason : str
        The rule's name, or "stalled", "max_iter" or "callback".
    message : str
        What happened, in words.
    counts, residuals2 : ndarray
        The counts that were visited, and the squared residual at each. They may go past `iterations`.
    method : str
        The method's name.
    t : float
        The time at which that method gives the same x in the singular basis.
    kappa : float
        The threshold for the squared residual.
    noise_level : float
        As given or estimated; NaN if the data cannot tell it.
    noise_level_error : float
        The standard error of an estimated level; else 0.
    parts : tuple of Solution
        One for each right-hand side, if there are several.
    products : int
        How many matrix-vector products were taken, with A and with its adjoint.
    outliers : ndarray or None
        With noise="outliers": the mask of those that were left out.
    x_error : ndarray or None
        If asked for: the standard deviation of each entry of x under the noise, at this count. It leaves out
        the bias, which can be far larger, so it gives no confidence interval. NaN if the noise level cannot
        be told.
    x_covariance : ndarray or None
        If asked for: the covariance of the flattened x, in the same sense.

    Examples
    --------
    >>> import numpy as np
    >>> import esbench as es
    >>> A = es.convolution(np.hanning(15), (500,))
    >>> x = np.sin(np.arange(500) / 20)
    >>> y = A @ x + 0.05 * np.random.default_rng(0).standard_normal(500)
    >>> found = es.solve(A, y)
    >>> found.reason, round(found.noise_level, 2)
    ('auto-blind', 0.05)
    """

    x: Vector
    iterations: int
    stopped: bool
    reason: str
    message: str
    residuals2: Array
    counts: np.ndarray
    method: str
    t: float
    kappa: float
    noise_level: float
    noise_level_error: float
    parts: tuple[Solution, ...] = ()
    products: int = 0
    outliers: np.ndarray | None = None
    x_error: Array | None = None
    x_covariance: Vector | None = None
