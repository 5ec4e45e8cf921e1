"""The 95% interval of a mean of independent values, and how estimates are printed."""

import math

import numpy as np
from numpy.typing import ArrayLike

MOST_DECIMALS = 7  # of a percentage; a smaller one gets an exponent


def half_width(values: ArrayLike) -> float | None:
    """Student's t interval; None for a single value."""
    from scipy.special import stdtrit  # slow to import, and `--help` needs this module

    sample = np.asarray(values, dtype=float)
    if len(sample) < 2:
        return None
    return float(stdtrit(len(sample) - 1, 0.975) * sample.std(ddof=1) / np.sqrt(len(sample)))


def with_decimals(value: float, decimals: int, sign: str = "") -> str:
    """A number with so many decimals, or with its first digit if it would then read as 0."""
    text = f"{value:{sign}.{decimals}f}"
    return f"{value:{sign}.1g}" if value and not float(text) else text


def percent(share: float, interval: float | None = None, decimals: int = 2) -> str:
    """A share as `0.60% ± 0.02%`. It reads as 0% or 100% only if it is that."""
    value, half = 100 * share, 100 * (interval or 0)
    if 0 < (size := value or half) < 10 ** (1 - decimals):  # two digits, however small it is
        decimals = 1 - math.floor(math.log10(size))
    elif (rest := round(100 - value, 7)) > 0:
        decimals = max(decimals, -math.floor(math.log10(rest)))
    if decimals > MOST_DECIMALS:
        texts = [f"{value:.2g}", f"{half:.2g}"]
    else:
        texts = [f"{value:.{decimals}f}" if value else "0", with_decimals(half, decimals)]
    return f"{texts[0]}% ± {texts[1]}%" if half else f"{texts[0]}%"


def with_interval(value: float, interval: float | None, sign: str = "") -> str:
    """`32.35 ± 0.07`: four digits of the value, or as many as show the interval's first."""
    size = max(abs(value), interval or 0) or 1.0
    if not 1e-4 <= size < 1e9:
        text = f"{value:{sign}.3e}" if value else "0"
        return text if interval is None else f"{text} ± {interval:.1e}"
    decimals = (1 if sign else 3) - math.floor(math.log10(size))
    if interval:
        decimals = min(max(decimals, -math.floor(math.log10(interval))), decimals + 3)
    decimals = max(decimals, 0)
    text = with_decimals(value, decimals, sign)
    return text if interval is None else f"{text} ± {with_decimals(interval, decimals)}"
