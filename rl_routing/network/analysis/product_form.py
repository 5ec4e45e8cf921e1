"""A static split in closed form: each server is an M/G/c queue of its own.

Its waiting jobs are those of M/M/c, times (1 + scv) / 2. For one unit that is the
Pollaczek-Khinchine formula, and for a pool it is Lee and Longton's approximation.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special
from scipy.optimize import minimize

from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.analysis.flows import Flows, flows_under, normalised_split, shares
from rl_routing.network.analysis.interior_point import least_cost_flows
from rl_routing.network.analysis.linear_program import linear_program
from rl_routing.network.model import Network
from rl_routing.network.model.mechanisms import Mechanism
from rl_routing.support.arrays import Reals
from rl_routing.support.cautions import warn

MOST_STEPS = 2000
# The formula is exact with these. Under a split that it finds, no arrival is turned away.
SUPPORTS = frozenset(
    {
        Mechanism.JUNCTIONS,
        Mechanism.POOLS,
        Mechanism.NO_PREEMPTION,
        Mechanism.TURNING_AWAY,
        Mechanism.WAITING_COSTS,
    }
)


def is_exact(network: Network) -> bool:
    """Whether the servers' queues are independent under a split, so that the formula is exact."""
    servers = network.topology.activity_server
    first_at_server = np.searchsorted(servers, servers)
    one_rate = np.allclose(network.step_rates, network.step_rates[first_at_server], 1e-12, 0)
    supports = SUPPORTS | {Mechanism.GENERAL_SERVICE} if _is_parallel(network) else SUPPORTS
    return one_rate and network.mechanisms <= supports


def _is_parallel(network: Network) -> bool:
    """Whether each job has one service, and each server has one queue and is G/G/1 or G/M/c."""
    topology, servers = network.topology, network.topology.activity_server
    onward = topology.option_queue[topology.option_start[topology.n_streams] :]
    return (
        bool((onward == topology.n_buffers).all())
        and len(set(servers.tolist())) == len(servers)
        and all(
            topology.units[s] == 1 or own.is_exponential
            for s, own in zip(servers, network.step_services)
        )
    )


def _mean_jobs(loads: Reals, units: Reals, scv: Reals | float = 1.0) -> tuple[Reals, Reals]:
    """Each server's mean jobs by Erlang's formulas, and the derivative of that in its load.

    For M/M/1 the mean is ρ / (1 − ρ).
    """
    rho = np.maximum(loads, 1e-300)
    offered, spare = rho * units, 1 - rho
    log_last = special.xlogy(units, offered) - offered - special.gammaln(units + 1)
    blocked = np.exp(log_last) / special.gammaincc(units + 1, offered)  # Erlang B
    blocked_slope = units * (blocked / rho - blocked + blocked**2)
    below = spare + rho * blocked
    delayed = blocked / below  # Erlang C
    delayed_slope = (blocked_slope * spare + blocked * (1 - blocked)) / below**2
    delayed, delayed_slope = (1 + scv) / 2 * delayed, (1 + scv) / 2 * delayed_slope
    return offered + delayed * rho / spare, units + delayed_slope * rho / spare + delayed / spare**2


def bernoulli_system_time(network: Network, split: Reals) -> float:
    """The mean system time under a static split, by the formula and Little's law."""
    flows, topology = flows_under(network, split), network.topology
    if flows.loads.max() >= 1:
        return math.inf
    of_streams = slice(topology.option_start[topology.n_streams])
    enters = topology.option_queue[of_streams] < topology.n_buffers
    entering = flows.by_option[of_streams] @ enters
    jobs = _mean_jobs(flows.loads, topology.mean_units, network.scv)[0].sum()
    return float(jobs / entering) if entering else 0.0


