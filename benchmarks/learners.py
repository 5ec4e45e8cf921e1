"""How near the learners come to the optimum, and how soon, mostly at their default budgets.

`python -m benchmarks.learners [WORD ...]` runs the cases whose names hold one of the words. Each
figure is the median of three seeds, none of which was used to choose a default. A file of the
command line is a graph, which is run at a load of 0.8.
"""

import logging
import resource
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from threadpoolctl import threadpool_limits

import rl_routing
from benchmarks.optima import CRISS_CROSS, criss_cross
from rl_routing import Network, Policy
from rl_routing.policies.rules.allocation import WEIGHTS
from rl_routing.reporting.published.reentrant import FEWEST_STATIONS, THEIR_BEST
from rl_routing.solver.optimum import solve
from rl_routing.support import catalogue
from rl_routing.support.devices import torch_threads
from rl_routing.training.machine import cpu_name
from rl_routing.training.run import Run
from rl_routing.training.trainer import Trainer
from tests.solver.small_networks import SMALL_CALL_CENTRE, random_network, random_single_servers

SEEDS, EPISODES = (100, 101, 102), 10
FIXED = ("least_loaded", "priority", "bernoulli", "gsp", "ssp", "backpressure")
SCHEDULING = ("fifo", "longest_queue", "c_mu", "last_buffer_first", "max_weight", "max_pressure")
SOLVER_TOLERANCE, SOLVER_STATES, SOLVER_SECONDS = 0.0002, 20_000_000, 45

BRIDGE_OPTIMUM = 5.558  # its source is in benchmarks/optima.py
FOR_BASELINES: dict[str, float | str] = {"bridge": BRIDGE_OPTIMUM}
FOR_BASELINES |= dict.fromkeys(("n_model", "criss_cross", "slow_server"), "solve")
# The re-entrant lines are scored as by `experiment=reentrant`.
AS_PUBLISHED = {"episodes": 100, "warmup": 0}
JOBS_BY_STATIONS = yaml.safe_load((catalogue.CONF / "experiment/reentrant.yaml").read_text())[
    "jobs_by_stations"
]

SHIFTS = {
    "servers.experts.count": {"counts": [7, 11, 13, 9], "every": 24},
    "servers.generalists.count": {"counts": [4, 10, 10, 6], "every": [18, 30, 30, 18]},
}
FIFTY_SERVERS = {
    "arrival_rate": 1,
    "load": 0.9,
    "servers": {f"s{n}": rate for n, rate in enumerate(np.linspace(0.2, 2, 50).tolist())},
    "routes": [[f"s{n}"] for n in range(50)],
}


@dataclass(frozen=True)
class Case:
    name: str
    algorithm: str
    network: Network
    jobs: float  # to evaluate
    yardstick: float | str  # a known cost, "solve", a fixed policy, or "fixed" for the best
    budget: dict[str, Any] = field(default_factory=dict)
    scoring: dict[str, Any] = field(default_factory=lambda: {"episodes": EPISODES})


def random_bridge(number: int) -> Network:
    rng = np.random.default_rng([2408, number])
    rates = 10 ** rng.uniform(-3, 3) * rng.uniform(0.1, 0.3, 5)
    overrides = {f"servers.s{n}": rate for n, rate in enumerate(rates, 1)}
    return rl_routing.load_network("bridge", overrides | {"load": rng.uniform(0.5, 0.7)})


def td_pi_beyond_routes() -> list[Case]:
    def case(
        name: str, jobs: float, yardstick: float | str, source: Any = None, **keys: Any
    ) -> Case:
        return Case(
            f"td_pi {name}", "td_pi", rl_routing.load_network(source or name, keys), jobs, yardstick
        )

    return [
        case("slow_server", 1e7, "solve"),
        case("n_model", 2e7, "solve"),
        case("small_call_centre", 1e7, "solve", SMALL_CALL_CENTRE),
        case("call_centre", 2e6, "fixed"),
        case("on shifts", 2e6, "fixed", "call_centre", **SHIFTS),
        case("cluster", 4e6, "fixed"),
        case("five_by_five", 2e6, "fixed"),
        case("hospital", 1e6, "fixed", load=0.95),
        case("fifty servers", 1e6, "fixed", FIFTY_SERVERS),
        case("mesh", 5e5, "fixed", load=0.8, length_seed=SEEDS[0]),
        case("abilene", 1e6, "fixed", load=0.8),
        *(case(name, 1e6, "fixed", load=0.8) for name in sys.argv[1:] if Path(name).is_file()),
        *(case(f"random small {n}", 2e6, "solve", random_network(n)) for n in range(100, 110)),
    ]


