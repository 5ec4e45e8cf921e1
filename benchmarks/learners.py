"""How near the learners come to the optimum, and how soon: the figures of docs/results.md.

`python -m benchmarks.learners [WORD ...]` runs the cases whose names hold one of the words. Each
figure is the median of three seeds, none of which was used to choose a default.
"""

import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import rl_routing
from benchmarks.optima import CRISS_CROSS, criss_cross
from rl_routing import Network, Policy
from rl_routing.learners.devices import torch_threads
from rl_routing.solver.optimum import solve
from rl_routing.support import catalogue
from rl_routing.training.environment import cpu_name
from rl_routing.training.run import Run

SEEDS = (100, 101, 102)
FIXED = ("least_loaded", "priority", "bernoulli", "gsp", "ssp", "backpressure")
SOLVER_TOLERANCE, SOLVER_STATES, SOLVER_SECONDS = 0.001, 20_000_000, 45


@dataclass(frozen=True)
class Case:
    name: str
    algorithm: str
    network: Network
    jobs: float  # enough for an interval of a third of the margin that the case is judged by
    yardstick: float | str  # an optimal holding cost, "solve", or "fixed" for the best fixed policy
    budget: dict[str, Any] = field(default_factory=dict)


def random_bridge(number: int) -> Network:
    rng = np.random.default_rng([2408, number])
    rates = 10 ** rng.uniform(-3, 3) * rng.uniform(0.1, 0.3, 5)
    overrides = {f"servers.s{n}": rate for n, rate in enumerate(rates, 1)}
    return rl_routing.load_network("bridge", overrides | {"load": rng.uniform(0.5, 0.7)})


def cases() -> list[Case]:
    # The optima's sources are in benchmarks/optima.py.
    named, bridge_optimum = rl_routing.load_network, 27.80 * 0.2
    crossings = dict(zip(CRISS_CROSS, [1e7, 1e7, 2.5e7, 2.5e7, 4.5e8, 1.6e8]))  # jobs to evaluate
    return [
        Case("td_pi bridge", "td_pi", named("bridge"), 3e7, bridge_optimum),
        Case("td_pi bridge, 5 s", "td_pi", named("bridge"), 1e7, bridge_optimum, {"seconds": 5}),
        Case("model_based bridge", "model_based", named("bridge"), 3e7, bridge_optimum),
        Case("td_pi bridge_90", "td_pi", named("bridge_90"), 1.2e7, "fixed"),
        Case("td_pi counterexample", "td_pi", named("counterexample"), 3e7, "fixed"),
        Case("td_pi six_class", "td_pi", named("six_class"), 1.2e8, 13.6),
        Case("td_pi grid", "td_pi", named("grid"), 5e5, "fixed", {"seconds": 45}),
        *(
            Case(f"td_pi criss_cross {key}", "td_pi", criss_cross(*key), jobs, CRISS_CROSS[key])
            for key, jobs in crossings.items()
        ),
        *(
            Case(
                f"td_pi random bridge {n}",
                "td_pi",
                random_bridge(n),
                6e6,
                "solve",
                {"iterations": 35},
            )
            for n in range(10)
        ),
        Case("ppo bridge", "ppo", named("bridge"), 4e6, bridge_optimum),
        Case("ppo criss_cross (0.6, 1)", "ppo", criss_cross(0.6, 1), 8e6, 2.829),
        Case("ppo criss_cross (0.9, 1)", "ppo", criss_cross(0.9, 1), 2e7, 15.10),
    ]


def train(
    algorithm: str, network: Network, seed: int, budget: dict[str, Any]
) -> tuple[Policy, float]:
    settings = {"algorithm_name": algorithm, "algorithm": catalogue.algorithm(algorithm)}
    trainer = Run(settings | {"seed": seed, "budget": budget}, network, trust=False).trainer
    with threadpool_limits(1, user_api="blas"), torch_threads(1):
        while not trainer.stopped_by():
            trainer.iterate()
    return trainer.policy(), trainer.latest.learning_time


def yardstick(case: Case) -> tuple[float, str]:
    if case.yardstick == "solve":
        found = solve(case.network, SOLVER_TOLERANCE, SOLVER_STATES, SOLVER_SECONDS)
        return found.cost, "lower bound" if found.limited_by else "optimum"
    if case.yardstick == "fixed":
        scores = {
            n: rl_routing.evaluate(case.network, n, case.jobs, SEEDS[0]).holding_cost for n in FIXED
        }
        return min((score, name) for name, score in scores.items() if score)
    return case.yardstick, "known"


def main() -> int:
    print(cpu_name())
    diverged = 0
    for case in cases():
        if sys.argv[1:] and not any(word in case.name for word in sys.argv[1:]):
            continue
        trained = [train(case.algorithm, case.network, seed, case.budget) for seed in SEEDS]
        scores = [
            rl_routing.evaluate(case.network, policy, case.jobs, seed)
            for (policy, _), seed in zip(trained, SEEDS)
        ]
        diverged += sum(score.stability == "diverged" for score in scores)
        median = sorted(scores, key=lambda score: score.holding_cost or np.inf)[1]
        if median.stability == "diverged":
            print(f"{case.name}: diverged")
            continue
        best, source = yardstick(case)
        print(
            f"{case.name}: {median.holding_cost:.4f} jobs ± {median.holding_cost_ci95 / best:.2%}, "
            f"system time {median.system_time:.5g}, {median.holding_cost / best - 1:+.2%} against "
            f"{best:.4f} ({source}), {np.median([seconds for _, seconds in trained]):.1f} s of "
            f"learning, {', '.join(score.stability for score in scores)}",
            flush=True,
        )
    return bool(diverged)


if __name__ == "__main__":
    sys.exit(main())
