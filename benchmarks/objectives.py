"""`search` against every fixed rule and TD PI, on objectives that are no mean cost.

`python -m benchmarks.objectives [WORD ...]` runs the cases whose names hold one of the words.
"""

import logging
import sys
from itertools import product
from typing import Any

import numpy as np

import rl_routing
from benchmarks.learners import train
from rl_routing import Network, Policy
from rl_routing.explanation.rivals import fixed_policies
from rl_routing.metrics import metric_named
from rl_routing.policies.rules import routing, scheduling
from rl_routing.training.machine import cpu_name

JOBS, SECONDS = 6_000_000, 60
SEEDS = 103, 104, 105  # none was used to choose a setting
SPEEDS = {"fast1": 1, "fast2": 1, "slow1": 0.5, "slow2": 0.5}
MACHINE = {"count": 8, "distribution": "lognormal", "scv": 1.5}

TWO_SPEEDS = {
    "preemptive": False,
    "load": 0.82,
    "servers": dict.fromkeys(SPEEDS, MACHINE),
    "streams": {
        name: {
            "arrival_rate": rate,
            "routes": [[{"server": own, "rate": speed / work}] for own, speed in SPEEDS.items()],
        }
        for name, rate, work in (("chat", 9, 1), ("long", 1, 10))
    },
}
TWO_TARGETS = {
    "preemptive": False,
    "servers": {"agents": {"rate": 1 / 4, "count": 20}},
    "streams": {
        "gold": {"arrival_rate": 1.5, "target_wait": 1 / 6, "routes": [["agents"]]},
        "plain": {"arrival_rate": 2.8, "target_wait": 2, "routes": [["agents"]]},
    },
}
CASES = {
    "two speeds": (TWO_SPEEDS, "streams.chat.p99"),
    "two targets": (TWO_TARGETS, "worst.service_level"),
}


def rules(network: Network) -> dict[str, Policy]:
    found = dict(fixed_policies(network))
    ways = routing.NAMES if network.topology.has_routing_choices else routing.NAMES[:1]
    for way, order in product(ways, scheduling.NAMES):
        pair = rl_routing.fixed_policy(network, "rules", routing=way, scheduling=order)
        found[f"{way} with {order}"] = pair
    for queue in range(network.topology.n_buffers if len(ways) == 1 else 0):
        found[f"priority to {queue}"] = rl_routing.fixed_policy(network, "priority", order=[queue])
    return found


def measure(name: str, description: dict[str, Any], objective: str) -> None:
    network, metric = rl_routing.load_network(description), metric_named(objective)
    sign = -1 if metric.larger_is_better else 1

    def score(policy: Policy, jobs: int, seed: int) -> tuple[float, str]:
        result = rl_routing.evaluate(network, policy, jobs, seed, percentiles=True)
        value, interval = metric.read(result.scores, result.streams or {})
        text = "" if value is None else f"{value:.4g} ± {interval:.2g}, "
        return np.inf if value is None else sign * value, text + result.stability

    fixed = rules(network)
    for label in sorted(fixed, key=lambda label: score(fixed[label], JOBS // 30, 0))[:3]:
        print(f"{name}: {label}: {score(fixed[label], JOBS, SEEDS[0])[1]}", flush=True)
    for learner, seed in [("td_pi", SEEDS[0]), *product(["search"], SEEDS)]:
        budget = {"seconds": SECONDS} if learner == "search" else {}
        policy = train(learner, network, seed, budget, objective=objective).policy()
        print(f"{name}: {learner}, seed {seed}: {score(policy, JOBS, seed)[1]}", flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # the verdicts are printed
    print(cpu_name())
    for name, case in CASES.items():
        if any(word in name for word in sys.argv[1:] or [""]):
            measure(name, *case)
