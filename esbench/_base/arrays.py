"""The types of arrays."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]


def read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
