"""What handing over to back-pressure near the cap does to the greedy policy."""

from typing import NamedTuple

import numpy as np

from rl_routing.network.model import Network
from rl_routing.policies.backpressure import Fallback
from rl_routing.solver.general.chain import chain_of
from rl_routing.solver.general.counting import Ints
from rl_routing.solver.general.evaluation import share_of_time
from rl_routing.solver.general.greedy import decide, on_joining
from rl_routing.solver.general.states import States
from rl_routing.support.arrays import Reals

WALK = 1_000_000  # events


class Harm(NamedTuple):
    """How often back-pressure decides, and what its decisions cost."""

    share: float  # of the time
    cost: float  # roughly, for each unit of time


def _regrets(network: Network, states: States, values: Reals, numbers: Ints) -> Reals:
    """What back-pressure's decisions cost in these states, where they cannot be undone.

    Those are a job's routing, and the placing of a unit that is not preemptive.
    """
    topology = network.topology
    shown = np.zeros((len(numbers), topology.layout.width), dtype=np.int64)
    shown[:, states.columns] = states.digits[:, numbers].T
    probabilities, regrets = Fallback(network)(shown).T, np.zeros(len(numbers))
    for number, junction in enumerate(topology.junctions):
        if junction.is_choice:
            options = range(*topology.option_start[number : number + 2])
            after = np.array([on_joining(states, values, option)[numbers] for option in options])
            regrets += (probabilities[options] * (after - after.min(axis=0))).sum(axis=0)
    for activity, placed in zip(states.held, states.placed):
        rise = values[placed[numbers]] - values[numbers]
        regrets += probabilities[topology.n_options + activity] * rise
    return regrets


def harm_above(
    network: Network, states: States, values: Reals, jobs: int, events: int = WALK
) -> Harm:
    """The harm if back-pressure decides whenever the open queues hold more than so many jobs."""
    chain = chain_of(network, states, decide(network, states, values))
    shares = share_of_time(chain, events)
    above = np.flatnonzero((shares > 0) & (states.open_jobs[chain.members] > jobs))
    rates = np.diff(np.append(0, np.cumsum(chain.rate))[chain.start])[above]
    regrets = _regrets(network, states, values, chain.members[above])
    return Harm(float(shares[above].sum()), float(shares[above] @ (rates * regrets)))
