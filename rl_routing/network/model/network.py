"""A queueing network: its topology, which learners may see, and its rates, which they may not."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest

import numpy as np

from rl_routing.network.model.events import EventKind
from rl_routing.network.model.frozen import built_again, frozen
from rl_routing.network.model.graph import Graph
from rl_routing.network.model.mechanisms import Mechanism, Mechanisms
from rl_routing.network.model.schedule import Schedule
from rl_routing.network.model.times import Distribution
from rl_routing.network.model.topology import Topology
from rl_routing.support.arrays import Reals
from rl_routing.support.errors import InputError, NotApplicableError


@dataclass(frozen=True, eq=False)
class Network:
    """A topology with its rates and distributions. `load_network` makes one."""

    name: str
    topology: Topology
    arrival_rates: Reals  # by stream: the long-run mean
    service_rates: Reals  # by server: the rate of one unit
    step_rates: Reals  # by activity: its own rate, or else its server's
    services: tuple[Distribution, ...]  # by server
    gaps: tuple[Distribution, ...]  # by stream: of the times between arrivals
    profiles: tuple[Schedule, ...]  # by varying stream
    abandon_rates: Reals  # by queue: 1 / patience, or 0
    probabilities: Reals  # by option; a choice's options have equal ones
    graph: Graph | None = None
    target_waits: tuple[float | None, ...] = ()  # by stream, or empty if none has one
    duration: float | None = None  # of a day that ends; the mean rates are then the day's
    # Each of these is empty if it would hold only None.
    own_services: tuple[Distribution | None, ...] = ()  # by activity: in place of its server's
    patiences: tuple[Distribution | None, ...] = ()  # by queue: unless it is exponential
    arrival_times: tuple[Reals | None, ...] = ()  # by stream: its log, in order and from the origin

    __reduce__ = built_again

    def __post_init__(self) -> None:
        topology = self.topology
        self._freeze("arrival_rates", topology.n_streams)
        self._freeze("service_rates", topology.n_servers)
        self._freeze("step_rates", topology.n_activities)
        self._freeze("abandon_rates", topology.n_buffers, zero_allowed=True)
        self._freeze("probabilities", len(topology.option_queue), zero_allowed=True)
        at_server = self.service_rates[topology.activity_server]
        if not (topology.own_rate | np.isclose(self.step_rates, at_server, 1e-12, 0)).all():
            raise InputError(
                "The network's step_rates do not follow its service_rates. To change a rate, use "
                f"load_network with overrides, such as {{'servers.{topology.servers[0]}': 2}}."
            )
        logs = tuple(None if own is None else frozen(own) for own in self.arrival_times)
        object.__setattr__(self, "arrival_times", logs)
        totals = np.bincount(topology.option_junction, self.probabilities)
        if (self.abandon_rates[~topology.impatient] > 0).any() or not np.allclose(totals, 1):
            raise InputError("The network's patience or probabilities do not fit its topology.")

    def _freeze(self, name: str, size: int, zero_allowed: bool = False) -> None:
        values = np.asarray(getattr(self, name), dtype=float)
        in_range = np.isfinite(values) & (values >= 0 if zero_allowed else values > 0)
        if values.shape != (size,) or not in_range.all():
            raise InputError(
                f"The network's {name} must be {size} finite numbers, "
                f"each {'0 or more' if zero_allowed else 'above 0'}, but are {values}."
            )
        object.__setattr__(self, name, frozen(values))

    @cached_property
    def step_services(self) -> tuple[Distribution, ...]:
        """Each activity's shape: its own, or else its server's."""
        of_servers = [self.services[server] for server in self.topology.activity_server.tolist()]
        return tuple(own or usual for own, usual in zip_longest(self.own_services, of_servers))

    @cached_property
    def step_scv(self) -> Reals:
        """Each activity's squared coefficient of variation: variance over squared mean."""
        return frozen(np.array([times.scv for times in self.step_services], dtype=float))

    @cached_property
    def scv(self) -> Reals:
        """The same by server. If activities have shapes of their own, it is their mean."""
        scv, servers = (
            np.array([own.scv for own in self.services], float),
            self.topology.activity_server,
        )
        if self.own_services:
            scv[servers] = (
                np.bincount(servers, self.step_scv)[servers] / np.bincount(servers)[servers]
            )
        return frozen(scv)

    @cached_property
    def targets(self) -> Reals:
        """Each stream's `target_wait`, or NaN."""
        return frozen(np.array(self.target_waits or [None] * self.topology.n_streams, dtype=float))

    @property
    def arrival_rate(self) -> float:
        """The total of all the streams' rates."""
        return float(self.arrival_rates.sum())

    @cached_property
    def replayed(self) -> dict[int, Reals]:
        """By stream with a log: the times of the arrivals within the day."""
        logs = enumerate(self.arrival_times)
        return {n: own[own <= (self.duration or 0)] for n, own in logs if own is not None}

    @property
    def jobs_a_day(self) -> float:
        """The expected arrivals in a day that ends."""
        return self.arrival_rate * (self.duration or np.inf)

    def episodes_for(self, jobs: float, least: int) -> int:
        """An evaluation's episodes: the `least` or, with days that end, enough for these jobs."""
        return max(math.ceil(jobs / self.jobs_a_day * (1 - 1e-9)), least)

    @cached_property
    def mechanisms(self) -> Mechanisms:
        """The mechanisms of the topology and of the distributions."""
        times = {
            Mechanism.GENERAL_SERVICE: self.step_services,
            Mechanism.GENERAL_GAPS: self.gaps,
            Mechanism.GENERAL_PATIENCE: tuple(filter(None, self.patiences)),
        }
        general = {kind for kind, own in times.items() if not all(t.is_exponential for t in own)}
        ending = {Mechanism.DAYS: self.duration, Mechanism.REPLAYS: self.arrival_times}
        return self.topology.mechanisms | general | {kind for kind, has in ending.items() if has}

    def lack(self, supports: Mechanisms) -> str | None:
        """The words for a mechanism of this network that is not among `supports`, if it has one."""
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
        """Each event's rate, which the state multiplies, or 0. An arrival has its stream's."""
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
        """The rate of each choice's event."""
        return self.event_rates[: self.topology.n_choices]

    @cached_property
    def schedules(self) -> tuple[Schedule, ...]:
        """The profiles and then the rosters, as they run. A `duration` ends them."""
        rosters = tuple(pool.roster for pool in self.topology.pools if pool.roster)
        if not self.duration:
            return self.profiles + rosters
        profiles = (own.until(self.duration) for own in self.profiles)
        return *profiles, *(own.until(self.duration, keeps_going=True) for own in rosters)

    @property
    def rosters(self) -> tuple[Schedule, ...]:
        """Those of the `schedules` that are rosters."""
        return self.schedules[len(self.profiles) :]

    def duty_time(self, times: Reals) -> Reals:
        """How long all of each server's units have been on duty by each time, [times, servers]."""
        on_duty = np.outer(times, self.topology.mean_units)
        for server, roster in zip(self.topology.rostered, self.rosters):
            on_duty[:, server] = self.topology.mean_units[server] * roster.integral(times)
        return on_duty

    @cached_property
    def in_the_long_run(self) -> "Network":
        """The same network, but each schedule that does not repeat starts at its last value."""
        if all(own.repeats for own in self.schedules):
            return self
        pools = (
            replace(pool, roster=pool.roster and pool.roster.in_the_long_run())
            for pool in self.topology.pools
        )
        profiles = tuple(own.in_the_long_run() for own in self.profiles)
        return replace(self, topology=replace(self.topology, pools=tuple(pools)), profiles=profiles)

    def with_arrival_rate(self, total: float) -> "Network":
        """The same network with its streams scaled in proportion."""
        return replace(self, arrival_rates=self.arrival_rates * (total / self.arrival_rate))
