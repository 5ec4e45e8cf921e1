"""How often a run is called stable, and how often its interval then covers the truth.

It fails if a stable queue is called diverged, if an unstable one is called stable, or if the
coverage of any cell is surely below 90%.
"""

import logging
import sys
from collections import Counter
from itertools import count, product

import numpy as np
from scipy import stats

import rl_routing

LOADS = (0.5, 0.7, 0.9, 0.95, 0.99)
TRIALS = {400: 40, 4e3: 100, 1e4: 100, 4e4: 100, 1e5: 60, 1e6: 16, 1e7: 2}  # by evaluation.jobs
LINES = {"M/M/1": (1, 1), "M/D/1": (1, 0), "M/G/1, scv 4": (1, 4), "Tandem of 3": (3, 1)}
VARIANTS = [  # of M/M/1 at load 0.7
    {"warmup": 0},
    {"warmup": 0, "episodes": 200},
    {"episodes": 2},
    {"episodes": 8},
    {"episodes": 1000},
    {"initial_backlog": 30},
    {"initial_backlog": 300, "episodes": 4},
]
VARIANT_TRIALS = {1e4: 60, 4e4: 60, 2e5: 60, 1e6: 20}
FAIR_NUMBER = 30  # of stable runs, for a cell's own coverage to mean something
SEEDS = count()  # cells that shared their seeds would share their luck


def line(stations: int, scv: float, load: float) -> tuple[rl_routing.Network, float]:
    """Equal servers in a row and their system time, by Pollaczek–Khinchine and Jackson."""
    servers = {f"s{n}": {"rate": 1, "scv": scv} for n in range(stations)}
    description = {"arrival_rate": load, "servers": servers, "routes": [list(servers)]}
    truth = stations * (1 + load * (1 + scv) / (2 * (1 - load)))
    return rl_routing.load_network(description), truth


def cell(
    network: rl_routing.Network, truth: float, jobs: float, trials: int, **options: int
) -> Counter[str]:
    policy, counts = rl_routing.fixed_policy(network, "ssp"), Counter(runs=trials)
    for _ in range(trials):
        result = rl_routing.evaluate(network, policy, jobs, next(SEEDS), **options)
        counts[result.stability] += 1
        if result.stability == "stable":
            counts["covered"] += abs(result.system_time - truth) <= result.system_time_ci95
    return counts


def report(name: str, cells: list[Counter[str]]) -> bool:
    """Print one row, and say whether it is wrong."""
    total = sum(cells, Counter())
    fair = [c["covered"] / c["stable"] for c in cells if c["stable"] >= FAIR_NUMBER]
    print(
        f"| {name} | {total['runs']} | {total['stable']} "
        f"| {total['covered'] / max(total['stable'], 1):.1%} "
        f"| {f'{min(fair):.0%}' if fair else ''} | {total['diverged']} |",
        flush=True,
    )
    chances = [stats.binom.cdf(c["covered"], c["stable"], 0.9) for c in [*cells, total]]
    return bool(total["diverged"] or min(chances) < 0.001)


def unstable_verdicts() -> Counter[str]:
    """One of two servers gets exactly as much as it can serve, 1% of the arrivals more, or 25%."""
    pair, verdicts = rl_routing.load_network("parallel", {"load": 0.9}), Counter()
    for excess, backlog, jobs in product((0, 0.01, 0.25), (0, 100, 10**4), (400, 1e4, 1e5, 1e6)):
        split = np.array([1 / 1.8 + excess, 1 - 1 / 1.8 - excess])
        policy = rl_routing.fixed_policy(pair, "bernoulli", split=split)
        for _ in range(5):
            result = rl_routing.evaluate(pair, policy, jobs, next(SEEDS), initial_backlog=backlog)
            verdicts[result.stability] += 1
    return verdicts


def main() -> int:
    logging.getLogger("rl_routing").setLevel(logging.ERROR)
    print("| Case | Runs | Stable | Of those, covered | In the worst cell | Diverged |")
    wrong = False
    for name, shape in LINES.items():
        cells = [cell(*line(*shape, load), *size) for load in LOADS for size in TRIALS.items()]
        wrong |= report(name, cells)
    for options in VARIANTS:
        cells = [cell(*line(1, 1, 0.7), *size, **options) for size in VARIANT_TRIALS.items()]
        wrong |= report(", ".join(f"`{key}={value}`" for key, value in options.items()), cells)
    verdicts = unstable_verdicts()
    print(f"Unstable cases: {dict(verdicts)}")
    return int(wrong or verdicts["stable"] > 0)


if __name__ == "__main__":
    sys.exit(main())
