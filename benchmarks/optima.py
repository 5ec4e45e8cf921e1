"""The solver beside published optima, with its time and memory."""

import resource
import sys
import time

import rl_routing
from rl_routing import Network
from rl_routing.solver.optimum import BYTES_PER_STATE, solve
from rl_routing.support import catalogue

# Optimal mean jobs at (λ, μ). The first five are published by Dai and Gluzman (arXiv 2008.01644).
# They give 15.228 for the last, but TD PI's policy scores below that (docs/results.md). So 15.10 is
# no published value: it is where capped values level off, and this solver gives 15.088 at a cap of
# 137. Like the bridge's value, it shows a change in the solver, and does not prove it right.
CRISS_CROSS = {
    (0.3, 1.5): 0.671,
    (0.3, 1): 0.843,
    (0.6, 1.5): 2.084,
    (0.6, 1): 2.829,
    (0.9, 1.5): 9.970,
    (0.9, 1): 15.10,
}
BRIDGE = 27.80 * 0.2  # the system time at which capped values level off, times the arrival rate


def criss_cross(arrival_rate: float, second_rate: float) -> Network:
    rates = {f"streams.{name}.arrival_rate": arrival_rate for name in ("long", "short")}
    return rl_routing.load_network("criss_cross", rates | {"servers.s2": second_rate})


def main() -> int:
    cases = {"bridge": (rl_routing.load_network("bridge"), BRIDGE)}
    cases |= {f"criss_cross {key}": (criss_cross(*key), jobs) for key, jobs in CRISS_CROSS.items()}
    settings, wrong = catalogue.algorithm("optimal"), 0
    states = settings["megabytes"] * 2**20 // BYTES_PER_STATE
    for name, (network, expected) in cases.items():
        started = time.process_time()
        found = solve(network, settings["tolerance"], states, settings["seconds"])
        wrong += abs(found.holding_cost / expected - 1) > 0.005
        print(
            f"{name}: {found.holding_cost:.4f} jobs, expected {expected:.4g}; cap {found.cap}, "
            f"{found.limited_by or 'settled'}, {time.process_time() - started:.1f} s of CPU, "
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB so far",
            flush=True,
        )
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main())
