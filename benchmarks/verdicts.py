"""How often the stability test is right, wrong or undecided, on queues whose fate is known."""

import logging
import sys
from collections import Counter

import rl_routing

TRIALS = {1e5: 100, 1e6: 50, 1.2e7: 20}  # by evaluation.jobs


def main() -> int:
    logging.getLogger("rl_routing").setLevel(logging.ERROR)
    single = {"arrival_rate": 1, "servers": {"s": 1}, "routes": [["s"]]}
    pair, share = rl_routing.load_network("parallel", {"load": 0.9}), 1 / 1.8 + 0.01
    cases = {
        "M/M/1 at 95% load": (rl_routing.load_network(single, {"load": 0.95}), "ssp", "diverged"),
        "M/M/1 at 98% load": (rl_routing.load_network(single, {"load": 0.98}), "ssp", "diverged"),
        "growth of 1% of arrivals": (
            pair,
            rl_routing.fixed_policy(pair, "bernoulli", split=[share, 1 - share]),
            "stable",
        ),
    }
    wrong = 0
    for name, (network, policy, mistake) in cases.items():
        for jobs, trials in TRIALS.items():
            verdicts = Counter(
                rl_routing.evaluate(network, policy, jobs, seed).stability for seed in range(trials)
            )
            wrong += verdicts[mistake]
            print(f"{name}, {jobs:g} jobs, {trials} seeds: {dict(verdicts)}", flush=True)
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main())
