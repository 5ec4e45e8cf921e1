"""Families of networks whose scores are known exactly, for `benchmarks.verdicts`."""

import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize, stats

import rl_routing

LONGEST = 20_000  # jobs in a chain without a room


class Case(NamedTuple):
    name: str
    network: rl_routing.Network
    truths: dict[str, float]  # by score: the network's if it has one of that name, else a stream's
    policy: str = "ssp"


def one_server(arrival_rate: Any, server: dict[str, Any], **keys: Any) -> rl_routing.Network:
    servers = {"s": {"rate": 1} | server}
    description = {"arrival_rate": arrival_rate, "servers": servers, "routes": [["s"]]}
    return rl_routing.load_network(description | keys)


def line(stations: int, scv: float, load: float) -> Case:
    """Equal servers in a row, by Pollaczek–Khinchine and Jackson."""
    servers = {f"s{n}": {"rate": 1, "scv": scv} for n in range(stations)}
    description = {"arrival_rate": load, "servers": servers, "routes": [list(servers)]}
    truth = stations * (1 + load * (1 + scv) / (2 * (1 - load)))
    return Case(f"load {load}", rl_routing.load_network(description), {"system_time": truth})


def birth_and_death(
    rate: float, units: int, room: int | None = None, patience: float = math.inf, price: float = 0
) -> Case:
    """M/M/c, with a room or with patience. A loss costs `price`."""
    jobs = np.arange((room or LONGEST) + 1)
    waiting = np.maximum(jobs - units, 0)
    logs = np.cumsum(np.log([1, *(rate / (jobs - waiting + waiting / patience)[1:])]))
    shares = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    entering, lost = rate * (1 - shares[-1]), rate * shares[-1] + shares @ waiting / patience
    truths = {"system_time": shares @ jobs / entering, "waiting_time": shares @ waiting / entering}
    keys = {} if patience == math.inf else {"patience": patience}
    if room or keys:
        keys["loss_cost"] = price
        truths |= {"cost": shares @ jobs + price * lost, "loss_share": lost / rate}
    network = one_server(rate, {"count": units} | ({"room": room} if room else {}), **keys)
    return Case(f"{rate:g} on {units}, room {room}, patience {patience:g}", network, truths)


def rooms() -> Iterator[Case]:
    """From under one loss in a run to some thousands."""
    for rate, units, room in [
        *((0.5, 1, room) for room in (8, 12, 16, 20)),
        *((0.8, 1, room) for room in (25, 40, 50)),
        *((10, room, room) for room in (22, 26, 30)),
        (8, 10, 50),
    ]:
        yield birth_and_death(rate, units, room, price=1e5)
    for units in (22, 27):  # Erlang's loss formula holds for any service time
        server = {"count": units, "room": units, "distribution": "lognormal", "scv": 4}
        network = one_server(10, server, loss_cost=1e5)
        yield birth_and_death(10, units, units, price=1e5)._replace(
            name=f"log-normal on {units}", network=network
        )


def patience() -> Iterator[Case]:
    for rate, units, mean in [(0.9, 1, 5), (3, 2, 1), (20, 20, 0.5), (10, 24, 2), (0.5, 1, 1e5)]:
        yield birth_and_death(rate, units, patience=mean, price=1000)


def pools() -> Iterator[Case]:
    for rate, units in [(1.6, 2), (7, 10), (90, 100), (10, 22), (10, 28)]:
        yield birth_and_death(rate, units)


def heavy_tails() -> Iterator[Case]:
    """M/G/1, by Pollaczek and Khinchine."""
    shapes: list[dict[str, Any]] = [
        *({"distribution": "lognormal", "scv": scv} for scv in (2, 4, 10, 30, 100)),
        {"distribution": "hyperexponential", "scv": 30},
        {"scv": 30},
        {"samples": [0.5] * 999 + [500.5]},
    ]
    for shape, load in product(shapes, (0.1, 0.5)):
        network = one_server(load, shape)
        wait = load * (1 + network.scv[0]) / (2 * (1 - load))
        name = f"{network.services[0].kind}, scv {network.scv[0]:.3g}, load {load}"
        yield Case(name, network, {"system_time": 1 + wait, "waiting_time": wait})
    for slow in (30, 300):  # a rare stream of slow jobs brings half of the work
        streams = {
            "fast": {"arrival_rate": 0.2, "routes": [["s"]]},
            "slow": {"arrival_rate": 0.2 / slow, "routes": [[{"server": "s", "rate": 1 / slow}]]},
        }
        network = rl_routing.load_network({"servers": {"s": 1}, "streams": streams})
        truth = 0.2 * (1 + slow) / 0.6 + 0.4 / network.arrival_rate
        yield Case(f"jobs {slow} times as slow", network, {"system_time": truth}, "rules")


