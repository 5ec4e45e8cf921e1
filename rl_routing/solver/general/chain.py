"""The Markov chain of given decisions, on the states where they rest."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rl_routing.network.model import Network
from rl_routing.solver.general.counting import Ints
from rl_routing.solver.general.greedy import Decisions
from rl_routing.solver.general.states import States
from rl_routing.support.arrays import Reals


class PolicyChain(NamedTuple):
    """A continuous-time Markov chain, as sparse rows of moves."""

    members: Ints  # the numbers of the states at rest
    place: Ints  # by state: the member that is its rest
    start: Ints  # by member: where its moves begin
    target: Ints
    rate: Reals


def _moves(
    network: Network, states: States, decisions: Decisions, members: Ints
) -> Iterator[tuple[Ints, Reals | float]]:
    """Yield, for each event, the state that it leads to from each member, and its rate."""
    topology, units = network.topology, decisions.units[:, members]

    def through(
        junction: int, before: Ints, rate: Reals | float
    ) -> Iterator[tuple[Ints, Reals | float]]:
        first, last = topology.option_start[junction : junction + 2]
        queues = topology.option_queue[first:last]
        if junction in decisions.routed:
            yield states.joined[queues[decisions.routed[junction][before]], before], rate
        else:
            for queue, probability in zip(queues, network.probabilities[first:last]):
                yield states.joined[queue][before], rate * probability

    for stream, rate in enumerate(network.arrival_rates):
        yield from through(stream, members, rate)
    for activity, queue in enumerate(topology.activity_queue):
        rates = network.step_rates[activity] * units[activity]
        yield from through(topology.next_junction[queue], states.served[activity][members], rates)
    for queue in np.flatnonzero(network.abandon_rates):
        waiting = states.jobs[queue][members] - units[topology.activity_queue == queue].sum(axis=0)
        yield states.abandoned[queue][members], network.abandon_rates[queue] * waiting


def chain_of(network: Network, states: States, decisions: Decisions) -> PolicyChain:
    """The chain that these decisions give."""
    rests = decisions.rest == states.numbers
    members = np.flatnonzero(rests)
    place = (np.cumsum(rests, dtype=np.int32) - 1)[decisions.rest]
    start, own, kinds = np.zeros(len(members) + 1, dtype=np.int64), place[members], []
    for after, rate in _moves(network, states, decisions, members):
        target = place[after]
        happens = (target != own) & (rate > 0)
        kinds.append((happens, target[happens], np.broadcast_to(rate, own.shape)[happens]))
        start[1:] += happens
    np.cumsum(start, out=start)
    targets, rates = np.empty(start[-1], dtype=np.int32), np.empty(start[-1])
    filled = start[:-1].copy()
    for happens, target, rate in kinds:
        slots = filled[happens]
        targets[slots], rates[slots] = target, rate
        filled += happens
    return PolicyChain(members=members, place=place, start=start, target=targets, rate=rates)
