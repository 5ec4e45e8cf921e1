"""From a policy's weights to its choices: what each server works on, and where a job goes."""

import numpy as np
import torch
from torch import Tensor

from rl_routing.network.model import Network, Topology
from rl_routing.simulation.tensor.operations import (
    TINY,
    RunningSums,
    WeightedDraw,
    column,
    indices,
    reals,
    rows,
    where_positive,
)

# The running sum of all servers' shares is rounded by at most this much for each server.
ROUNDING = 2.0**-21


def routing_table_shape(topology: Topology) -> tuple[int, int]:
    """The most options of a junction, and 1 more than the junctions that have several."""
    sizes = np.diff(topology.option_start)
    return int(sizes.max()), 1 + int((sizes > 1).sum())


class Extremes:
    """The least weights and the largest totals so far. They show bad weights without a wait."""

    def __init__(self, weights: Tensor, totals: Tensor) -> None:
        self._least, self._most = torch.zeros_like(weights), torch.zeros_like(totals)

    def note(self, weights: Tensor, totals: Tensor) -> None:
        """Take in one step's legal weights, and their totals by decision."""
        torch.minimum(self._least, weights, out=self._least)
        torch.maximum(self._most, totals, out=self._most)

    def are_valid(self) -> Tensor:
        """Whether all that was noted is finite and not negative. It is then forgotten."""
        verdict = (self._least.amin() >= 0) & (self._most.amax() < torch.inf)
        self._least.zero_()
        self._most.zero_()
        return verdict


class Servers:
    """The servers' choices among their activities."""

    def __init__(self, topology: Topology, episodes: int, device: str) -> None:
        servers, n_activities = topology.activity_server, topology.n_activities
        self._queue = indices(topology.activity_queue, device)
        self._server = indices(servers, device)
        self._first = indices(np.searchsorted(servers, np.arange(topology.n_servers)), device)
        self._add_up = RunningSums(n_activities, device)
        self._sums = reals(np.zeros((n_activities + 1, episodes)), device)
        self._ends = self._sums[1:]
        # An activity's share stretches from the sum before it to its own. This view has both.
        self._bounds = self._sums.as_strided((2, n_activities, episodes), (episodes, episodes, 1))
        self._passed = torch.empty_like(self._bounds, memory_format=torch.contiguous_format)
        self._start_passed, self._end_passed = self._passed
        self.never_idle = reals(np.full((topology.n_servers, episodes), TINY), device)
        self.largest_draw = 1 - ROUNDING * topology.n_servers
        self.extremes = Extremes(self._ends, self.never_idle)

    def shares(self, x: Tensor, weights: Tensor, idling: Tensor) -> tuple[Tensor, Tensor]:
        """Each activity's share, and the jobs in its queue."""
        jobs = rows(x, self._queue)
        legal = where_positive(jobs, weights)
        total = idling.index_add(0, self._server, legal)
        self.extremes.note(legal, total)
        return legal.div_(rows(total, self._server)), jobs

    def draw(self, shares: Tensor, uniforms: Tensor) -> Tensor:
        """The mask of the activities on which each server's uniform number falls."""
        self._add_up(shares, self._ends)
        point = rows(rows(self._sums, self._first).add_(uniforms), self._server)
        torch.gt(self._bounds, point, out=self._passed)
        return self._end_passed - self._start_passed


class Junctions:
    """The draw of an option for the job that a clock has moved.

    The weights are a table: the policy's for its options, the probabilities of all options, and
    then a 1 and a 0. Each junction with several options has a column of row numbers in that table.
    """

    def __init__(self, network: Network, episodes: int, device: str) -> None:
        topology = network.topology
        sizes, (most, n_columns) = np.diff(topology.option_start), routing_table_shape(topology)
        table = np.concatenate([np.zeros(topology.n_options), network.probabilities, [1, 0]])
        self._weights = column(table, device).repeat(1, episodes)
        self.policy_weights = self._weights[: topology.n_options]
        several, place = np.flatnonzero(sizes > 1), np.arange(most)[:, None]
        first = topology.option_start[several] + topology.n_options * topology.is_draw[several]
        numbers = np.full((most, n_columns), len(table) - 1)
        numbers[0, 0] = len(table) - 2  # column 0 is for a job that has only one way
        numbers[:, 1:] = np.where(place < sizes[several], first + place, len(table) - 1)
        self._numbers, self._draw = indices(numbers, device), WeightedDraw(most, episodes, device)
        self.column_of = np.append(np.cumsum(sizes > 1) * (sizes > 1), 0)  # by junction
        self.extremes = Extremes(self._weights[:most], self._draw.total)

    def draw(self, columns: Tensor, uniform: Tensor, out: Tensor) -> None:
        """Write the place, among its junction's options, of the one that each job takes."""
        weights = self._weights.gather(0, self._numbers.index_select(1, columns))
        self._draw(weights, uniform, out)
        self.extremes.note(weights, self._draw.total / self._draw.total)  # NaN if there is no way
