"""The attributes that a topology has only if it has routes, whose steps are its queues."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from rl_routing.network.model.frozen import frozen, numbered
from rl_routing.network.model.parts import Route
from rl_routing.network.model.structure import NoSuchPartError, Structure
from rl_routing.support.arrays import Integers


def route_steps(routes: tuple[Route, ...]) -> list[tuple[int, int, int]]:
    """The server, the route and the step of each queue, in the queues' order."""
    return sorted(
        (server, index, step)
        for index, route in enumerate(routes)
        for step, server in enumerate(route.servers)
    )


class RouteView(Structure):
    """The part of `Topology` that describes routes."""

    @property
    def has_routes(self) -> bool:
        """Whether the network is written as routes."""
        return self.listed_routes is not None

    @property
    def routes(self) -> tuple[Route, ...]:
        """The routes, which a network that is written as queues lacks."""
        if self.listed_routes is None:
            raise NoSuchPartError(
                "This network is written as queues, so it has no routes, and no attribute such as "
                "n_routes or buffer_route. Use n_options, option_queue and activity_queue."
            )
        return self.listed_routes

    @property
    def n_routes(self) -> int:
        """The number of routes."""
        return len(self.routes)

    @property
    def n_merged(self) -> int:
        """The number of queues that are left once equivalent ones are merged."""
        return int(self.merged_buffer.max()) + 1

    @property
    def longest_route(self) -> int:
        """The most steps of any route."""
        return int(self.buffer_step.max()) + 1

    @cached_property
    def _steps(self) -> Integers:
        return frozen(np.array(route_steps(self.routes)).T)

    @property
    def buffer_route(self) -> Integers:
        """Each queue's route."""
        return self._steps[1]

    @property
    def buffer_step(self) -> Integers:
        """Each queue's step on its route, from 0."""
        return self._steps[2]

    @cached_property
    def route_stream(self) -> Integers:
        """Each route's stream."""
        return frozen(np.array([route.stream for route in self.routes]))

    @cached_property
    def route_buffers(self) -> tuple[Integers, ...]:
        """Each route's queues, in the order in which a job visits them."""
        in_order = np.lexsort((self.buffer_step, self.buffer_route))
        ends = np.cumsum([len(route.servers) for route in self.routes])
        return tuple(np.split(frozen(in_order), ends[:-1]))

    @cached_property
    def first_buffer(self) -> Integers:
        """Each route's first queue."""
        return frozen(np.array([queues[0] for queues in self.route_buffers]))

    @cached_property
    def holding_costs(self) -> tuple[float, ...]:
        """Each stream's holding cost."""
        _, first_routes = np.unique(self.route_stream, return_index=True)
        return tuple(self.buffer_cost[self.first_buffer[first_routes]].tolist())

    @cached_property
    def merged_buffer(self) -> Integers:
        """Each queue's merged queue, which those with equal remaining steps and cost share."""
        remaining: dict[Hashable, int] = {}
        labels = [0] * len(self.buffer_route)
        for queues in self.route_buffers:
            label = -1
            for queue in queues[::-1]:
                key = (
                    self.rate_group[queue],
                    self.buffer_cost[queue],
                    self.waiting_cost[queue],
                    label,
                )
                label = labels[queue] = remaining.setdefault(key, len(remaining))
        return numbered(labels)

    @cached_property
    def route_names(self) -> list[str]:
        """Each route's name: its servers, after its stream if there are several."""
        names = [" > ".join(self.servers[s] for s in route.servers) for route in self.routes]
        if len(self.streams) == 1:
            return names
        return [f"{self.streams[s]}: {name}" for s, name in zip(self.route_stream, names)]
