"""Every way in which the queues' lengths can change next, and its true rate in a probed state."""

from typing import NamedTuple

import numpy as np

from rl_routing.engine import routing_probabilities, row_layout_of
from rl_routing.network.model import Network
from rl_routing.simulation.controller import Controller
from rl_routing.support.arrays import Integers, Reals

NO_ACTIVITY = -1


class Costs(NamedTuple):
    """Rates for each unit of time, or values that belong to them."""

    jobs: Reals
    holding: Reals
    fees: Reals  # for lost jobs
    lost: Reals
    kept_out: Reals  # arrivals that enter no queue


class Jumps:
    """A jump takes a job from its `source` to its `target`, either of which may be the outside.

    First come the ways through a junction, after an arrival or a service. If jobs can be lost,
    the same ways follow for a job that finds no room, and then giving up in each queue.
    """

    def __init__(self, network: Network, controller: Controller, rng: np.random.Generator) -> None:
        self.network, self.controller, self.rng = network, controller, rng
        self.topology = topology = network.topology
        self.columns, outside = row_layout_of(topology), topology.n_buffers
        junctions = [*range(topology.n_streams), *topology.next_junction[topology.activity_queue]]
        clocks = zip(
            [NO_ACTIVITY] * topology.n_streams + [*range(topology.n_activities)], junctions
        )
        self.activity, self.option = np.transpose(
            [(a, o) for a, j in clocks for o in range(*topology.option_start[j : j + 2])]
        )
        self.junction = topology.option_junction[self.option]
        self.is_choice = np.array([topology.junctions[j].is_choice for j in self.junction])
        self.is_arrival = self.activity == NO_ACTIVITY
        clock_rates = np.append(network.arrival_rates, network.step_rates)
        clock = np.where(self.is_arrival, self.junction, topology.n_streams + self.activity)
        self.rate = clock_rates[clock] * np.where(
            self.is_choice, 1, network.probabilities[self.option]
        )

        self.source = np.append(topology.activity_queue, outside)[self.activity]
        self.target = topology.option_queue[self.option]
        lost_at = np.where(topology.turns_away, topology.lost_at, outside)[self.option]
        if topology.can_lose.any():
            impatient = np.flatnonzero(topology.impatient)
            lost_at = np.concatenate([lost_at, self.target, impatient])
            self.source = np.concatenate([self.source, self.source, impatient])
            self.target = np.append(self.target, np.full(len(lost_at) - len(self.target), outside))
        self.fee, self.loses = np.append(topology.loss_cost, 0)[lost_at], 1.0 * (lost_at < outside)
        self.keeps_out = 1.0 * (self.source == outside) * (self.target == outside)

    def _once_served(self, rows: Integers, activity: int) -> Integers:
        """The rule's x while it routes the job."""
        queue, columns = self.topology.activity_queue[activity], self.columns
        held = columns.held + self.topology.only_server[queue]
        backlogs = columns.backlog + columns.backlogs[[queue]].indices
        rows[:, [queue, columns.units + activity, held, *backlogs]] -= 1
        return rows

    def _chances(self, rows: Integers, activity: int, junction: int) -> Reals:
        controller, jobs = self.controller, rows[:, : self.topology.n_buffers]
        is_shielded = np.einsum("pq->p", jobs) > controller.shield_level
        draws = self.rng.random(len(rows))
        if activity != NO_ACTIVITY:
            rows = self._once_served(rows.copy(), activity)
        if not is_shielded.any():
            return routing_probabilities(controller.rule, self.topology, rows, junction, draws)
        chances = np.empty((len(rows), len(self.topology.junctions[junction].options)))
        for rule, own in ((controller.rule, ~is_shielded), (controller.shield, is_shielded)):
            chances[own] = routing_probabilities(
                rule, self.topology, rows[own], junction, draws[own]
            )
        return chances

    def _finds_no_room(self, rows: Integers) -> Reals:
        topology, ways = self.topology, len(self.option)
        source, target = self.source[:ways], self.target[:ways]
        server = np.append(topology.only_server, topology.n_servers)
        # A served job has left its queue by then.
        in_queue = rows[:, target] - (source == target)
        held = rows[:, self.columns.held + server[target]] - (server[source] == server[target])
        return (in_queue >= np.append(topology.buffer_room, np.inf)[target]) | (
            held >= np.append(topology.server_room, np.inf)[server[target]]
        )

    def rates(self, rows: Integers) -> Reals:
        """[rows, jumps]"""
        rates = (
            np.where(self.is_arrival, 1, rows[:, self.columns.units + self.activity]) * self.rate
        )
        for activity, junction in sorted(
            {*zip(self.activity[self.is_choice], self.junction[self.is_choice])}
        ):
            ways = np.flatnonzero((self.activity == activity) & (self.junction == junction))
            running = slice(None) if activity == NO_ACTIVITY else rates[:, ways[0]] > 0
            rates[running, ways[0] : ways[-1] + 1] *= self._chances(
                rows[running], activity, junction
            )
        if not self.topology.can_lose.any():
            return rates
        refused, impatient = (
            rates * self._finds_no_room(rows),
            np.flatnonzero(self.topology.impatient),
        )
        giving_up = (
            rows[:, self.columns.waiting + impatient] * self.network.abandon_rates[impatient]
        )
        return np.hstack([rates - refused, refused, giving_up])

    def costs(self, rows: Integers, rates: Reals) -> Reals:
        """[rows, `Costs`]"""
        jobs = rows[:, : self.topology.n_buffers].astype(float)
        held = (jobs @ each for each in (np.ones(jobs.shape[1]), self.topology.buffer_cost))
        return np.column_stack(
            [*held, rates @ np.transpose([self.fee, self.loses, self.keeps_out])]
        )
