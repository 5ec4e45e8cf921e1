"""The generalised shortest path policy of Wu et al.

With D the longest route and x_1 … x_L the queues of route p,

    Q_p(x) = max over i of β^(D − i) · (x_1 + … + x_i),

and the last i that attains the maximum is the route's bottleneck. A job takes the route with the
smallest γ^k · Q_p, where k ranks the bottleneck's rate among those of its stream's routes.
A server prefers queues that are bottlenecks, then the larger Q_p.
"""

from typing import Any, NamedTuple

import numpy as np

from rl_routing.engine import TIE_TOLERANCE, Rule, TopologyArrays, draw_smallest, inlined, is_legal
from rl_routing.network import needs
from rl_routing.network.analysis.cuts import theorem_range
from rl_routing.network.model import Network, Topology
from rl_routing.network.model.mechanisms import Mechanism
from rl_routing.policies.base import Policy, routes_through_servers
from rl_routing.support.arrays import Integers, Reals
from rl_routing.support.cautions import warn
from rl_routing.support.sections import Positive, Section

BOTTLENECK_PRECEDENCE = 1e150  # more than any two Q_p can differ by


class GspTables(NamedTuple):
    """The powers of β and γ, and the order of the rates, for compiled code."""

    beta_powers: Reals  # β^(D − i), by entry of TopologyArrays.route_buffers
    gamma_powers: Reals
    speed_class: Integers  # by entry: the place of its rate among all distinct rates, fastest first
    n_classes: int


@inlined
def route_cost(
    net: TopologyArrays, tables: GspTables, x: Integers, route: int
) -> tuple[float, int]:
    """A route's cost Q_p, and its bottleneck as an entry of `route_buffers`."""
    jobs, cost, bottleneck = 0, 0.0, 0
    for entry in range(net.route_start[route], net.route_start[route + 1]):
        jobs += x[net.route_buffers[entry]]
        piece = tables.beta_powers[entry] * jobs
        bottleneck = entry if piece >= cost * (1 - TIE_TOLERANCE) else bottleneck
        cost = max(cost, piece)
    return cost, bottleneck


@inlined
def _score_routes(
    net: TopologyArrays, tables: GspTables, stream: int, x: Integers, scores: Reals
) -> None:
    start, stop = net.choice_start[stream], net.choice_start[stream + 1]
    route_class, class_weight = net.n_choices, 2 * net.n_choices  # places in the scratch
    for speed in range(tables.n_classes):
        scores[class_weight + speed] = 0
    for route in range(start, stop):
        scores[route], bottleneck = route_cost(net, tables, x, route)
        scores[route_class + route] = tables.speed_class[bottleneck]
        scores[class_weight + tables.speed_class[bottleneck]] = 1
    faster = 0
    for speed in range(tables.n_classes):
        present = int(scores[class_weight + speed])
        scores[class_weight + speed] = tables.gamma_powers[faster]
        faster += present
    for route in range(start, stop):
        scores[route] *= scores[class_weight + int(scores[route_class + route])]


@inlined
def _score_queues(
    net: TopologyArrays, tables: GspTables, decision: int, x: Integers, scores: Reals
) -> None:
    for choice in range(net.choice_start[decision], net.choice_start[decision + 1]):
        queue = choice - net.n_options
        cost, bottleneck = route_cost(net, tables, x, net.buffer_route[queue])
        precedence = BOTTLENECK_PRECEDENCE if net.route_buffers[bottleneck] == queue else 1.0
        scores[choice] = -cost * precedence if is_legal(net, x, choice) else np.inf


def _decide(
    decision: int, x: Integers, scores: Reals, draw: float, net: TopologyArrays, tables: GspTables
) -> int:
    if decision < net.n_streams:
        _score_routes(net, tables, decision, x, scores)
    else:
        _score_queues(net, tables, decision, x, scores)
    return draw_smallest(net, decision, scores, draw)


def powers(base: float, exponents: Integers) -> Reals:
    """Powers that neither overflow nor vanish, however long the routes."""
    return np.exp(np.clip(np.log(base) * exponents, -150, 150))


class GeneralisedShortestPath(Policy):
    """GSP with given parameters. `step_rates`, by queue, may be estimates."""

    def __init__(self, topology: Topology, step_rates: Reals, beta: float, gamma: float) -> None:
        super().__init__(topology)
        self.step_rates, self.beta, self.gamma = step_rates, beta, gamma

    def tables(self) -> GspTables:
        """The constants of the compiled rule."""
        topology = self.topology
        queues = np.concatenate(topology.route_buffers)
        slowness, place = np.unique(1 / self.step_rates[queues], return_inverse=True)
        speed_class = np.cumsum(np.append(0, np.diff(np.log(slowness)) > TIE_TOLERANCE))[place]
        n_classes = speed_class.max() + 1
        return GspTables(
            beta_powers=powers(
                self.beta, topology.longest_route - 1 - topology.buffer_step[queues]
            ),
            gamma_powers=powers(self.gamma, np.arange(n_classes)),
            speed_class=speed_class,
            n_classes=n_classes,
        )

    def rule(self) -> Rule:
        """The compiled rule, in which a server reads all the routes that visit it."""
        return Rule(_decide, self.tables(), reads=routes_through_servers(self.topology))

    def parameters(self) -> dict[str, Any]:
        """β and γ."""
        return {"beta": self.beta, "gamma": self.gamma}


class GspSettings(Section):
    """The keys of `algorithm=gsp`."""

    beta: Positive | None
    gamma: Positive | None


def gsp_with_known_rates(network: Network, settings: GspSettings) -> Policy:
    """`algorithm=gsp`. A parameter that is not given goes in the middle of Theorem 1's range."""
    network.require("algorithm=gsp", Policy.supports - {Mechanism.JUNCTIONS})
    if settings.beta is None:
        needs.require("gsp", network, needs.spare_capacity)
    allowed, topology = theorem_range(network), network.topology
    beta = settings.beta or ((settings.gamma or 1) + allowed.beta_max) / 2
    gamma = settings.gamma or (1 + beta) / 2
    if not allowed.contains(beta, gamma):
        warn(
            f"beta = {beta:g} and gamma = {gamma:g} are outside the range of Theorem 1, "
            f"1 < gamma < beta < {allowed.beta_max:.4f}."
        )
    return GeneralisedShortestPath(
        topology, network.step_rates * topology.mean_units[topology.buffer_server], beta, gamma
    )