def pathwise() -> list[Case]:
    named, lines = rl_routing.load_network, []
    for name in ("reentrant_1", "reentrant_2"):
        for stations in (7, 10):
            line, jobs = named(name, {"stations": stations}), JOBS_BY_STATIONS[name][stations]
            best = THEIR_BEST[name, "exponential"][stations - FEWEST_STATIONS]
            lines.append(
                Case(
                    f"pathwise {name} {stations}",
                    "pathwise",
                    line,
                    jobs,
                    best,
                    {"seconds": 120},
                    AS_PUBLISHED,
                )
            )
    return [
        Case("pathwise bridge", "pathwise", named("bridge"), 1e7, BRIDGE_OPTIMUM, {"seconds": 15}),
        Case("pathwise grid", "pathwise", named("grid"), 2e6, "priority", {"seconds": 45}),
        Case("pathwise abilene", "pathwise", named("abilene"), 1e6, "fixed"),
        *(
            Case(
                f"pathwise random small {n}",
                "pathwise",
                named(random_single_servers(n)),
                2e6,
                "solve",
            )
            for n in range(100, 110)
        ),
        *lines,
    ]


def cases() -> list[Case]:
    named, minute = rl_routing.load_network, {"seconds": 60}
    crossings = dict(zip(CRISS_CROSS, [1e7, 1e7, 2.5e7, 2.5e7, 4.5e8, 1.6e8]))  # jobs to evaluate
    return [
        Case("td_pi bridge, 5 s", "td_pi", named("bridge"), 5e7, BRIDGE_OPTIMUM, {"seconds": 5}),
        Case("model_based bridge", "model_based", named("bridge"), 3e7, BRIDGE_OPTIMUM),
        *(
            Case(f"{learner} classic {name}", learner, named(name), 6e6, "priority")
            for learner in ("td_pi", "ppo")
            for name in ("bridge", "bridge_90", "counterexample", "six_class")
        ),
        Case("td_pi grid", "td_pi", named("grid"), 3e5, "priority"),
        *td_pi_beyond_routes(),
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
        Case("ppo grid", "ppo", named("grid"), 3e5, "priority"),
        Case("ppo n_model", "ppo", named("n_model"), 1e7, "fixed"),
        Case("ppo call_centre", "ppo", named("call_centre"), 2e6, "fixed"),
        Case("nn_pi bridge", "nn_pi", named("bridge"), 1e7, BRIDGE_OPTIMUM),
        Case("nn_pi heavy bridge_90", "nn_pi", named("bridge_90"), 1e6, "least_loaded", minute),
        Case("nn_pi counterexample", "nn_pi", named("counterexample"), 2e6, "least_loaded", minute),
        *pathwise(),
        *(
            Case(f"{learner} {name}", learner, named(name), 4e6, optimum, minute)
            for name, optimum in FOR_BASELINES.items()
            for learner in ("a2c", "dqn")
        ),
    ]


def train(
    algorithm: str, network: Network, seed: int, budget: dict[str, Any], **settings: Any
) -> Trainer:
    settings |= {"algorithm_name": algorithm, "algorithm": catalogue.algorithm(algorithm)}
    trainer = Run(settings | {"seed": seed, "budget": budget}, network, trust=False).trainer
    with threadpool_limits(1, user_api="blas"), torch_threads(1):
        while not trainer.stopped_by():
            trainer.iterate()
    return trainer


