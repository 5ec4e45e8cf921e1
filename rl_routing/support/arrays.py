"""Names for the array types that the package passes around."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Integers = NDArray[np.int64]
Int16s = NDArray[np.int16]
UInt64s = NDArray[np.uint64]
Flags = NDArray[np.bool_]

# A user's policy: it takes states [n, n_columns], and gives weights [n, n_choices].
PolicyFunction = Callable[[Any], Any]
