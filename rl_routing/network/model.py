"""A queueing network: its topology, which learners may see, and its rates, which they may not."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rl_routing.network.frozen import frozen
from rl_routing.support.arrays import Flags, Integers, Reals
from rl_routing.support.errors import InputError


@dataclass(frozen=True)
class Route:
    stream: int
    servers: tuple[int, ...]
    own_rate: tuple[bool, ...]  # the steps that do not run at their server's rate


def _numbered(labels: Iterable[Hashable]) -> Integers:
    """Equal labels get equal numbers, in order of first appearance."""
    numbers: dict[Hashable, int] = {}
    return frozen(np.array([numbers.setdefault(label, len(numbers)) for label in labels]))


def _built_again(model: Any) -> tuple[Any, ...]:
    """For pickle and deepcopy, whose own copies of arrays could be changed."""
    return type(model), tuple(getattr(model, field.name) for field in fields(model))


@dataclass(frozen=True)
class Topology:
    """Servers, streams and routes, without rates.

    A *buffer* is one step of one route; buffers are ordered by server, then route, then step.
    A *decision* is a stream's (routing) or a server's (scheduling); streams come first.
    A *choice* is a route, or `n_routes + buffer`. The same numbers name the *move* that it
    leads to: an arrival to that route, or a service at that buffer.
    """

    servers: tuple[str, ...]
    streams: tuple[str, ...]
    holding_costs: tuple[float, ...]
    routes: tuple[Route, ...]

    __reduce__ = _built_again

    @property
    def n_servers(self) -> int:
        return len(self.servers)

    @property
    def n_streams(self) -> int:
        return len(self.streams)

    @property
    def n_routes(self) -> int:
        return len(self.routes)

    @property
    def n_buffers(self) -> int:
        return len(self.buffer_server)

    @property
    def n_choices(self) -> int:
        return self.n_routes + self.n_buffers

    @property
    def n_decisions(self) -> int:
        return self.n_streams + self.n_servers

    @property
    def n_merged(self) -> int:
        return int(self.merged_buffer.max()) + 1

    @property
    def longest_route(self) -> int:
        return int(self.buffer_step.max()) + 1

    @cached_property
    def _buffers(self) -> Integers:
        steps = sorted(
            (server, index, step)
            for index, route in enumerate(self.routes)
            for step, server in enumerate(route.servers)
        )
        return frozen(np.array(steps).T)

    @property
    def buffer_server(self) -> Integers:
        return self._buffers[0]

    @property
    def buffer_route(self) -> Integers:
        return self._buffers[1]

    @property
    def buffer_step(self) -> Integers:
        return self._buffers[2]

    @cached_property
    def route_stream(self) -> Integers:
        return frozen(np.array([route.stream for route in self.routes]))

    @cached_property
    def buffer_cost(self) -> Reals:
        return frozen(
            np.array(self.holding_costs, dtype=float)[self.route_stream[self.buffer_route]]
        )

    @cached_property
    def route_buffers(self) -> tuple[Integers, ...]:
        """Each route's buffers, in the order that a job visits them."""
        in_order = np.lexsort((self.buffer_step, self.buffer_route))
        ends = np.cumsum([len(route.servers) for route in self.routes])
        return tuple(np.split(frozen(in_order), ends[:-1]))

    @cached_property
    def first_buffer(self) -> Integers:
        return frozen(np.array([buffers[0] for buffers in self.route_buffers]))

    @cached_property
    def next_buffer(self) -> Integers:
        """Where a served job goes; `n_buffers` stands for the outside."""
        following = np.full(self.n_buffers, self.n_buffers)
        for buffers in self.route_buffers:
            following[buffers[:-1]] = buffers[1:]
        return frozen(following)

    @cached_property
    def move_source(self) -> Integers:
        return frozen(
            np.concatenate([np.full(self.n_routes, self.n_buffers), np.arange(self.n_buffers)])
        )

    @cached_property
    def move_target(self) -> Integers:
        return frozen(np.concatenate([self.first_buffer, self.next_buffer]))

    @cached_property
    def choice_decision(self) -> Integers:
        return frozen(np.concatenate([self.route_stream, self.n_streams + self.buffer_server]))

    @cached_property
    def choice_start(self) -> Integers:
        """Decision d is among the choices from `choice_start[d]` up to `choice_start[d + 1]`."""
        return frozen(np.searchsorted(self.choice_decision, np.arange(self.n_decisions + 1)))

    @cached_property
    def choice_groups(self) -> tuple[Integers, Integers]:
        """For `reduceat`: where each decision with any choice starts, and each choice's group."""
        starts, group = np.unique(self.choice_start[self.choice_decision], return_inverse=True)
        return frozen(starts), frozen(group)

    @cached_property
    def decision_matrix(self) -> NDArray[np.float32]:
        """[choices, decisions], one-hot."""
        return frozen(
            (self.choice_decision[:, None] == np.arange(self.n_decisions)).astype(np.float32)
        )

    @cached_property
    def server_buffers(self) -> Flags:
        """[servers, buffers]: whether the buffer is at the server."""
        return frozen(self.buffer_server == np.arange(self.n_servers)[:, None])

    @cached_property
    def own_rate(self) -> Flags:
        """By buffer: whether it has a rate other than its server's."""
        steps = zip(self.buffer_route, self.buffer_step)
        return frozen(np.array([self.routes[route].own_rate[step] for route, step in steps]))

    @cached_property
    def rate_group(self) -> Integers:
        """Buffers in one group have the same service rate, whatever it is."""
        return _numbered(
            (server, route, step) if self.routes[route].own_rate[step] else server
            for server, route, step in self._buffers.T.tolist()
        )

    @cached_property
    def merged_buffer(self) -> Integers:
        """Buffers with the same remaining steps and holding cost share a number."""
        remaining: dict[Hashable, int] = {}
        labels = [0] * self.n_buffers
        for buffers in self.route_buffers:
            label = -1
            for buffer in buffers[::-1]:
                key = (self.rate_group[buffer], self.buffer_cost[buffer], label)
                label = labels[buffer] = remaining.setdefault(key, len(remaining))
        return _numbered(labels)

    @cached_property
    def route_names(self) -> list[str]:
        names = [" > ".join(self.servers[s] for s in route.servers) for route in self.routes]
        if self.n_streams == 1:
            return names
        return [f"{self.streams[s]}: {name}" for s, name in zip(self.route_stream, names)]

    def legal_choices(self, states: Integers) -> Flags:
        """[n, choices]: every route, and the buffers that hold a job."""
        return np.hstack([np.ones((len(states), self.n_routes), dtype=bool), states > 0])

    def sum_by_decision(self, values: Reals) -> Reals:
        """[n, choices]: each choice's value replaced by the sum over its decision."""
        starts, decision = self.choice_groups
        return np.add.reduceat(values, starts, axis=1)[:, decision]


