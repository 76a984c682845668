"""A second look at a choice that judged only the fit: did x grow on noise?"""

import numpy as np

from ..kernels.jit import Array

_LUCK = 14.0  # variances beyond its due that noise gains in about one run of 10^4
_FITS = 20.0


def fits_noise(data2: float, residuals2: Array, fitted: Array, sizes2: Array, variance: float) -> bool:
    """The arrays give R², Σγ and ‖x‖² along the path, up to the choice. It is true if over half of ‖x‖² came
    after an iterate that already fitted nearly all that the choice does, for a gain that noise can bring."""
    gains = residuals2 - residuals2[-1]
    by_luck = gains < variance * (2 * (fitted[-1] - fitted) + _LUCK)
    return bool(
        np.any((2 * sizes2 < sizes2[-1]) & by_luck & (data2 - residuals2 > _FITS * gains.clip(variance)))
    )
