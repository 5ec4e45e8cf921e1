"""Whether a policy fits the shape of a network."""

from rl_routing.network.model import Topology
from rl_routing.support.errors import InputError


def _difference(made_for: Topology, given: Topology) -> str | None:
    for part in ("servers", "streams", "routes"):
        expected, found = len(getattr(made_for, part)), len(getattr(given, part))
        if expected != found:
            return f"it was made for {expected} {part}, and this network has {found}"
    for number, (old, new) in enumerate(zip(made_for.routes, given.routes)):
        if (old.stream, old.servers) != (new.stream, new.servers):
            before, now = made_for.route_names[number], given.route_names[number]
            if before == now:
                return f"the servers of route {number + 1} ({now}) are listed in another order"
            return f"route {number + 1} was {before}, and is now {now}"
    return None


def require_same_shape(made_for: Topology, given: Topology) -> None:
    """Names, rates and holding costs may differ."""
    if difference := _difference(made_for, given):
        raise InputError(f"The policy does not fit a network of this shape: {difference}.")
