"""The policy that is greedy for the highest of the fluid model's cuts."""

import pickle
from typing import Any, NamedTuple

import numpy as np

from rl_routing.engine import (
    EVERYTHING,
    Rule,
    TopologyArrays,
    arrays_of,
    backlog,
    draw_smallest,
    inlined,
    is_legal,
    rule_cache,
    scratch_size,
)
from rl_routing.network.model import Network
from rl_routing.network.model.mechanisms import GENERAL_TIMES, Mechanism
from rl_routing.network.needs import spare_capacity
from rl_routing.policies.base import Policy
from rl_routing.policies.fluid.program import DrainingProgram
from rl_routing.policies.rules.context import relative_rates
from rl_routing.policies.rules.pair import RulePair
from rl_routing.simulation.sampler import Sampler
from rl_routing.support.arrays import Integers, Reals
from rl_routing.support.sections import Count, NonNegative, Section

MOST_CHOICES = 100
ROUNDS = 4  # each solves for states that the last one's policy meets
EPISODES, EVENTS = 8, 400_000  # of the simulation that finds those states
RESTART_AT = 2000

_last_solved: dict[tuple[Any, ...], Reals] = {}


class _Cuts(NamedTuple):
    n_cuts: int
    slopes: Reals  # [queues + 1, cuts]; those of the outside are 0
    squares: Reals  # by queue, and 0 for the outside: the weight of its squared length
    rate: Reals  # by activity
    probabilities: Reals  # by option


@inlined
def _price(
    net: TopologyArrays, own: _Cuts, x: Integers, cut: int, height: float, queue: int
) -> float:
    """Half the derivative by a queue's length, of V and the squares. An idle server is free."""
    price = height * own.slopes[queue * own.n_cuts + cut] + own.squares[queue] * x[queue]
    return price if backlog(net, x, queue) else 0.0


def _decide(
    decision: int, x: Integers, scores: Reals, draw: float, net: TopologyArrays, own: _Cuts
) -> int:
    heights, top = rule_cache(net, scores, 1), 0
    for cut in range(own.n_cuts):
        heights[cut] = 0.0
    for queue in range(net.n_buffers):
        for cut in range(own.n_cuts if x[queue] else 0):
            heights[cut] += x[queue] * own.slopes[queue * own.n_cuts + cut]
    for cut in range(own.n_cuts):
        top = cut if heights[cut] > heights[top] else top
    height = heights[top]
    for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
        scores[choice] = np.inf
        if choice < net.n_options:
            scores[choice] = _price(net, own, x, top, height, net.option_queue[choice])
        elif is_legal(net, x, choice):
            queue = net.move_source[choice]
            junction, least, mean = net.next_junction[queue], np.inf, 0.0
            for option in range(net.option_start[junction], net.option_start[junction + 1]):
                price = _price(net, own, x, top, height, net.option_queue[option])
                least, mean = min(least, price), mean + own.probabilities[option] * price
            change = (mean if net.is_draw[junction] else least) - _price(
                net, own, x, top, height, queue
            )
            scores[choice] = own.rate[choice - net.n_options] * change
    return draw_smallest(net, decision, scores, draw)


def _few_choices(network: Network) -> str | None:
    if (choices := network.topology.n_choices) <= MOST_CHOICES:
        return None
    return f"at most {MOST_CHOICES} options and activities, and this network has {choices:,}"


class FluidSettings(Section):
    """The keys of `algorithm=fluid`."""

    states: Count
    squares: NonNegative


class Fluid(Policy):
    """The fluid policy of a network with known rates. Its cuts are found in `ready`."""

    supports = GENERAL_TIMES | {
        Mechanism.JUNCTIONS,
        Mechanism.POOLS,
        Mechanism.SHARED_QUEUES,
        Mechanism.NO_PREEMPTION,
        Mechanism.WAITING_COSTS,
    }
    needs = (spare_capacity, _few_choices)

    def __init__(self, network: Network, settings: FluidSettings) -> None:
        super().__init__(network.topology)
        self.network, self.settings = network, settings
        self.cuts = np.zeros((0, self.topology.n_buffers))
        room = scratch_size(self.topology) - arrays_of(self.topology).fields.rule_cache_at
        self.states = min(settings.states, room - ROUNDS)  # the rule keeps a height for each cut

    def _visited(self, policy: Policy, count: int, rng: np.random.Generator) -> Integers:
        """The jobs in some of the states that a policy meets."""
        sampler = Sampler(self.network, EPISODES, np.random.SeedSequence(rng.integers(2**62)))
        sample = sampler.draw(policy.controller(), EVENTS, RESTART_AT)
        chosen = np.zeros_like(sample.restarts)
        chosen.flat[rng.choice(chosen.size, count, replace=False)] = True
        return self.topology.jobs(sample.states(chosen))

    def _solve(self) -> None:
        rng, count = np.random.default_rng(0), -(-self.states // ROUNDS)
        program = DrainingProgram(self.network)
        for policy in (
            RulePair(self.network, "least_delay", "max_pressure"),
            *[self] * (ROUNDS - 1),
        ):
            visited = self._visited(policy, count, rng)
            # Just off each state, since the prices of an empty queue are not unique.
            states = visited + rng.random(visited.shape) ** 4
            cuts = np.vstack([self.cuts, *map(program.cut, states)])
            self.cuts = np.unique(cuts.round(9), axis=0)

    def ready(self) -> Policy:
        """The policy, for which the programs are solved on the first call."""
        if not len(self.cuts):
            # The seeds of a multirun follow each other, and the cuts are the same for all.
            if (problem := (pickle.dumps(self.network), self.settings)) not in _last_solved:
                self._solve()
                _last_solved.clear()
                _last_solved[problem] = self.cuts
            self.cuts = _last_solved[problem]
        return self

    def rule(self) -> Rule:
        """The compiled rule."""
        own = _Cuts(
            n_cuts=len(self.cuts),
            slopes=np.pad(self.cuts.T, [(0, 1), (0, 0)]).ravel(),
            squares=np.append(self.settings.squares * self.cuts.max(axis=0) ** 2, 0),
            rate=relative_rates(self.network),
            probabilities=self.network.probabilities,
        )
        return Rule(_decide, own, EVERYTHING, follows_jobs=True, has_cache=True)

    def parameters(self) -> dict[str, Any]:
        """The number of distinct cuts."""
        return {"cuts": len(self.cuts)}

    def state(self) -> dict[str, Any]:
        """The cuts."""
        return {"cuts": self.cuts}

    def load_state(self, state: dict[str, Any]) -> None:
        """Take up saved cuts."""
        self.cuts = state["cuts"]
