"""Telling a growing backlog from a long queue.

From an empty start, compare the mean backlog in the last half of the episodes with that in the
quarter before. The ratio tends to 1 if the queue has settled, to √2 while it still spreads like
a random walk (as any queue near full load does at first), and to 2 if it grows steadily.
"""

from typing import Literal

import numpy as np
from scipy.special import stdtrit

from rl_routing.network.capacity import capacity
from rl_routing.network.model import Network
from rl_routing.support.arrays import Reals

Stability = Literal["stable", "diverged", "undetermined"]

SETTLED_BELOW = 1.3
STILL_RISING_ABOVE = 1.05
GROWING_ABOVE = 1.55
SHORT_BELOW = 0.4  # times √arrivals; a queue at full load reaches about 1 times that
CAP_MARGIN = 200
LARGEST_CAP = 1_000_000


def usual_backlog(network: Network) -> float:
    """A generous size for a stable backlog: a queue at the network's load in every buffer."""
    variability = max(1.0, (1 + network.scv.max()) / 2)
    queues = network.topology.n_buffers * variability / max(1 - capacity(network).load, 1e-6)
    return max(queues, 50.0)


def backlog_cap(usual: float, allowance: int = 0, margin: int = CAP_MARGIN) -> int:
    """`allowance` is a backlog that is expected anyway, such as the level of a shield."""
    return int(min(margin * usual, LARGEST_CAP)) + 3 * allowance


def judge(earlier: Reals, later: Reals, usual: float, arrivals: int) -> Stability:
    """The verdict on each episode's mean backlog in the two windows."""

    def surely_above(ratio: float, confidence: float, sign: int = 1) -> bool:
        excess = sign * (later - ratio * earlier)
        error = excess.std(ddof=1) / np.sqrt(len(excess))
        return bool(excess.mean() > stdtrit(len(excess) - 1, confidence) * error)

    # A short episode of a long line also grows steadily, but only while it fills up.
    if later.mean() > 2 * usual and surely_above(GROWING_ABOVE, 0.999):
        return "diverged"
    is_short = later.max() < SHORT_BELOW * np.sqrt(arrivals)
    has_settled = is_short or surely_above(SETTLED_BELOW, 0.975, sign=-1)
    if has_settled and not surely_above(STILL_RISING_ABOVE, 0.999):
        return "stable"
    return "undetermined"
