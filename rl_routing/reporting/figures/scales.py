"""An axis of results: never below 0, and not flattened by a few that lie far above the rest."""

import math
import statistics
from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator

from rl_routing.metrics import Metric

LOGARITHMIC_FROM = 8  # the ratio of an axis's top to its bottom


def ceiling(results: Sequence[float], metric: Metric) -> float:
    """The value above which a result is so bad that the axis leaves it out.

    That is past twice the best, and far past the median.
    """
    positive = [value for value in results if 0 < value < math.inf]
    if not positive or metric.larger_is_better:
        return math.inf
    best = min(positive)
    if len(positive) < 3:  # too few to tell what is usual
        return 10 * best
    middle = statistics.median_low(positive)
    return max(2 * best, middle + 3 * (middle - best))


def plain_ticks(axis: Any) -> None:
    """Label a logarithmic axis with plain numbers, since mathtext is switched off."""
    low, high = axis.get_view_interval()
    steps = (1, 2, 5) if high < 40 * low else (1, 3) if high < 400 * low else (1,)
    axis.set_major_locator(LogLocator(subs=steps, numticks=6))
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_minor_formatter(lambda value, _: "")


def set_heights(
    axes: Axes, needed: Iterable[float], wanted: Iterable[float] = (), nonpositive: str = "clip"
) -> None:
    """Set the vertical axis to show all of `needed`, and those of `wanted` that lie near.

    On a logarithmic axis, a line or band to 0 or below runs off the bottom, unless `nonpositive`
    is "mask", which leaves it out.
    """
    values = [value for value in needed if math.isfinite(value)] or [0.0, 1.0]
    low, high = min(values), max(values)
    reach = max(high - low, 0.3 * high)
    values += [value for value in wanted if max(low - reach, low / 2) < value < high + reach]
    low, high = min(values), max(values)
    if 0 < LOGARITHMIC_FROM * low < high:
        axes.set_yscale("log", nonpositive=nonpositive)
        axes.set_ylim(low / 1.15, high * 1.15)
        plain_ticks(axes.yaxis)
    else:
        margin = 0.06 * (high - low) + 0.003 * high or 1.0
        axes.set_ylim(max(low - margin, 0), high + margin)
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
        if not 1e-4 < high < 1e5:  # or a common factor would stand in the title's place
            axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}")


def rounded(value: float) -> str:
    """A number for a label: three digits, or a whole number with its thousands marked."""
    return f"{value:,.0f}" if 999 < value < 1e9 else f"{value:.3g}"
