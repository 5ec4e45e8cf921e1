"""What each choice costs beyond a critic's value, from expected temporal differences.

With r_i the rate of move i, ΔV_i the change that it makes in the critic, and g the average cost:

    δ_t = h_t · (cost − g + Σ_i share_i · r_i · ΔV_i)     the expected TD error of step t
    e_t = δ_t + decay · e_(t+1)                           the critic's error, from the path ahead
    v_i = stay_i · r_i · (ΔV_i − e_t) + [i fired] · e_(t+1)

The mean of v_i is stay_i · r_i · (the true ΔV_i), even where the critic is wrong.

A server draws one buffer for a whole step, and a step is shorter when a fast buffer is drawn. So
its expected time on buffer i is stay_i = π_i / (r_i + the rates of all other clocks), and
share_i is that as a share of its decision's.
"""

from dataclasses import dataclass

import numpy as np

from rl_routing.learners.visits import Visits
from rl_routing.network.model import Network, Topology
from rl_routing.policies.backpressure import BackPressure
from rl_routing.simulation.engine.compiler import compiled, inlined
from rl_routing.simulation.engine.memory import view
from rl_routing.simulation.engine.wiring import Wiring, wiring_of
from rl_routing.support.arrays import Flags, Integers, Reals, Shorts


@dataclass(frozen=True)
class Advantages:
    """Sums over the visits to each distinct state."""

    time: Reals  # [states]: Σ h_t
    error: Reals  # [states]: Σ h_t · e_t
    stay: Reals  # [states, choices]
    cost: Reals  # [states, choices]: Σ v_i

    def shares(self, topology: Topology) -> Reals:
        return self.stay / np.maximum(topology.sum_by_decision(self.stay), 1e-300)

    def excess(self, topology: Topology) -> Reals:
        """Each choice's cost above its share of its decision's: the gradient in its logit."""
        return self.cost - self.shares(topology) * topology.sum_by_decision(self.cost)


@inlined
def _stays(
    net: Wiring, rates: Reals, policy: Reals, drift: Reals, serving: Shorts, stay: Reals
) -> tuple[float, float]:
    """Fill `stay` for one step. Returns h_t and Σ share_i · drift_i. An idle server has rate 0."""
    total_rate = 0.0
    for stream in range(net.n_streams):
        total_rate += rates[net.choice_start[stream]]
    for server in range(net.n_servers):
        total_rate += rates[net.n_options + serving[server]]
    length, total_drift = 1 / total_rate, 0.0
    for route in range(net.n_options):
        stay[route] = policy[route] * length
        total_drift += policy[route] * drift[route]
    for server in range(net.n_servers):
        others = total_rate - rates[net.n_options + serving[server]]
        decision, time, weighted = net.n_streams + server, 1e-300, 0.0
        for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
            stay[choice] = policy[choice] / (rates[choice] + others)
            time += stay[choice]
            weighted += stay[choice] * drift[choice]
        total_drift += weighted / time
    return length, total_drift


@compiled
def _accumulate(
    wiring: int,
    path: tuple[Integers, Shorts, Shorts, Flags],
    model: tuple[Reals, Reals, Reals, Reals],
    average: float,
    decay: float,
    sums: tuple[Reals, Reals, Reals, Reals],
) -> float:
    """Add to `sums`, and return the time average of cost + drift, the best estimate of g."""
    net = view(wiring, Wiring)
    state_of_step, moves, serving, restarts = path
    rates, costs, policy, drift = model
    time, error, stay_sum, cost_sum = sums
    stay, total_time, total_cost = np.empty(net.n_choices), 0.0, 0.0
    for episode in range(moves.shape[0]):
        later = 0.0
        for step in range(moves.shape[1] - 1, -1, -1):
            state = state_of_step[episode, step]
            later = 0.0 if restarts[episode, step] else later
            length, mean_drift = _stays(
                net, rates, policy[state], drift[state], serving[episode, step], stay
            )
            now = length * (costs[state] + mean_drift - average) + decay * later
            for choice in range(net.n_choices):
                stay_sum[state, choice] += stay[choice]
                cost_sum[state, choice] += stay[choice] * (
                    drift[state, choice] - rates[choice] * now
                )
            cost_sum[state, moves[episode, step]] += later
            time[state] += length
            error[state] += length * now
            total_time += length
            total_cost += length * (costs[state] + mean_drift)
            later = now
    return total_cost / total_time


def estimate_advantages(
    visits: Visits, rates: Reals, policy: Reals, value_changes: Reals, average: float, decay: float
) -> tuple[Advantages, float]:
    """The advantages, and a better average cost for the next call."""
    topology, count = visits.topology, len(visits.states)
    found = Advantages(
        np.zeros(count), np.zeros(count), np.zeros(policy.shape), np.zeros(policy.shape)
    )
    wiring = wiring_of(topology)
    average = _accumulate(
        wiring.address,
        (visits.state_of_step, visits.moves, visits.serving, visits.restarts),
        (
            np.append(rates, 0.0),
            relative_costs(topology, visits.states),
            np.ascontiguousarray(policy),
            np.ascontiguousarray(rates * value_changes),
        ),
        average,
        decay,
        (found.time, found.error, found.stay, found.cost),
    )
    return found, average


def relative_costs(topology: Topology, states: Integers) -> Reals:
    """Holding costs in units of a mean job's."""
    return states @ (topology.buffer_cost / topology.buffer_cost.mean())


def policy_as_run(visits: Visits, policy: Reals, estimated: Network) -> Reals:
    """The learner's probabilities, with back-pressure's where the shield decided."""
    if not visits.own_choice.all():
        policy = policy.copy()
        policy[~visits.own_choice] = BackPressure(estimated)(visits.states[~visits.own_choice])
    return policy
