"""Re-entrant lines, whose size is a setting."""

from typing import Any

from rl_routing.network.files.entries import given
from rl_routing.network.files.fields import number_of, one_of
from rl_routing.network.model import limits
from rl_routing.support.parsing import whole

FAMILIES = ("reentrant_1", "reentrant_2")
FAMILY_KEYS = ("stations", "times")

# The re-entrant lines of Dai and Gluzman (arXiv 2008.01644), and of Che, Dong and Namkoong
# (arXiv 2409.03740). Every station has three queues, and the load 0.9.
STREAM_RATE = 9 / 140
STEP_RATES = ((1 / 8, 1 / 2, 1 / 4), (1 / 6, 1 / 7, 1))  # at odd stations, and at even ones
TIMES = {
    "exponential": {},
    "hyperexponential": {"means": [1.8, 0.2], "probabilities": [0.5, 0.5]},
}


def family_member(top: dict[str, Any]) -> dict[str, Any]:
    """Its description in the form `streams`."""
    family = one_of(top["family"], "family", (*FAMILIES, "mesh"))
    times = TIMES[one_of(top["times"], "times", TIMES)] if given(top, "times") else {}
    count = number_of(
        top.get("stations", 2), "stations", lambda v, key: whole(v, key, 1, limits.MAX_SERVERS)
    )
    stations = range(int(count))
    first, second, third = (
        [{"server": f"s{n + 1}", "rate": STEP_RATES[n % 2][turn]} for n in stations]
        for turn in range(3)
    )
    routes = (
        {"long": first + second, "short": third}
        if family == FAMILIES[0]
        else {"jobs": first + second + third}
    )
    return {
        "servers": {f"s{n + 1}": {"rate": STEP_RATES[n % 2][0], **times} for n in stations},
        "streams": {
            name: {"arrival_rate": STREAM_RATE, "routes": [route], **times}
            for name, route in routes.items()
        },
    }