def _gradient(flows: Flows, by_load: Reals) -> Reals:
    """The gradient of a function of the loads, whose derivatives in them are `by_load`.

    It is in the shares of the options that are choices, and then in those of the activities.
    """
    network, topology = flows.network, flows.network.topology
    server, served = topology.activity_server, topology.activity_queue
    per_service = by_load[server] / (network.step_rates * topology.mean_units[server])
    per_visit = np.append(np.bincount(served, per_service * flows.activity_shares), 0)
    next_visit = np.bincount(
        topology.option_junction, flows.option_shares * per_visit[topology.option_queue]
    )
    to_go = flows.traffic_equations.solve(next_visit, "T")  # by junction
    per_job = (per_visit + np.append(to_go[topology.next_junction], 0))[topology.option_queue]
    of_options = (flows.by_junction * ~topology.is_draw)[topology.option_junction] * per_job
    return np.append(of_options[: topology.n_options], flows.by_queue[served] * per_service)


def _best_on_a_graph(feasible: Flows) -> Flows | None:
    network, topology = feasible.network, feasible.network.topology
    program = linear_program(network)
    start = feasible.split if topology.has_routes else feasible.by_queue / program.unit
    found = least_cost_flows(
        program, lambda loads: _mean_jobs(loads, topology.mean_units, network.scv), start
    )
    if found is not None:
        flows = flows_under(network, normalised_split(topology, found[program.of_options]))
        if flows.loads.max() < 1:
            return flows
    warn("The search for the best static split did not converge, so a better one may exist.")
    return None


@lru_cache(maxsize=16)
def best_flows(network: Network) -> Flows:
    """The flows that minimise the formula, which is a heuristic where it is not exact.

    At a load of 1 or more, they are the flows that load the servers most evenly.
    """
    topology, feasible = network.topology, capacity(network)
    options = topology.n_options
    groups = np.append(
        topology.option_junction[:options], topology.n_routings + topology.activity_queue
    )
    is_kept = np.append(~topology.turns_away[:options], np.ones(topology.n_activities, bool))
    is_free = is_kept & (np.bincount(groups, is_kept)[groups] > 1)
    if not feasible.stabilizable or not is_free.any():
        return feasible.flows
    if network.graph and (best := _best_on_a_graph(feasible.flows)):
        return best
    # No server is this busy at the minimum. Beyond it a parabola replaces the pole at ρ = 1.
    spread = (1 + network.scv.max()) / (1 + network.scv.min())
    edge = 1 - (1 - feasible.load) / (2 * spread * topology.mean_units.sum())

    def with_fixed(free: Reals) -> Reals:
        weights = is_kept.astype(float)
        weights[is_free] = free
        return weights

    def log_mean_jobs(free: Reals) -> tuple[float, Reals]:
        weights = with_fixed(free)
        totals, split = np.maximum(np.bincount(groups, weights), 1e-12), shares(groups, weights)
        flows = Flows(network, *np.split(split, [options]))
        inside = np.minimum(flows.loads, edge)
        beyond, curvature = flows.loads - inside, (1 + network.scv) / 2 * (1 - inside) ** -3
        at_edge, slope = _mean_jobs(inside, topology.mean_units, network.scv)
        jobs = (at_edge + slope * beyond + curvature * beyond**2).sum() + 1e-300
        slope = _gradient(flows, slope + 2 * curvature * beyond) / jobs
        gradient = (slope - np.bincount(groups, slope * split)[groups]) / totals[groups]
        # The penalty fixes the scale of the weights, which the split does not depend on.
        gradient += 2 * (totals - 1)[groups]
        return np.log(jobs) + ((totals - 1) ** 2).sum(), gradient[is_free]

    start = np.append(feasible.flows.split, feasible.flows.activity_shares)
    if topology.n_routings > topology.n_streams:  # a junction that gets no job could not improve
        start = shares(groups, start + 0.01 * (1 - feasible.load) * is_kept)
    solution = minimize(
        log_mean_jobs,
        start[is_free],
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, None)] * int(is_free.sum()),
        options={"ftol": 1e-15, "gtol": 1e-10, "maxls": 100, "maxiter": MOST_STEPS},
    )
    found = Flows(network, *np.split(shares(groups, with_fixed(solution.x)), [options]))
    return found if found.loads.max() < 1 else feasible.flows


def best_split(network: Network) -> Reals:
    """The split of the best flows, by option of a decision. A draw has its own probabilities."""
    return best_flows(network).option_shares[: network.topology.n_options]
