"""What the control variate saves, and how often its intervals cover the truth.

The saving is the CPU time that an interval of a given width takes without it, over that with it,
its fit included.
"""

import logging
import time
from collections.abc import Iterator

import numpy as np

import rl_routing
from benchmarks.known_scores import line
from benchmarks.learners import train
from rl_routing import Network, Policy
from rl_routing.network.analysis.summary import analyse
from rl_routing.solver.optimum import solve
from rl_routing.solver.policy import greedy_policy

FIXED = ("least_loaded", "backpressure", "bernoulli", "gsp", "priority", "ssp")
JOBS, SEEDS = 3_000_000, 2
SHORT_JOBS, TRIALS = 600_000, 100  # as a point of a curve


def saving(network: Network, policy: Policy) -> float:
    rl_routing.evaluate(network, policy, SHORT_JOBS)  # compiles
    effort = []
    for is_on in (False, True):
        started = time.process_time()
        results = [
            rl_routing.evaluate(network, policy, JOBS, seed, threads=1, control_variate=is_on)
            for seed in range(SEEDS)
        ]
        effort.append((time.process_time() - started) * sum(r.cost_ci95**2 for r in results))
    return float(effort[0] / effort[1])


def known_values() -> Iterator[tuple[str, Network, Policy, float]]:
    """With their mean jobs."""
    _, network, truths, _ = line(3, 1, 0.8)
    yield (
        "Three M/M/1 in tandem",
        network,
        rl_routing.fixed_policy(network, "ssp"),
        0.8 * truths["system_time"],
    )
    for name in ("bridge", "bridge_90"):
        network = rl_routing.load_network(name)
        jobs = network.arrival_rate * analyse(network)["bernoulli_system_time"]
        yield f"bernoulli on {name}", network, rl_routing.fixed_policy(network, "bernoulli"), jobs
    network = rl_routing.load_network("criss_cross")
    found = solve(network, 1e-6, 10**7)
    policy = greedy_policy(network, found.cap, found.values)
    yield "optimal on criss_cross", network, policy, found.cost


def main() -> None:
    logging.disable(logging.WARNING)
    for name in ("bridge", "bridge_90", "six_class"):
        network = rl_routing.load_network(name)
        policies = {"td_pi": train("td_pi", network, 100, {"iterations": 25}).policy()}
        policies |= {own: rl_routing.fixed_policy(network, own) for own in FIXED}
        print(name, *(f"{own} {saving(network, p):.1f}" for own, p in policies.items()), sep=", ")
    for title, network, policy, truth in known_values():
        results = [rl_routing.evaluate(network, policy, SHORT_JOBS, seed) for seed in range(TRIALS)]
        errors = np.array([(r.mean_jobs - truth) / r.mean_jobs_ci95 for r in results])
        used = sum("mean_jobs" in r.controlled for r in results)
        print(
            f"{title}: used in {used} of {TRIALS}, and {(abs(errors) <= 1).sum()} cover the truth; "
            f"the mean error is {errors.mean():+.2f} half-widths"
        )


if __name__ == "__main__":
    main()
