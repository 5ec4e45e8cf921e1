"""What an algorithm may need of a network. It lists its needs in its `needs` attribute."""

from collections.abc import Callable

from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.analysis.losses import (
    default_service_cost,
    lacks_holding_cost,
    lacks_loss_cost,
)
from rl_routing.network.model import Network
from rl_routing.network.model.limits import MAX_CLASSIC_CHOICES
from rl_routing.support.errors import NotApplicableError

# Says what is needed, if the network lacks it.
Need = Callable[[Network], str | None]


def require(algorithm: str, network: Network, *needs: Need) -> None:
    for need in needs:
        if lack := need(network):
            raise NotApplicableError(f"algorithm={algorithm} needs {lack}.")


def spare_capacity(network: Network) -> str | None:
    found = capacity(network)
    return None if found.stabilizable else f"a load below 1, and it is {found.load:.4g}"


def priced_losses(network: Network) -> str | None:
    """What anything that minimises the cost needs: no default may make it pay to lose jobs."""
    topology = network.topology
    if (lacking := lacks_loss_cost(topology)).any():
        queue = int(lacking.argmax())
        how = "lost at" if topology.can_lose[queue] else "turned away from"
        return (
            f"a loss_cost: jobs can be {how} '{topology.queue_names[queue]}', and without one the "
            f"least cost comes from losing them. Set {_cost_key(network, queue, 'loss_cost')} to "
            "the cost of one lost job, or to 0 if a loss is free"
        )
    if (lacking := lacks_holding_cost(network)).any():
        queue = int(lacking.argmax())
        served, lost = default_service_cost(network)[queue], topology.loss_cost[queue]
        return (
            "a holding_cost: the default of 1 is also charged during service, so serving a job "
            f"from '{topology.queue_names[queue]}' costs {served:.3g}, and letting it give up only "
            f"the loss_cost of {lost:g}. "
            f"Set {_cost_key(network, queue, 'holding_cost')} to the cost of a job for each unit "
            "of time, or to 0 if only losses count"
        )
    return None


def _cost_key(network: Network, queue: int, key: str) -> str:
    topology = network.topology
    if not topology.has_routes and not network.graph:
        return f"network.queues.{topology.queue_names[queue]}.{key}"
    if topology.n_streams == 1:
        return f"network.{key}"
    if network.graph:
        return f"{key} beside the demands, or on each stream,"
    stream = topology.route_stream[topology.buffer_route[queue]]
    return f"network.streams.{topology.streams[stream]}.{key}"


def routes(network: Network) -> str | None:
    if network.topology.has_routes:
        return None
    if network.graph:
        return (
            "routes, and this graph is routed hop by hop. Set "
            "network.routing=paths, on a large graph with network.most_routes"
        )
    return "routes, and this network is written as queues"


def steady_arrivals(network: Network) -> str | None:
    if network.topology.varying_streams:
        return "steady arrival rates, and this network has a profile"
    return None


def classic(network: Network) -> str | None:
    topology = network.topology
    lacks = {
        "single preemptive servers, and this network has pools or service without preemption": (
            topology.shows_units
        ),
        "a network that loses no jobs": topology.can_lose.any(),
        f"at most {MAX_CLASSIC_CHOICES:,} routes and buffers": not topology.is_classic,
        "a holding cost above 0": not topology.buffer_cost.any(),
    }
    lacking = (need for need, is_lacking in lacks.items() if is_lacking)
    return routes(network) or steady_arrivals(network) or next(lacking, None)


def exponential(network: Network) -> str | None:
    if network.exponential:
        return None
    return (
        "exponential service (scv 1) and steady Poisson arrivals: with any other times, the best "
        "decision also depends on how long each has lasted"
    )
