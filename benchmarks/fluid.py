"""`fluid` beside the robust fluid policy's costs in Dai and Gluzman (arXiv 2008.01644).

Run it as `python -m benchmarks.fluid`.
"""

import logging

import rl_routing
from benchmarks.learners import SEEDS
from benchmarks.optima import criss_cross

CRISS_CROSS = {(0.6, 1): 2.965, (0.9, 1.5): 10.398, (0.9, 1): 18.43}  # by load and second rate
LINES = {2: 15.422, 4: 38.085, 7: 64.713}  # by stations


def main() -> None:
    logging.disable(logging.WARNING)  # the verdicts are printed
    cases = [(f"criss_cross {key}", criss_cross(*key), 4e6, c) for key, c in CRISS_CROSS.items()]
    for stations, cost in LINES.items():
        line = rl_routing.load_network("reentrant_1", {"stations": stations})
        cases.append((f"reentrant_1, {stations} stations", line, 1e6, cost))
    for name, network, jobs, published in cases:
        found = rl_routing.evaluate(network, "fluid", jobs, SEEDS[0], episodes=8)
        print(
            f"{name}: {found.cost:.4g} ± {found.cost_ci95:.2g}, {found.stability}; "
            f"{found.cost / published - 1:+.1%} against {published}",
            flush=True,
        )


if __name__ == "__main__":
    main()
