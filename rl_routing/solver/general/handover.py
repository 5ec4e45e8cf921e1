"""What handing over to back-pressure near the cap does to the greedy policy."""

from typing import NamedTuple

import numpy as np

from rl_routing.policies.backpressure import Fallback
from rl_routing.solver.general.chain import chain_of
from rl_routing.solver.general.counting import Wholes
from rl_routing.solver.general.evaluation import share_of_time
from rl_routing.solver.general.greedy import decide, on_joining
from rl_routing.solver.general.policy_iteration import WiderProblem
from rl_routing.support.arrays import Reals

WALK = 1_000_000


class Harm(NamedTuple):
    share: float  # of the time
    cost: float  # roughly, for each unit of time


def _regrets(problem: WiderProblem, numbers: Wholes) -> Reals:
    """What back-pressure's lasting decisions cost there: a job's way, and a held unit's place."""
    network, states, values = problem.network, problem.states, problem.values
    topology = network.topology
    shown = np.zeros((len(numbers), topology.n_columns), dtype=np.int64)
    shown[:, states.columns] = states.digits[:, numbers].T
    chances, regrets = Fallback(network)(shown).T, np.zeros(len(numbers))
    for number, junction in enumerate(topology.junctions):
        if junction.is_choice:
            options = range(*topology.option_start[number : number + 2])
            ways = np.array([on_joining(states, values, option)[numbers] for option in options])
            regrets += (chances[options] * (ways - ways.min(axis=0))).sum(axis=0)
    for activity, placed in zip(states.held, states.placed):
        rise = values[placed[numbers]] - values[numbers]
        regrets += chances[topology.n_options + activity] * rise
    return regrets


def harm_above(problem: WiderProblem, jobs: int, events: int = WALK) -> Harm:
    """If back-pressure decides whenever the open queues hold more than so many jobs."""
    network, states = problem.network, problem.states
    chain = chain_of(network, states, decide(network, states, problem.values))
    shares = share_of_time(chain, events)
    above = np.flatnonzero((shares > 0) & (states.open_jobs[chain.members] > jobs))
    rates = np.diff(np.append(0, np.cumsum(chain.rate))[chain.start])[above]
    regrets = _regrets(problem, chain.members[above])
    return Harm(float(shares[above].sum()), float(shares[above] @ (rates * regrets)))
