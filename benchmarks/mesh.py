"""The cost of an event on a 10 × 10 mesh, with 18,000 queues, over that on a 4 × 4."""

import logging
import sys
import time

import numpy as np

import rl_routing
from rl_routing import Network, Policy
from rl_routing.training.machine import cpu_name

ROUNDS, JOBS, SIZES = 5, 1_000_000, (4, 10)
MOST_RATIO = 4


def seconds_an_event(network: Network, policy: Policy, seed: int) -> float:
    """In CPU time. A shorter call is subtracted, and with it the set-up."""
    events, seconds = [], []
    for jobs in (JOBS // 10, JOBS):
        started = time.process_time()
        result = rl_routing.evaluate(
            network, policy, jobs, seed, episodes=4, warmup=10_000, control_variate=False
        )
        seconds.append(time.process_time() - started)
        events_a_job = 1 + sum(result.throughput) / network.arrival_rate
        events.append(events_a_job * sum(result.episodes["arrivals"]))
    return (seconds[1] - seconds[0]) / (events[1] - events[0])


def main() -> int:
    logging.disable(logging.WARNING)  # that the episodes are too short for a score
    networks = [rl_routing.load_network("mesh", {"size": size}) for size in SIZES]
    rules = {"routing": "shortest_queue", "scheduling": "fifo"}
    cases = [(n, rl_routing.fixed_policy(n, "rules", **rules)) for n in networks]
    rounds = [[seconds_an_event(*case, seed) for case in cases] for seed in range(ROUNDS + 1)]
    costs = np.median(rounds[1:], axis=0)  # the first compiles
    print(f"{cpu_name()}; medians of {ROUNDS} rounds\n")
    for size, network, cost in zip(SIZES, networks, costs):
        print(
            f"{size} x {size}, {network.topology.n_buffers:,} queues: {1e9 * cost:.0f} ns an event"
        )
    print(f"Ratio: {costs[1] / costs[0]:.2f}; it must be at most {MOST_RATIO}")
    return int(costs[1] > MOST_RATIO * costs[0])


if __name__ == "__main__":
    sys.exit(main())
