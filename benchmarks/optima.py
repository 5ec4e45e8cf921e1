"""The solver beside published optima, with its time and memory. Arguments pick networks."""

import resource
import sys
import time

import rl_routing
from rl_routing import Network
from rl_routing.solver.limits import states_in, states_under
from rl_routing.solver.optimum import solve
from rl_routing.support import catalogue
from tests.solver.small_networks import SMALL_CALL_CENTRE

# Optimal mean jobs at (λ, μ). The first five are published by Dai and Gluzman (arXiv 2008.01644).
# They give 15.228 for the last, but TD PI's policy scores below that (docs/optimum.md). So 15.10 is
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
# Optimal costs, computed for this project and not published.
GENERAL = {
    "slow_server": ("slow_server", 1.2803),
    "small_call_centre": (SMALL_CALL_CENTRE, 18.936),
    "n_model": ("n_model", 46.16),
}


def criss_cross(arrival_rate: float, second_rate: float) -> Network:
    rates = {f"streams.{name}.arrival_rate": arrival_rate for name in ("long", "short")}
    return rl_routing.load_network("criss_cross", rates | {"servers.s2": second_rate})


def main(names: list[str]) -> int:
    cases = {name: (rl_routing.load_network(source), g) for name, (source, g) in GENERAL.items()}
    cases |= {"bridge": (rl_routing.load_network("bridge"), BRIDGE)}
    cases |= {f"criss_cross {key}": (criss_cross(*key), jobs) for key, jobs in CRISS_CROSS.items()}
    settings, wrong = catalogue.algorithm("optimal"), 0
    for network in ("parallel", "slow_server"):  # so that compiling is not timed
        solve(rl_routing.load_network(network), 0.1, 1000)
    for name, (network, expected) in cases.items():
        if names and name.split()[0] not in names:
            continue
        started, states = time.process_time(), states_in(settings["megabytes"], network.topology)
        found = solve(network, settings["tolerance"], states, settings["seconds"])
        seconds = time.process_time() - started
        if name in GENERAL:
            wrong += abs(found.cost / expected - 1) > 0.003 or seconds > 300
        else:
            wrong += abs(found.cost / expected - 1) > 0.005
        solved = states_under(network.topology, found.cap or 0, states)
        print(
            f"{name}: cost {found.cost:.4f}, expected {expected:.5g}; cap {found.cap}, "
            f"{solved:,} states, {found.limited_by or 'settled'}, "
            f"{seconds:.2f} s of CPU, "
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB so far",
            flush=True,
        )
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
