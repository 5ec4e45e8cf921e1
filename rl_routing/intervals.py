"""The 95% interval of a mean of independent values."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit


def half_width(values: ArrayLike) -> float | None:
    """Student's t interval; None for a single value."""
    sample = np.asarray(values, dtype=float)
    if len(sample) < 2:
        return None
    return float(stdtrit(len(sample) - 1, 0.975) * sample.std(ddof=1) / np.sqrt(len(sample)))
