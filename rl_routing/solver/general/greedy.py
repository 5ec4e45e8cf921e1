"""The best decisions for given relative values h, and the bounds on the optimum that they give.

While units stay where they are, a state's *drift* is its cost rate + Σ_events rate · Δh, where Δh
includes any loss cost. Placing a held unit takes no time, so h is first lowered to the least that
placing can reach. Then no policy costs less than the least drift, and the greedy one costs no more
than the largest in the states where it rests.
"""

from typing import NamedTuple

import numpy as np

from rl_routing.engine import compiled
from rl_routing.network.model import Network
from rl_routing.solver.general.assignment import assign
from rl_routing.solver.general.counting import Ints, open_queues
from rl_routing.solver.general.states import States
from rl_routing.support.arrays import Reals


class Decisions(NamedTuple):
    """The greedy decisions in every state, and the drift that they give."""

    routed: dict[int, Ints]  # by junction that is a choice, and state: the option's place in it
    rest: Ints  # by state: the one in which time passes, once the held units are placed
    units: Ints  # [activities, states], while time passes there
    drift: Reals


@compiled
def _lower_by_placing(placed: Ints, values: Reals) -> None:
    for state in range(len(values) - 1, -1, -1):
        for activity in range(len(placed)):
            values[state] = min(values[state], values[placed[activity, state]])


@compiled
def _find_rests(placed: Ints, values: Reals, drift: Reals, rest: Ints) -> None:
    """Find each state's rest. Ties go to the later state, whatever the order of placing."""
    for state in range(len(values) - 1, -1, -1):
        for activity in range(len(placed)):
            other, best = rest[placed[activity, state]], rest[state]
            is_better = drift[other] < drift[best] or (drift[other] == drift[best] and other > best)
            if values[other] == values[state] and is_better:
                rest[state] = other


def on_joining(states: States, values: Reals, option: int) -> Reals:
    """Each state's value once a job has taken an option, with any loss cost."""
    topology = states.topology
    joined, queue = states.joined[topology.option_queue[option]], topology.lost_at[option]
    value = values[joined]
    has_a_room = queue < topology.n_buffers and not open_queues(topology)[queue]
    if has_a_room or topology.turns_away[option]:
        value[joined == states.numbers] += topology.loss_cost[queue]
    return value


def _at_junctions(
    network: Network, states: States, values: Reals
) -> tuple[list[Reals], dict[int, Ints]]:
    """The value with one more job to be routed, and its best option, by junction and state."""
    topology = network.topology
    routed, ahead = {}, []
    for number, junction in enumerate(topology.junctions):
        mean, least = np.zeros(len(states)), np.full(len(states), np.inf)
        best = np.zeros(len(states), dtype=np.int16)
        for place, option in enumerate(range(*topology.option_start[number : number + 2])):
            value = on_joining(states, values, option)
            if junction.is_choice:
                best[value < least] = place
                np.minimum(least, value, out=least)
            else:  # as a change, since probabilities sum to 1 only up to rounding
                mean += network.probabilities[option] * (value - values)
        ahead.append(least if junction.is_choice else values + mean)
        if junction.is_choice:
            routed[number] = best
    return ahead, routed


def _preemptive_units(states: States, free: Ints, drifts: Reals, jobs: Ints) -> Ints:
    topology = states.topology
    units = np.empty(drifts.shape, dtype=np.int16)
    server, queue = topology.activity_server[free], topology.activity_queue[free]
    edges = np.zeros((2, len(free)), dtype=np.int64)
    nodes = np.zeros((3, topology.n_servers + topology.n_buffers), dtype=np.int64)
    assign(drifts, jobs, topology.units, server, topology.n_servers + queue, units, edges, nodes)
    return units


def decide(network: Network, states: States, values: Reals) -> Decisions:
    """The greedy decisions for these values, which it lowers in place."""
    topology, jobs = network.topology, states.without_held_unit()
    _lower_by_placing(states.placed, values)
    ahead, routed = _at_junctions(network, states, values)

    def of_service(activity: int) -> Reals:
        junction = topology.next_junction[topology.activity_queue[activity]]
        return network.step_rates[activity] * (ahead[junction][states.served[activity]] - values)

    def of_waiting(queue: int) -> Reals | float:
        cost = topology.waiting_cost[queue]
        if not (rate := network.abandon_rates[queue]):
            return float(cost)
        return cost + rate * (values[states.abandoned[queue]] - values + topology.loss_cost[queue])

    drift = np.zeros(len(states))
    for stream, rate in enumerate(network.arrival_rates):
        drift += rate * (ahead[stream] - values)
    for queue, cost in enumerate(topology.buffer_cost):
        drift += cost * states.jobs[queue] + jobs[queue] * of_waiting(queue)
    for activity, busy in zip(states.held, states.units):
        drift += busy * of_service(activity)

    free = np.flatnonzero(topology.preemptive[topology.activity_server])
    units = np.empty((topology.n_activities, len(states)), dtype=np.int16)
    units[states.held] = states.units
    if len(free):
        drifts = np.empty((len(free), len(states)))
        for row, activity, queue in zip(drifts, free.tolist(), topology.activity_queue[free]):
            row[:] = np.where(jobs[queue] > 0, of_service(activity) - of_waiting(queue), 1.0)
        units[free] = _preemptive_units(states, free, drifts, jobs)
        drift += np.einsum("an,an->n", units[free], drifts)

    rest = states.numbers.copy()
    _find_rests(states.placed, values, drift, rest)
    return Decisions(routed=routed, rest=rest, units=units, drift=drift)
