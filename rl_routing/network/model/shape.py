"""The check that a policy which was made for one network fits another."""

from rl_routing.network.model.topology import Topology
from rl_routing.support.errors import InputError


def _route_difference(made_for: Topology, given: Topology) -> str | None:
    for number, (old, new) in enumerate(zip(made_for.routes, given.routes)):
        if (old.stream, old.servers) != (new.stream, new.servers):
            before, now = made_for.route_names[number], given.route_names[number]
            if before == now:
                return f"the servers of route {number + 1} ({now}) are listed in another order"
            return f"route {number + 1} was {before}, and is now {now}"
    return None


def _layout(topology: Topology) -> dict[str, object]:
    return {
        "activities": [(activity.server, activity.queue) for activity in topology.activities],
        "junctions": (topology.junctions, topology.next_junction.tolist()),
        "columns in its state": topology.layout.owners,
    }


def _difference(made_for: Topology, given: Topology) -> str | None:
    have_routes = made_for.has_routes and given.has_routes
    for part in ("servers", "streams", "routes" if have_routes else "queues"):
        expected, found = len(getattr(made_for, part)), len(getattr(given, part))
        if expected != found:
            return f"it was made for {expected} {part}, and this network has {found}"
    if have_routes and (difference := _route_difference(made_for, given)):
        return difference
    if made_for.has_routes and not given.has_routes:
        return "it was made for routes, and this network is written as queues"
    before, now = _layout(made_for), _layout(given)
    return next((f"this network has other {p}" for p in before if before[p] != now[p]), None)


def require_same_shape(made_for: Topology, given: Topology) -> None:
    """Refuse a network of another shape. Names, rates, costs, rooms and pool sizes may differ."""
    if difference := _difference(made_for, given):
        raise InputError(f"The policy does not fit a network of this shape: {difference}.")