def periodic(rates: list[float], every: float, units: int, states: int) -> Case:
    """M(t)/M/c, by the forward equations on so many states that the last is never reached."""
    jobs, cycle, held = np.arange(states), np.eye(states), np.zeros(states)
    for rate in rates:
        moves = np.diag(np.full(states - 1, rate), 1) + np.diag(np.minimum(jobs, units)[1:], -1)
        # The last column of the exponential adds up the jobs over the phase.
        generator = np.zeros((states + 1, states + 1))
        generator[:-1] = np.column_stack([moves - np.diag(moves.sum(axis=1)), jobs])
        phase = linalg.expm(every * generator)[:-1]
        cycle, held = cycle @ phase[:, :-1], held + cycle @ phase[:, -1]
    start = np.linalg.matrix_power(cycle, 2**12)[0]
    network = one_server({"rates": rates, "every": every}, {"count": units})
    truth = start @ held / (every * sum(rates))
    return Case(f"rates {rates}, every {every:g}, on {units}", network, {"system_time": truth})


def profiles() -> Iterator[Case]:
    for every in (5, 100, 2000):
        yield periodic([0.25, 0.5], every, 1, 60)
        yield periodic([0.9, 0.2], every, 1, 300)
    for every in (10, 300):  # the period ends overloaded, so its backlog reaches into the next
        yield periodic([0.1, 1.3], every, 1, 400)
        yield periodic([0, 6, 10.5], every, 10, 700)
    step = one_server({"rates": [3, 0.1, 0.6], "every": 1e5, "repeat": False}, {})
    yield Case("a last step", step, {"system_time": 1 / (1 - 0.6)})


def _with_percentiles(
    name: str, network: rl_routing.Network, below: Callable[[float], float]
) -> Case:
    """`below` is the distribution function of the system time."""
    truths = {
        f"p{percent}": optimize.brentq(
            lambda t, p=percent: below(t) - p / 100, 1e-9, 30, xtol=1e-13
        )
        for percent in (50, 95, 99)
    }
    return Case(name, network, truths)


def _constant_service(load: float, time: float) -> float:
    """Erlang's formula for M/D/1."""
    ahead = [load * (k + 1 - time) for k in range(math.floor(time))]
    return (1 - load) * sum(x**k / math.factorial(k) * math.exp(-x) for k, x in enumerate(ahead))


def _exponential_service(rate: float, units: int, time: float) -> float:
    """In M/M/c, a job that waits does so for an exponential time."""
    blocked, spare = stats.poisson.pmf(units, rate) / stats.poisson.cdf(units, rate), units - rate
    waits = blocked / (1 - rate / units * (1 - blocked))
    both = (spare * math.exp(-time) - math.exp(-spare * time)) / (spare - 1)
    return 1 - (1 - waits) * math.exp(-time) - waits * both


def percentiles() -> Iterator[Case]:
    for rate, units in [(0.3, 1), (0.7, 1), (8, 10)]:
        yield _with_percentiles(
            f"{rate:g} on {units}",
            one_server(rate, {"count": units}),
            lambda time, rate=rate, units=units: _exponential_service(rate, units, time),
        )
    for load in (0.02, 0.1, 0.3):
        yield _with_percentiles(
            f"M/D/1 at {load}",
            one_server(load, {"scv": 0}),
            lambda time, load=load: _constant_service(load, min(time, 12)),
        )


FAMILIES = {
    "Rooms with rare losses": rooms,
    "Patience": patience,
    "Pools": pools,
    "Heavy tails": heavy_tails,
    "Profiles": profiles,
    "Percentiles": percentiles,
}
