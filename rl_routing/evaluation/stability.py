"""Telling a growing backlog from a long queue.

From an empty start, compare the mean backlog in the last half of the episodes with that in the
quarter before. The ratio tends to 1 if the queue has settled, to √2 while it still spreads like
a random walk (as any queue near full load does at first), and to 2 if it grows steadily.
"""

from typing import Literal

import numpy as np

from rl_routing.evaluation.tails import by_activity, longest_service
from rl_routing.evaluation.windows import Windows, surely_positive
from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.analysis.day import surge
from rl_routing.network.analysis.relaxation import mixed_scv
from rl_routing.network.model import Network
from rl_routing.network.model.structure import UNLIMITED

Stability = Literal["stable", "diverged", "undetermined"]

GROWING_ABOVE = 1.55
CAP_MARGIN = 200
LARGEST_CAP = 1_000_000
LOAD_WITH_LOSSES = 0.9
LARGEST_LIMIT = 100_000
# The lowest cap, that of a curve's points, is twice the backlog behind a service this rare.
RAREST_SERVICE, BACKLOGS_IN_THAT = 1e-11, 10


def usual_backlog(network: Network) -> float:
    """A generous size for a stable backlog: each queue as long as M/M/1's at the network's load."""
    topology, load = network.topology, capacity(network).load
    if topology.loses_jobs:  # losses hold the backlog at any load
        load = min(load, LOAD_WITH_LOSSES)
    variability = max(1.0, (max(gaps.scv for gaps in network.gaps) + mixed_scv(network).max()) / 2)
    queues = topology.n_buffers * variability / max(1 - load, 1e-6)
    usual = queues + (topology.units - 1).sum() + _held_by_limits(network) + surge(network)
    return max(usual, _behind_a_long_service(network) / BACKLOGS_IN_THAT, 50.0)


def _behind_a_long_service(network: Network) -> float:
    """The jobs that come to a unit of a server during its longest service."""
    topology, server = network.topology, network.topology.activity_server
    flows = capacity(network).flows.by_activity
    arriving = np.bincount(server, flows, topology.n_servers) / topology.mean_units
    longest = by_activity(network, lambda times: longest_service(times, RAREST_SERVICE))
    return float((arriving[server] * longest / network.step_rates)[flows > 0].max(initial=0))


def _held_by_limits(network: Network) -> float:
    """The jobs that fill the rooms, and those that wait as long as their patience lasts."""
    topology = network.topology
    rooms = np.append(topology.buffer_room, topology.server_room)
    waiting = (
        capacity(network).flows.by_queue[topology.impatient]
        / network.abandon_rates[topology.impatient]
    )
    # A room that is very large is no limit in effect, and must not hide a growing backlog.
    return float(np.minimum(np.append(rooms[rooms < UNLIMITED], waiting), LARGEST_LIMIT).sum())


def backlog_cap(usual: float, allowance: int = 0, margin: int = CAP_MARGIN) -> int:
    """The backlog at which an episode counts as diverged.

    `allowance` is a backlog that is expected anyway, such as the level of a shield.
    """
    return int(min(margin * usual, LARGEST_CAP)) + 3 * allowance


def grows_steadily(windows: Windows, usual: float) -> bool:
    """Whether the backlog is large, and surely grows faster than a random walk would."""
    end = windows.horizon.total_jobs
    if end < 4:  # periods
        return False
    earlier, later = windows.mean_jobs(end // 4, end // 2), windows.mean_jobs(end // 2, end)
    # A short episode of a long line also grows steadily, but only while it fills up.
    is_large = later.mean() > 2 * usual
    return bool(is_large and surely_positive(later - GROWING_ABOVE * earlier, risk=0.001))


def divergence_warning(growth: float, cap_reached: int | None) -> str:
    """The warning for a policy that diverged, by growth or by reaching the cap."""
    warning = (
        f"The policy diverged: its backlog grew by {growth:.2g} jobs for each arrival. "
        "The shield keeps a policy stable; try shield=100 (see docs/stability.md)."
    )
    if cap_reached:
        warning += (
            f" If {cap_reached:,} jobs can be a stable backlog, raise evaluation.backlog_cap to "
            f"{10 * cap_reached}."
        )
    return warning
