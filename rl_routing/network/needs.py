"""What an algorithm may need of a network, beyond its mechanisms. It lists that in `needs`."""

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
    """Refuse an algorithm on a network that lacks one of its needs."""
    for need in needs:
        if lack := need(network):
            raise NotApplicableError(f"algorithm={algorithm} needs {lack}.")


def spare_capacity(network: Network) -> str | None:
    """The need for a load below 1."""
    found = capacity(network)
    return None if found.stabilizable else f"a load below 1, and it is {found.load:.4g}"


def priced_losses(network: Network) -> str | None:
    """The need of whatever minimises the cost: no default cost may make it pay to lose jobs."""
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


def classic(network: Network) -> str | None:
    """The needs, beyond having no mechanism, of a learner that reads one choice in each event."""
    if not network.topology.is_classic:
        return f"at most {MAX_CLASSIC_CHOICES:,} routes and buffers"
    return None if network.topology.cost_while_waiting.any() else "a holding cost above 0"
