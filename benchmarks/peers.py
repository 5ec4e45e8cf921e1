"""Our benchmark networks in Ciw and in SimPy, each in the fastest form that we found."""

import math
import random
import time
from collections.abc import Callable, Generator
from typing import Any

import ciw
import numpy as np
import simpy

from rl_routing import Network

WARMUP_JOBS = 500

# One episode: its mean system time, and the seconds that simulating it took.
Episode = Callable[[Network, list[float], int, int], tuple[float, float]]


def ciw_episode(network: Network, split: list[float], jobs: int, seed: int) -> tuple[float, float]:
    """One customer class a route, with process-based routing."""
    topology, servers = network.topology, range(network.topology.n_servers)
    arrivals, services, routing = {}, {}, {}
    for number, (route, share) in enumerate(zip(topology.routes, split)):
        name, rest = f"route {number}", [server + 1 for server in route.servers[1:]]
        source = ciw.dists.Exponential(share * network.arrival_rate)
        arrivals[name] = [source if server == route.servers[0] else None for server in servers]
        services[name] = [ciw.dists.Exponential(rate) for rate in network.service_rates.tolist()]
        routing[name] = ciw.routing.ProcessBased(lambda job, simulation, rest=rest: list(rest))
    ciw.seed(seed)
    simulation = ciw.Simulation(
        ciw.create_network(
            arrival_distributions=arrivals,
            service_distributions=services,
            routing=routing,
            number_of_servers=[1] * len(servers),
        )
    )
    started = time.perf_counter()
    simulation.simulate_until_max_time(jobs / network.arrival_rate)
    seconds = time.perf_counter() - started
    visits = [job.data_records for job in simulation.nodes[-1].all_individuals[WARMUP_JOBS:]]
    return float(np.mean([seen[-1].exit_date - seen[0].arrival_date for seen in visits])), seconds


def ciw_pool(network: Network, split: list[float], jobs: int, seed: int) -> tuple[float, float]:
    """One pool with log-normal service, whose waiting jobs give up."""
    spread = math.log1p(network.scv[0])
    service = ciw.dists.Lognormal(-math.log(network.step_rates[0]) - spread / 2, math.sqrt(spread))
    ciw.seed(seed)
    simulation = ciw.Simulation(
        ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(network.arrival_rate)],
            service_distributions=[service],
            reneging_time_distributions=[ciw.dists.Exponential(float(network.abandon_rates[0]))],
            number_of_servers=[int(network.topology.units[0])],
        )
    )
    started = time.perf_counter()
    simulation.simulate_until_max_time(jobs / network.arrival_rate)
    seconds = time.perf_counter() - started
    records = simulation.get_all_records()[WARMUP_JOBS:]
    return float(np.mean([seen.exit_date - seen.arrival_date for seen in records])), seconds


def simpy_episode(
    network: Network, split: list[float], jobs: int, seed: int
) -> tuple[float, float]:
    """One process a server, which is faster than one a job."""
    rng, clock, times = random.Random(seed), simpy.Environment(), []
    queues = [simpy.Store(clock) for _ in network.service_rates]
    routes, arrival_rate = (
        [route.servers for route in network.topology.routes],
        network.arrival_rate,
    )

    def source() -> Generator[Any, Any, None]:
        for route in rng.choices(routes, split, k=jobs):
            yield clock.timeout(rng.expovariate(arrival_rate))
            queues[route[0]].put((clock.now, route[1:]))

    def server(queue: simpy.Store, rate: float) -> Generator[Any, Any, None]:
        while True:
            arrived, rest = yield queue.get()
            yield clock.timeout(rng.expovariate(rate))
            if rest:
                queues[rest[0]].put((arrived, rest[1:]))
            else:
                times.append(clock.now - arrived)

    clock.process(source())
    for queue, rate in zip(queues, network.service_rates.tolist()):
        clock.process(server(queue, rate))
    started = time.perf_counter()
    clock.run()
    return float(np.mean(times[WARMUP_JOBS:])), time.perf_counter() - started
