"""How often a run is called stable, and how often its interval then covers the truth.

It fails if a stable queue is called diverged, if an unstable one is called stable, if the
coverage of a family is below 92% or that of any cell surely below 90%, or if the default horizon
leaves the bridge undetermined.
"""

import logging
import sys
from collections import Counter
from collections.abc import Iterable
from itertools import count, product

import numpy as np
from scipy import stats

import rl_routing
from benchmarks.known_scores import FAMILIES, Case, line
from benchmarks.known_waits import waits

LOADS = (0.5, 0.7, 0.9, 0.95, 0.99)
# By evaluation.jobs. The verdict turns within a factor of 2, so the steps are short.
TRIALS = {400: 20, 4e3: 50, 1e4: 100, 2e4: 100, 4e4: 100, 1e5: 60, 4e5: 40, 1e6: 20, 1e7: 4}
FAMILY_TRIALS = {2e4: 40, 1e5: 40, 4e5: 40, 2e6: 8}
LEAST_COVERAGE = 0.92  # of a family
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
FIXED_POLICIES = ("ssp", "least_loaded", "backpressure", "bernoulli", "gsp", "priority")
FAIR_NUMBER = 30  # of stable runs, for a cell's own coverage to mean something
SEEDS = count()  # cells that shared their seeds would share their luck


def _covers(result: rl_routing.Evaluation, name: str, truth: float) -> bool:
    scores = result.scores if name in result.scores else next(iter(result.streams.values()))
    return abs(scores[name] - truth) <= scores[f"{name}_ci95"]


def cell(case: Case, jobs: float, trials: int, **options: int) -> Counter[str]:
    """The runs by verdict; and of the stable runs' intervals, how many there are and cover."""
    policy, counts = rl_routing.fixed_policy(case.network, case.policy), Counter(runs=trials)
    for _ in range(trials):
        result = rl_routing.evaluate(
            case.network, policy, jobs, next(SEEDS), percentiles="p50" in case.truths, **options
        )
        counts[result.stability] += 1
        if result.stability == "stable":
            counts["intervals"] += len(case.truths)
            counts["covered"] += sum(_covers(result, *score) for score in case.truths.items())
    return counts


def coverage(counts: Counter[str]) -> float:
    return counts["covered"] / counts["intervals"]


def report(name: str, cells: dict[str, Counter[str]]) -> bool:
    """Print one row, and say whether it is wrong."""
    total = sum(cells.values(), Counter())
    fair = [(coverage(c), c["stable"], at) for at, c in cells.items() if c["stable"] >= FAIR_NUMBER]
    worst = "{:.0%} of {}, at {}".format(*min(fair)) if fair else ""
    covered = f"{coverage(total):.1%}" if total["stable"] else ""
    counts = " | ".join(f"{total[key]:,}" for key in ("runs", "diverged", "stable"))
    print(f"| {name} | {counts} | {covered} | {worst} |", flush=True)
    # The intervals of one run are not independent, so together they count as one.
    stable = [c for c in [*cells.values(), total] if c["stable"]]
    odds = [stats.binom.cdf(round(coverage(c) * c["stable"]), c["stable"], 0.9) for c in stable]
    return bool(total["diverged"] or min(odds, default=1) < 0.001)


def family_is_misjudged(name: str, cases: Iterable[Case], trials: dict[float, int]) -> bool:
    cells = {
        f"{case.name} and {jobs:,.0f} jobs": cell(case, jobs, runs)
        for case, (jobs, runs) in product(cases, trials.items())
    }
    return report(name, cells) or coverage(sum(cells.values(), Counter())) < LEAST_COVERAGE


def stable_queues_are_misjudged() -> bool:
    print("| Family | Runs | Diverged | Stable | Their intervals that cover | Worst cell |")
    wrong = False
    for name, shape in LINES.items():
        wrong |= family_is_misjudged(name, (line(*shape, load) for load in LOADS), TRIALS)
    for name, cases in (FAMILIES | {"Waits": waits}).items():
        wrong |= family_is_misjudged(name, cases(), FAMILY_TRIALS)
    for options in VARIANTS:
        cells = {
            f"{jobs:,.0f} jobs": cell(line(1, 1, 0.7), jobs, trials, **options)
            for jobs, trials in VARIANT_TRIALS.items()
        }
        wrong |= report(" ".join(f"`{key}={value}`" for key, value in options.items()), cells)
    return wrong


def unstable_verdicts() -> Counter[str]:
    """One of two servers gets exactly as much as it can serve, 1% of the arrivals more, or 25%."""
    pair, verdicts = rl_routing.load_network("parallel", {"load": 0.9}), Counter[str]()
    backlogs, horizons = (0, 100, 10**4, 10**6), {400: 5, 1e4: 5, 1e5: 5, 1e6: 5, 1e7: 1}
    for excess, backlog, (jobs, trials) in product((0, 0.01, 0.25), backlogs, horizons.items()):
        split = np.array([1 / 1.8 + excess, 1 - 1 / 1.8 - excess])
        policy = rl_routing.fixed_policy(pair, "bernoulli", split=split)
        for _ in range(trials):
            result = rl_routing.evaluate(pair, policy, jobs, next(SEEDS), initial_backlog=backlog)
            verdicts[result.stability] += 1
    return verdicts


def default_verdicts() -> Counter[str]:
    cases = [*(("bridge", name) for name in FIXED_POLICIES), ("bridge_90", "least_loaded")]
    return Counter(
        rl_routing.evaluate(*case, seed=next(SEEDS)).stability for case in cases for _ in range(2)
    )


def main() -> int:
    logging.getLogger("rl_routing").setLevel(logging.ERROR)
    wrong = stable_queues_are_misjudged()
    unstable, default = unstable_verdicts(), default_verdicts()
    print(f"Unstable cases: {dict(unstable)}")
    print(f"The bridge at the default horizon: {dict(default)}")
    quick = cell(line(1, 1, 0.6), 4e5, 200)
    print(f"M/M/1 at load 0.6 with 400,000 jobs: {dict(quick)}")
    is_decisive = set(default) == {"stable"} and quick["stable"] >= 0.95 * quick["runs"]
    return int(wrong or unstable["stable"] > 0 or not is_decisive)


if __name__ == "__main__":
    sys.exit(main())
