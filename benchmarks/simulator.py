"""The simulator's speed beside Ciw's and SimPy's, and how it scales. Run it on an idle machine.

Rounds take every measurement in turn and medians are compared, so a slow spell hits all alike.
"""

import gc
import logging
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

import rl_routing
from benchmarks.peers import Episode, ciw_episode, ciw_pool, simpy_episode
from rl_routing import Network, Policy
from rl_routing.network.analysis.product_form import bernoulli_system_time
from rl_routing.training.machine import cpu_name

ROUNDS = 7
JOBS, PEER_JOBS = 4_000_000, 20_000
# At β = 1.2 and γ = 1.1, from an independent simulation made for this project (s.e. 0.03).
GSP_SYSTEM_TIME = 32.35

POOL, CIW_POOL = "Pool of 20, with patience", "Ciw, pool of 20"

# A round's number in; jobs per second and the mean system time out.
Measurement = Callable[[int], tuple[float, float]]


def ours(network: Network, policy: Policy, seed: int, **options: int) -> tuple[float, float]:
    """A whole call of `evaluate`, with its set-up and its intervals."""
    started, options = time.perf_counter(), {"threads": 1} | options
    result = rl_routing.evaluate(
        network, policy, JOBS, seed, warmup=10_000, control_variate=False, **options
    )
    return sum(result.episodes["arrivals"]) / (time.perf_counter() - started), result.system_time


def with_warm_table(network: Network, policy: Policy, seed: int) -> tuple[float, float]:
    ours(network, policy, seed)  # so that the table has met this seed's states
    return ours(network, policy, seed)


def peer(episode: Episode, network: Network, split: list[float], seed: int) -> tuple[float, float]:
    system_time, seconds = episode(network, split, PEER_JOBS, seed)
    return PEER_JOBS / seconds, system_time


