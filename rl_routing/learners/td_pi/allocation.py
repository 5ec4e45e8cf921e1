"""TD PI's joint allocation of pools, whose units are too many to be placed one by one.

The generator of a preemptive group is linear in its units. So the allocation that makes V fall
fastest is a transportation problem, in which an activity on the queue k has the weight

    rate · (V(x) − V(x after the service))  +  θₖ · (V(x after an abandonment) + loss − V(x))  +  wₖ

where θₖ and wₖ are the abandonment rate and the waiting cost that the job is spared. Solving it is
a step of policy iteration, so these servers need no softmax and no gradient. V is a running average
of the critic's fits. Until there is one, the weights are those of the rule that did best on the
estimated network.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rl_routing.engine import Rule, TopologyArrays, called, inlined, rule_cache
from rl_routing.learners.common.actor_critic import choice_scores, policy, potential
from rl_routing.learners.common.actor_critic.choice_scores import ActorArrays
from rl_routing.learners.common.actor_critic.features import Features
from rl_routing.learners.common.actor_critic.policy import QuadraticPolicy
from rl_routing.learners.common.actor_critic.potential import Stack
from rl_routing.learners.td_pi.actor import Actor
from rl_routing.policies import transportation
from rl_routing.policies.rules.allocation import allocation_parameters
from rl_routing.policies.rules.context import queue_costs
from rl_routing.policies.transportation import Transportation, transportation_of
from rl_routing.simulation.rate_estimates import RateEstimates
from rl_routing.support.arrays import Integers, Reals

# A service that takes a job out is worth at least this share of a job's cost over one service, so
# an error of V neither idles a unit nor makes it prefer slow work.
LEAST_GAIN = 0.01
OPTIMISM = 2  # standard errors by which a rate is raised while exploring, so that each is tried


class _Parameters(NamedTuple):
    actor: ActorArrays
    shifts: Reals
    allocates: Integers  # by server
    graph: Transportation
    cache_at: int  # V's gradient, and then the transportation problem's part
    cache_stop: int
    # The starting rule, as in `RuleParameters`.
    weight: Reals
    by_length: int
    # V, in units of a job's cost over one service.
    has_values: int
    values: ActorArrays  # its potential is V, and every speed is 1
    rate: Reals  # by activity
    abandon_rate: Reals  # by queue
    loss_cost: Reals
    waiting_cost: Reals
    exits: Integers  # a served job leaves the network
    may_idle: Integers


@inlined
def _weigh_queue(own: _Parameters, stack: Stack, x: Integers, queue: int, out: Reals) -> None:
    """Write the weights of a queue's activities. The stack has V's gradient."""
    net, graph, values, node = own.actor.net, own.graph, own.values, own.actor.net.n_servers + queue
    first = net.n_options + graph.edge_activity[graph.edge_start[node]]
    served = gone = -choice_scores.score(values, stack, x, net.n_buffers, first, None, 1.0)
    if own.exits[queue]:
        served = gone = max(served, LEAST_GAIN)
    elif own.abandon_rate[queue] > 0:
        potential.push(values.basis, stack, values.jumps.size + queue, -1.0)
        gone = -potential.difference(values.basis, stack, values.matrix, stack.gradient, 0)
        potential.pop(stack, 0)
    spared = own.abandon_rate[queue] * (own.loss_cost[queue] - gone) + own.waiting_cost[queue]
    for edge in range(graph.edge_start[node], graph.edge_start[node + 1]):
        activity = graph.edge_activity[edge]
        weight = own.rate[activity] * served + spared
        least = -np.inf if own.may_idle[queue] else LEAST_GAIN**2 * own.rate[activity]
        out[net.n_options + activity] = max(weight, least)


@called
def _allocate(
    own: _Parameters, net: TopologyArrays, stack: Stack, x: Integers, server: int, out: Reals
) -> int:
    graph = own.graph
    for place in transportation.group_queues(graph, server):
        node = graph.nodes[place]
        queue = node - net.n_servers
        if own.has_values and x[queue] > 0:
            _weigh_queue(own, stack, x, queue, out)
            continue
        for edge in range(graph.edge_start[node], graph.edge_start[node + 1]):
            activity = graph.edge_activity[edge]
            out[net.n_options + activity] = own.weight[activity] * (
                x[queue] if own.by_length else 1
            )
    cache = rule_cache(net, out, own.cache_at + own.actor.basis.size)
    return transportation.allocate(graph, net, x, server, out, cache)


def _decide(
    decision: int, x: Integers, scores: Reals, draw: float, net: TopologyArrays, own: _Parameters
) -> int:
    actor, gradient = own.actor, rule_cache(net, scores, own.cache_at)
    if not rule_cache(net, scores, policy.IS_VALID)[0]:
        for entry in range(own.cache_stop - own.cache_at):
            gradient[entry] = 0.0
    stack = policy.cached_stack(actor, scores)
    policy.catch_up(actor, stack, x, scores, (own.values.matrix, gradient))
    if decision < net.n_routings or not own.allocates[decision - net.n_routings]:
        return policy.choose_at(actor, stack, decision, x, scores, draw, own.shifts)
    of_values = Stack(stack.z, gradient, stack.top, stack.basis, stack.step, stack.before)
    return _allocate(own, net, of_values, x, decision - net.n_routings, scores)


class AllocatingPolicy(QuadraticPolicy):
    """The actor's policy, in which some servers allocate by V, with the actor's `values`.

    Without those they follow the `allocation` rule that the actor's `start` names.
    """

    def __init__(
        self, features: Features, actor: Actor, estimates: RateEstimates, greedy: bool
    ) -> None:
        theta, values = actor.average if greedy else actor.theta, actor.values
        super().__init__(features, theta, estimates, greedy, actor.ceilings)
        topology, network = self.topology, estimates.network()
        rates = network.step_rates * (1 if greedy else _optimism(estimates))
        unit = (queue_costs(network).mean() or 1) / network.step_rates.mean()
        matrix = features.matrix(np.zeros(len(features)) if values is None else values / unit)
        exits = np.array([own.options == (topology.n_buffers,) for own in topology.junctions])
        exits = exits[topology.next_junction]
        may_idle = np.bincount(topology.activity_queue, features.may_idle[topology.activity_server])
        by_rule = allocation_parameters(network, actor.start)
        self._own = _Parameters(
            actor=self.actor,
            shifts=choice_scores.no_shifts(topology.n_choices),
            allocates=features.allocates,
            graph=transportation_of(topology, preempts=True),
            cache_at=self.cache_size,
            cache_stop=self.cache_size + features.size + transportation.cache_size(topology),
            weight=by_rule["weight"] * rates / network.step_rates,
            by_length=by_rule["by_length"],
            has_values=values is not None,
            values=self.actor._replace(matrix=matrix, speed=np.ones(topology.n_activities)),
            rate=rates / rates.mean(),
            abandon_rate=network.abandon_rates / rates.mean(),
            loss_cost=topology.loss_cost / unit,
            waiting_cost=topology.waiting_cost / unit / rates.mean(),
            exits=exits,
            may_idle=(may_idle > 0) & ~exits,
        )
        self.require_cache(self._own.cache_stop)

    def rule(self) -> Rule:
        """The compiled rule. Called on states, it places only the free units."""
        unmoved = self._own._replace(graph=transportation_of(self.topology, preempts=False))
        weighing = replace(super().rule(), decide=_decide, parameters=unmoved, follows_jobs=True)
        return replace(weighing, parameters=self._own, allocates=self.allocated, weighing=weighing)


def _optimism(estimates: RateEstimates) -> Reals:
    """By activity: the factor by which its rate may well be above the estimate."""
    groups = estimates.topology.rate_group
    services = np.bincount(groups, estimates.moves[estimates.topology.n_options :])[groups]
    return 1 + OPTIMISM / np.sqrt(services + 1)