def fixed_policies(network: Network) -> dict[str, Policy]:
    settings = {name: (name, {}) for name in FIXED} | {
        f"{way} with {order}": ("rules", {"routing": way, "scheduling": order})
        for way in ("least_delay", "shortest_queue")[: 1 + network.topology.has_routing_choices]
        for order in SCHEDULING
    }
    settings |= {f"allocation by {own}": ("allocation", {"weights": own}) for own in WEIGHTS}
    policies = {}
    for label, (name, keys) in settings.items():
        with suppress(rl_routing.NotApplicableError):
            policies[label] = rl_routing.fixed_policy(network, name, **keys)
    return policies


def cost_of(case: Case, policy: Policy, jobs: float, seed: int) -> float:
    return rl_routing.evaluate(case.network, policy, jobs, seed, episodes=EPISODES).cost or np.inf


def yardstick(case: Case, seed: int) -> tuple[float, str]:
    if case.yardstick == "solve":
        found = solve(case.network, SOLVER_TOLERANCE, SOLVER_STATES, SOLVER_SECONDS)
        return found.cost, "lower bound" if found.limited_by else "optimum"
    if case.yardstick == "fixed":  # the likeliest three of a short trial, on the learner's arrivals
        policies = fixed_policies(case.network)
        trial = sorted(policies, key=lambda name: cost_of(case, policies[name], case.jobs / 8, 0))
        return min((cost_of(case, policies[name], case.jobs, seed), name) for name in trial[:3])
    if isinstance(case.yardstick, str):
        policy = rl_routing.fixed_policy(case.network, case.yardstick)
        return cost_of(case, policy, case.jobs, seed), case.yardstick
    return case.yardstick, "known"


def more_figures(case: Case, policy: Policy, cost: float, seed: int) -> Iterator[str]:
    if case.network.graph:
        plain = cost_of(case, rl_routing.fixed_policy(case.network, "rules"), case.jobs, seed)
        yield f"{cost / plain - 1:+.2%} against least_delay with fifo, {plain:.5g}"


def measure(case: Case) -> bool:
    """Whether any seed diverged."""
    policies, seconds = {}, []
    for seed in SEEDS:
        trainer = train(case.algorithm, case.network, seed, case.budget)
        policies[seed] = trainer.policy()
        seconds.append(trainer.latest.learning_time)
        del trainer  # or the memory would be that of two
    score = partial(rl_routing.evaluate, case.network, **case.scoring)
    scores = {seed: score(policies[seed], case.jobs, seed) for seed in SEEDS}
    seed = sorted(scores, key=lambda seed: scores[seed].cost or np.inf)[1]
    if (median := scores[seed]).stability == "diverged":
        print(f"{case.name}: diverged")
        return True
    (best, source), verdicts = yardstick(case, seed), list(scores.values())
    each = ", ".join(f"{s.cost or np.inf:.5g} {s.stability}" for s in verdicts)
    lines = [
        f"{case.name}: cost {median.cost:.5g} ± {median.cost_ci95 / best:.2%}, "
        f"{median.cost / best - 1:+.2%} against {best:.5g} ({source}), "
        f"{np.median(seconds):.1f} s of learning; {each}",
        *more_figures(case, policies[seed], median.cost, seed),
    ]
    if case.algorithm in ("ppo", "nn_pi"):
        filled = [score(policies[seed], 5e4, seed, initial_backlog=200) for seed in SEEDS]
        ends = ", ".join(f"{s.backlog_curve[-1][1]:.0f} {s.stability}" for s in filled)
        lines.append(f"jobs at the end, from a backlog of 200: {ends}")
        verdicts += filled
    print("\n    ".join(lines), flush=True)
    return any(verdict.stability == "diverged" for verdict in verdicts)


def main() -> int:
    logging.disable(logging.WARNING)  # the verdicts are printed
    print(cpu_name())
    words = sys.argv[1:] or [""]
    with torch_threads(1):
        diverged = [measure(case) for case in cases() if any(word in case.name for word in words)]
    print(f"At most {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024} MB")
    return any(diverged)


if __name__ == "__main__":
    sys.exit(main())