def two_stages(servers: int, fast_rate: float = 1.0) -> Network:
    """Half the servers in parallel, each followed by one more: three events a job at any size."""
    lines = range(servers // 2)
    rates = {f"a{n}": 1.0 for n in lines} | {f"b{n}": fast_rate for n in lines}
    routes = [[f"a{n}", f"b{n}"] for n in lines]
    return rl_routing.load_network(
        {"arrival_rate": 0.35 * servers, "servers": rates, "routes": routes}
    )


def pool(units: int, load: float, **queue: float) -> Network:
    server = {"rate": 1, "count": units, "preemptive": False, "distribution": "lognormal", "scv": 2}
    line = {"served_by": "pool", **queue}
    return rl_routing.load_network(
        {
            "servers": {"pool": server},
            "queues": {"line": line},
            "enters": "line",
            "arrival_rate": load * units,
        }
    )


def trained_nn_pi() -> Policy:
    with tempfile.TemporaryDirectory() as folder:
        settings = [
            "algorithm=nn_pi",
            "budget.iterations=8",
            "evaluation.jobs=1e5",
            "evaluation.every=99",
        ]
        command = [
            sys.executable,
            "-m",
            "rl_routing",
            "train",
            *settings,
            f"hydra.run.dir={folder}",
        ]
        subprocess.run(command, check=True, capture_output=True)
        return rl_routing.load_policy(folder)


def measurements() -> dict[str, tuple[Measurement, float | None]]:
    """Each with the system time that it must give, where that is known."""
    bridge = rl_routing.load_network("bridge")
    bernoulli = rl_routing.fixed_policy(bridge, "bernoulli")
    gsp = rl_routing.fixed_policy(bridge, "gsp", beta=1.2, gamma=1.1)
    split = bernoulli.parameters()["split"]
    exact = bernoulli_system_time(bridge, np.array(split))
    found: dict[str, tuple[Measurement, float | None]] = {
        "Ciw": (partial(peer, ciw_episode, bridge, split), exact),
        "SimPy": (partial(peer, simpy_episode, bridge, split), exact),
        "Bernoulli": (partial(ours, bridge, bernoulli), exact),
        "Bernoulli, with percentiles": (partial(ours, bridge, bernoulli, percentiles=True), exact),
        "GSP": (partial(ours, bridge, gsp), GSP_SYSTEM_TIME),
        "GSP, two threads": (partial(ours, bridge, gsp, threads=2), GSP_SYSTEM_TIME),
    }
    if "--quick" not in sys.argv:
        found["NN PI, warm table"] = (partial(with_warm_table, bridge, trained_nn_pi()), None)
    scaled = {
        "20 servers": two_stages(20),
        "200 servers": two_stages(200),
        "20 servers, rates 1e6 apart": two_stages(20, 1e6),
    }
    for name, network in scaled.items():
        policy = rl_routing.fixed_policy(network, "bernoulli")
        exact = bernoulli_system_time(network, np.array(policy.parameters()["split"]))
        found[name] = (partial(ours, network, policy), exact)
    impatient = pool(20, 1.0, patience=2)
    found[CIW_POOL] = (partial(peer, ciw_pool, impatient, []), None)
    pools = {POOL: impatient, "Pool of 10": pool(10, 0.8), "Pool of 1,000": pool(1000, 0.8)}
    for name, network in pools.items():
        found[name] = (partial(ours, network, rl_routing.fixed_policy(network, "rules")), None)
    return found


def main() -> int:
    logging.disable(logging.WARNING)  # the rounds that only compare speeds are too short to settle
    cases, speeds, times = measurements(), defaultdict(list), defaultdict(list)
    for measure, _ in cases.values():
        measure(ROUNDS)  # compiles
    gc.collect()
    gc.freeze()  # or the peers would pay for the garbage collector's walks over our imports
    for seed in range(ROUNDS):
        for name, (measure, _) in cases.items():
            speed, system_time = measure(seed)
            speeds[name].append(speed)
            times[name].append(system_time)
    speed, wrong = {name: np.median(values) for name, values in speeds.items()}, []
    print(f"{cpu_name()}; medians of {ROUNDS} rounds\n")
    print(f"{'':28}{'jobs/s':>12}{'x Ciw':>8}   system time")
    for name, (_, expected) in cases.items():
        mean, error = np.mean(times[name]), np.std(times[name], ddof=1) / np.sqrt(ROUNDS)
        verdict = "" if expected is None else f", expected {expected:.4g}"
        # Six standard errors of seven rounds is Student's 99.9%; the reference has three digits.
        if expected is not None and abs(mean - expected) > 6 * error + 1e-3 * expected:
            wrong.append(name)
        row = f"{name:28}{speed[name]:12,.0f}{speed[name] / speed['Ciw']:8.1f}"
        print(f"{row}   {mean:.4g} (s.e. {error:.1g}){verdict}")
    ratios = {
        "NN PI's speed over GSP's": ("NN PI, warm table", "GSP"),
        "Two threads' speed over one's": ("GSP, two threads", "GSP"),
        "Our speed on the pool of 20 over Ciw's": (POOL, CIW_POOL),
        "An event's cost in a pool of 1,000 over 10": ("Pool of 10", "Pool of 1,000"),
        "An event's cost on 200 servers over 20": ("20 servers", "200 servers"),
        "An event's cost with rates 1e6 apart over equal": (
            "20 servers",
            "20 servers, rates 1e6 apart",
        ),
    }
    print()
    for title, (above, below) in ratios.items():
        if above in speed:
            print(f"{title}: {speed[above] / speed[below]:.2f}")
    error = np.std(times[CIW_POOL], ddof=1) / np.sqrt(ROUNDS)
    if abs(np.mean(times[POOL]) - np.mean(times[CIW_POOL])) > 6 * error:
        wrong.append("the pool differs from Ciw's")
    if times["GSP"] != times["GSP, two threads"]:
        wrong.append("two threads differ from one")
    print(f"Wrong answers: {', '.join(wrong) or 'none'}")
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main())
