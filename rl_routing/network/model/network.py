"""A queueing network: its topology, which learners may see, and its rates, which they may not."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rl_routing.network.model.events import EventKind
from rl_routing.network.model.frozen import built_again, frozen
from rl_routing.network.model.graph import Graph
from rl_routing.network.model.mechanisms import Mechanism, Mechanisms
from rl_routing.network.model.times import Distribution, Profile
from rl_routing.network.model.topology import Topology
from rl_routing.support.arrays import Reals
from rl_routing.support.errors import InputError, NotApplicableError


def _none() -> Reals:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Network:
    """What is left empty is exponential, and takes no losses or draws."""

    name: str
    topology: Topology
    arrival_rates: Reals  # of each stream, in the long run
    service_rates: Reals  # of a unit of each server
    step_rates: Reals  # of each activity: its own, or else its server's
    scv: Reals  # of each server's service time: variance over squared mean
    services: tuple[Distribution, ...] = ()  # by server
    gaps: tuple[Distribution, ...] = ()  # by stream
    profiles: tuple[Profile, ...] = ()  # by varying stream
    abandon_rates: Reals = field(default_factory=_none)  # of a waiting job, by queue: 1 / patience
    probabilities: Reals = field(default_factory=_none)  # by option; even unless it is drawn
    graph: Graph | None = None

    __reduce__ = built_again

    def __post_init__(self) -> None:
        topology = self.topology
        even = 1 / np.diff(topology.option_start)[topology.option_junction]
        self._freeze("arrival_rates", topology.n_streams)
        self._freeze("service_rates", topology.n_servers)
        self._freeze("step_rates", topology.n_activities)
        self._freeze("scv", topology.n_servers, zero_allowed=True)
        self._freeze("abandon_rates", topology.n_buffers, True, np.zeros(topology.n_buffers))
        self._freeze("probabilities", len(even), True, even)
        object.__setattr__(self, "gaps", self.gaps or (Distribution(),) * topology.n_streams)
        object.__setattr__(self, "services", self._services_with_scv())
        at_server = self.service_rates[topology.activity_server]
        if not (topology.own_rate | np.isclose(self.step_rates, at_server, 1e-12, 0)).all():
            raise InputError(
                "The network's step_rates do not follow its service_rates. To change a rate, use "
                f"load_network with overrides, such as {{'servers.{topology.servers[0]}': 2}}."
            )
        totals = np.bincount(topology.option_junction, self.probabilities)
        if (self.abandon_rates[~topology.impatient] > 0).any() or not np.allclose(totals, 1):
            raise InputError("The network's patience or probabilities do not fit its topology.")

    def _freeze(
        self, name: str, size: int, zero_allowed: bool = False, default: Reals | None = None
    ) -> None:
        values = np.asarray(getattr(self, name), dtype=float)
        values = default if default is not None and not values.size else values
        in_range = np.isfinite(values) & (values >= 0 if zero_allowed else values > 0)
        if values.shape != (size,) or not in_range.all():
            raise InputError(
                f"The network's {name} must be {size} finite numbers, "
                f"each {'0 or more' if zero_allowed else 'above 0'}, but are {values}."
            )
        object.__setattr__(self, name, frozen(values))

    def _services_with_scv(self) -> tuple[Distribution, ...]:
        shapes = self.services or (Distribution(),) * len(self.scv)
        if any(shape.values and shape.scv != scv for shape, scv in zip(shapes, self.scv)):
            raise InputError("The scv of a mixture or of samples follows from them. Change those.")
        return tuple(replace(shape, scv=scv) for shape, scv in zip(shapes, self.scv.tolist()))

    @property
    def arrival_rate(self) -> float:
        return float(self.arrival_rates.sum())

    @cached_property
    def mechanisms(self) -> Mechanisms:
        """The topology's, and those of the distributions."""
        in_use = [self.services[server] for server in np.unique(self.topology.activity_server)]
        times = {Mechanism.GENERAL_SERVICE: in_use, Mechanism.GENERAL_GAPS: self.gaps}
        general = {kind for kind, own in times.items() if not all(t.is_exponential for t in own)}
        return self.topology.mechanisms | general

    def lack(self, supports: Mechanisms) -> str | None:
        """What something that supports only these mechanisms needs, and this network lacks."""
        if not (unsupported := self.mechanisms - supports):
            return None
        order = {mechanism: place for place, mechanism in enumerate(Mechanism)}
        first = min(unsupported, key=lambda mechanism: order.get(mechanism, -1))
        if first is Mechanism.JUNCTIONS and self.graph:
            return (
                "routes, and this graph is routed hop by hop. Set network.routing=paths, on a "
                "large graph with network.most_routes"
            )
        return "{}, and this network {}".format(*first.value)

    def require(self, user: str, supports: Mechanisms) -> None:
        """Refuse on behalf of `user` if the network has a mechanism that it does not support."""
        if lack := self.lack(supports):
            raise NotApplicableError(f"{user} needs {lack}.")

    @cached_property
    def event_rates(self) -> Reals:
        """By event: the rate that the state multiplies, or 0. An arrival has its stream's."""
        events, rates = self.topology.events, np.zeros(len(self.topology.events))
        for kind, by_owner in (
            (EventKind.ARRIVAL, self.arrival_rates),
            (EventKind.SERVICE, self.step_rates),
            (EventKind.ABANDONMENT, self.abandon_rates),
        ):
            rates[events.kind == kind] = by_owner[events.owner[events.kind == kind]]
        return frozen(rates)

    @property
    def move_rates(self) -> Reals:
        """By choice: the rate of its event."""
        return self.event_rates[: self.topology.n_choices]

    def with_arrival_rate(self, total: float) -> "Network":
        """The same network with its streams scaled in proportion."""
        return replace(self, arrival_rates=self.arrival_rates * (total / self.arrival_rate))
