"""A second look at a choice that judged only the fit: did x grow on noise?"""

import numpy as np

from ..._base.arrays import Array
from .. import tuning


def fits_noise(
    n: float, data2: float, residuals2: Array, fitted: Array, sizes2: Array, variance: float
) -> bool:
    """The arrays give R², Σγ and ‖x‖² along the path, up to the choice. It is true if over half of ‖x‖² came
    after an iterate that already fitted nearly all that the choice does, for a gain that noise can bring."""
    gains = residuals2 - residuals2[-1]
    growth = np.log(sizes2[-1].clip(1e-150) / sizes2.clip(1e-150))
    # A twin can miss degrees of freedom. So the growth of x counts too, and if it is tenfold, all n do.
    freedom = np.where(growth > np.log(10), n, np.maximum(fitted[-1] - fitted, 0) + growth)
    had_fitted = data2 - residuals2 > tuning.FITS * gains.clip(variance)
    return bool(np.any((growth > np.log(2)) & had_fitted & (gains < variance * (2 * freedom + tuning.LUCK))))