@dataclass(frozen=True, eq=False)
class Network:
    name: str
    topology: Topology
    arrival_rates: Reals  # of each stream
    service_rates: Reals  # of each server
    step_rates: Reals  # of each buffer: its own, or else its server's
    scv: Reals  # of each server's service time: variance over squared mean

    __reduce__ = _built_again

    def __post_init__(self) -> None:
        topology = self.topology
        self._freeze("arrival_rates", topology.n_streams)
        self._freeze("service_rates", topology.n_servers)
        self._freeze("step_rates", topology.n_buffers)
        self._freeze("scv", topology.n_servers, zero_allowed=True)
        at_server = self.service_rates[topology.buffer_server]
        if not (topology.own_rate | np.isclose(self.step_rates, at_server, 1e-12, 0)).all():
            raise InputError(
                "The network's step_rates do not follow its service_rates. To change a rate, use "
                f"load_network with overrides, such as {{'servers.{topology.servers[0]}': 2}}."
            )

    def _freeze(self, name: str, size: int, zero_allowed: bool = False) -> None:
        values = np.asarray(getattr(self, name), dtype=float)
        in_range = np.isfinite(values) & (values >= 0 if zero_allowed else values > 0)
        if values.shape != (size,) or not in_range.all():
            raise InputError(
                f"The network's {name} must be {size} finite numbers, "
                f"each {'0 or more' if zero_allowed else 'above 0'}, but are {values}."
            )
        object.__setattr__(self, name, frozen(values))

    @property
    def arrival_rate(self) -> float:
        return float(self.arrival_rates.sum())

    @property
    def exponential(self) -> bool:
        return bool(np.all(self.scv[self.topology.buffer_server] == 1))

    @property
    def move_rates(self) -> Reals:
        """The rate of each move while its choice is the one taken."""
        return frozen(
            np.concatenate([self.arrival_rates[self.topology.route_stream], self.step_rates])
        )

    def with_arrival_rate(self, total: float) -> "Network":
        """The same network with its streams scaled in proportion."""
        return replace(self, arrival_rates=self.arrival_rates * (total / self.arrival_rate))
