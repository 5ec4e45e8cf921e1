"""What only a network that is written as routes has. Each step of a route is a queue of its own."""

from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rl_routing.network.model.frozen import frozen, numbered
from rl_routing.network.model.parts import Route
from rl_routing.support.arrays import Integers, Reals
from rl_routing.support.errors import NotApplicableError


class NoSuchPartError(NotApplicableError, AttributeError):
    """An attribute that has no meaning on this network."""


def route_steps(routes: tuple[Route, ...]) -> list[tuple[int, int, int]]:
    """The server, the route and the step of each buffer, in the buffers' order."""
    return sorted(
        (server, index, step)
        for index, route in enumerate(routes)
        for step, server in enumerate(route.servers)
    )


class RouteView:
    """A part of `Topology`."""

    if TYPE_CHECKING:
        servers: tuple[str, ...]
        streams: tuple[str, ...]
        listed_routes: tuple[Route, ...] | None

        @property
        def buffer_cost(self) -> Reals: ...
        @property
        def rate_group(self) -> Integers: ...

    @property
    def has_routes(self) -> bool:
        return self.listed_routes is not None

    @property
    def routes(self) -> tuple[Route, ...]:
        if self.listed_routes is None:
            raise NoSuchPartError(
                "This network is written as queues, so it has no routes, and no attribute such as "
                "n_routes or buffer_route. Use n_options, option_queue and activity_queue."
            )
        return self.listed_routes

    @property
    def n_routes(self) -> int:
        return len(self.routes)

    @property
    def n_merged(self) -> int:
        return int(self.merged_buffer.max()) + 1

    @property
    def longest_route(self) -> int:
        return int(self.buffer_step.max()) + 1

    @cached_property
    def _steps(self) -> Integers:
        return frozen(np.array(route_steps(self.routes)).T)

    @property
    def buffer_route(self) -> Integers:
        return self._steps[1]

    @property
    def buffer_step(self) -> Integers:
        return self._steps[2]

    @cached_property
    def route_stream(self) -> Integers:
        return frozen(np.array([route.stream for route in self.routes]))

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
    def holding_costs(self) -> tuple[float, ...]:
        """By stream."""
        _, first_routes = np.unique(self.route_stream, return_index=True)
        return tuple(self.buffer_cost[self.first_buffer[first_routes]].tolist())

    @cached_property
    def merged_buffer(self) -> Integers:
        """Buffers with the same remaining steps and holding cost share a number."""
        remaining: dict[Hashable, int] = {}
        labels = [0] * len(self.buffer_route)
        for buffers in self.route_buffers:
            label = -1
            for buffer in buffers[::-1]:
                key = (self.rate_group[buffer], self.buffer_cost[buffer], label)
                label = labels[buffer] = remaining.setdefault(key, len(remaining))
        return numbered(labels)

    @cached_property
    def route_names(self) -> list[str]:
        names = [" > ".join(self.servers[s] for s in route.servers) for route in self.routes]
        if len(self.streams) == 1:
            return names
        return [f"{self.streams[s]}: {name}" for s, name in zip(self.route_stream, names)]
