"""The 95% interval of a mean of independent values."""

import math

import numpy as np
from numpy.typing import ArrayLike


def half_width(values: ArrayLike) -> float | None:
    """Student's t interval; None for a single value."""
    from scipy.special import stdtrit  # slow to import, and `--help` needs this module

    sample = np.asarray(values, dtype=float)
    if len(sample) < 2:
        return None
    return float(stdtrit(len(sample) - 1, 0.975) * sample.std(ddof=1) / np.sqrt(len(sample)))


def with_interval(value: float, interval: float | None, sign: str = "") -> str:
    """`32.35 ± 0.07`: four digits of the value, or as many as show the interval's first."""
    size = max(abs(value), interval or 0) or 1.0
    if not 1e-4 <= size < 1e9:
        return f"{value:{sign}.3e}" + (f" ± {interval:.1e}" if interval is not None else "")
    decimals = (1 if sign else 3) - math.floor(math.log10(size))
    if interval:
        decimals = min(max(decimals, -math.floor(math.log10(interval))), decimals + 3)
    decimals = max(decimals, 0)
    text = f"{value:{sign}.{decimals}f}"
    return text if interval is None else f"{text} ± {interval:.{decimals}f}"
