"""What a job costs as a network grows, on one core: the figures of docs/speed.md."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import rl_routing
from rl_routing import Network
from rl_routing.simulation.backends import simulator_for

LOAD, JOBS, ROUNDS = 0.9, 200_000, 5
SMALL, LARGE = 10, 1000
MOST_GROWTH, MOST_FOR_PREEMPTION = 4, 3


def pool(units: int) -> dict[str, Any]:
    """A preemptive pool with three kinds of job."""
    rates = {"quick": 1.5, "plain": 1.0, "slow": 0.7}
    return {
        "load": LOAD,
        "servers": {"pool": {"count": units}},
        "queues": {name: {"served_by": {"pool": rate}} for name, rate in rates.items()},
        "streams": {name: {"enters": name, "arrival_rate": rate} for name, rate in rates.items()},
    }


def parallel_servers(count: int) -> dict[str, Any]:
    rates = np.resize([0.5, 1.0, 2.0], count).tolist()
    servers = {f"s{n}": rate for n, rate in enumerate(rates)}
    return {"arrival_rate": 1, "load": LOAD, "servers": servers, "routes": [[s] for s in servers]}


def streams(count: int) -> dict[str, Any]:
    """Streams that have a queue each, at one server."""
    names = [f"q{n}" for n in range(count)]
    return {
        "load": LOAD,
        "servers": {"server": {}},
        "queues": {name: {"served_by": {"server": 1}} for name in names},
        "streams": {name: {"enters": name, "arrival_rate": 1} for name in names},
    }


def timer(network: Network, algorithm: str, **settings: Any) -> Callable[[], float]:
    """A function that simulates more jobs, and gives the CPU time that each took."""
    controller = rl_routing.fixed_policy(network, algorithm, **settings).controller()
    simulator = simulator_for(controller.rule, network, 1, np.random.SeedSequence(0))
    simulator.start()

    def seconds() -> float:
        started = time.process_time()
        simulator.run(controller, arrivals=int(simulator.arrivals[0]) + JOBS)
        return (time.process_time() - started) / JOBS

    return seconds


def ratio(title: str, networks: list[Network], algorithm: str, **settings: Any) -> float:
    """A job's cost on the second network over that on the first."""
    timers = [timer(network, algorithm, **settings) for network in networks]
    rounds = [[seconds() for seconds in timers] for _ in range(1 + ROUNDS)]
    first, second = np.median(rounds[1:], axis=0)
    name = " ".join([algorithm, *settings.values()])
    print(
        f"{title:18}{name:26}{first * 1e9:7,.0f} ns {second * 1e9:7,.0f} ns {second / first:6.2f}"
    )
    return second / first


def growths() -> Iterator[float]:
    def sizes(source: Callable[[int], dict[str, Any]]) -> list[Network]:
        return [rl_routing.load_network(source(size)) for size in (SMALL, LARGE)]

    for scheduling in ("c_mu", "fifo", "longest_queue", "max_weight"):
        yield ratio("Units", sizes(pool), "rules", scheduling=scheduling)
    for algorithm in ("allocation", "backpressure"):
        yield ratio("Units", sizes(pool), algorithm)
    for routing in ("least_delay", "shortest_queue"):
        yield ratio("Parallel servers", sizes(parallel_servers), "rules", routing=routing)
    yield ratio("Streams", sizes(streams), "rules", scheduling="fifo")


def main() -> int:
    """Print the figures. The exit status is 1 if one misses its target."""
    logging.disable(logging.WARNING)
    print(f"A job's cost with {SMALL} and with {LARGE:,} of them, and the ratio")
    growth = max(growths())
    print("Without preemption and with it")
    banks = [rl_routing.load_network("bank", {"preemptive": own}) for own in (False, True)]
    preemption = max(
        *(ratio("bank", banks, "allocation", weights=weights) for weights in ("mu", "c_mu")),
        ratio("bank", banks, "rules", scheduling="c_mu"),
    )
    return int(growth > MOST_GROWTH or preemption > MOST_FOR_PREEMPTION)


if __name__ == "__main__":
    sys.exit(main())
