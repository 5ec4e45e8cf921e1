"""Whether TD PI or PPO is ever worse than its untrained policy, on networks of unequal pools.

`python -m benchmarks.learning_curves [WORD ...]` runs the cases whose names hold one of the words,
at the default budgets. None of its seeds or random networks was used to choose a default. It fails
if a point of a curve lies above the untrained policy by more than the two intervals together.
"""

import logging
import math
import sys
from typing import Any

from threadpoolctl import threadpool_limits

import rl_routing
from benchmarks.unequal_pools import random_pools, two_speeds
from rl_routing import Evaluation, Network
from rl_routing.support import catalogue
from rl_routing.support.devices import torch_threads
from rl_routing.training.run import Run

SEEDS, RANDOM_NETWORKS = (400, 401, 402), range(400, 405)
EVERY, JOBS, EPISODES = 3, 200_000, 10


def curve(
    algorithm: str, network: Network, seed: int, jobs: int = JOBS, **settings: Any
) -> dict[int, Evaluation]:
    """The scores by iteration, from the untrained policy on. They all share their arrivals."""
    options = catalogue.algorithm(algorithm) | settings
    values = {"algorithm_name": algorithm, "algorithm": options, "seed": seed}
    trainer, scores = Run(values, network, trust=False).trainer, {}
    while True:
        iteration, has_ended = trainer.latest.iteration, trainer.stopped_by()
        if iteration % EVERY == 0 or has_ended:
            scores[iteration] = rl_routing.evaluate(
                network, trainer.policy(), jobs, seed, episodes=EPISODES, control_variate=False
            )
        if has_ended:
            return scores
        trainer.iterate()


def is_worse(score: Evaluation, untrained: Evaluation) -> bool:
    """Whether a score diverged, or lies above the untrained one by more than the noise."""
    if score.cost is None or untrained.cost is None:
        return untrained.cost is not None
    return score.cost - untrained.cost > math.hypot(score.cost_ci95, untrained.cost_ci95)


def measure(name: str, algorithm: str, network: Network, seed: int) -> bool:
    """Print one curve, and return whether any of its points is worse than the untrained policy."""
    untrained, *later = curve(algorithm, network, seed).values()
    worse = sum(is_worse(score, untrained) for score in later)
    first, *costs = (score.cost or math.inf for score in (untrained, *later))
    print(
        f"{name}: untrained {first:.4g} ± {(untrained.cost_ci95 or 0) / first:.1%}, highest "
        f"{max(costs) / first - 1:+.1%}, last {costs[-1] / first - 1:+.1%}; {worse} points worse\n"
        f"    {' '.join(f'{cost:.3g}' for cost in costs)}",
        flush=True,
    )
    return worse > 0


def main() -> int:
    """Run the chosen cases. The exit status is 1 if any curve has a worse point."""
    logging.disable(logging.WARNING)
    sources = {f"two speeds, seed {seed}": (two_speeds(), seed) for seed in SEEDS}
    sources |= {f"random pools {n}": (random_pools(n), n) for n in RANDOM_NETWORKS}
    with threadpool_limits(1, user_api="blas"), torch_threads(1):
        failures = [
            measure(f"{algorithm} {name}", algorithm, rl_routing.load_network(source), seed)
            for algorithm in ("td_pi", "ppo")
            for name, (source, seed) in sources.items()
            if any(word in f"{algorithm} {name}" for word in sys.argv[1:] or [""])
        ]
    return any(failures)


if __name__ == "__main__":
    sys.exit(main())
