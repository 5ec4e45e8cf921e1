"""Re-entrant lines, whose size is a setting."""

from typing import Annotated, Any

from rl_routing.network.files.fields import one_of
from rl_routing.network.files.schema import Entry, Positive, reads, whole
from rl_routing.network.model.limits import MAX_SERVERS

FAMILIES = ("reentrant_1", "reentrant_2")

# The re-entrant lines of Dai and Gluzman (arXiv 2008.01644), and of Che, Dong and Namkoong
# (arXiv 2409.03740). Every station has three queues, and the load 0.9.
STREAM_RATE = 9 / 140
STEP_RATES = ((1 / 8, 1 / 2, 1 / 4), (1 / 6, 1 / 7, 1))  # at odd stations, and at even ones
TIMES = {
    "exponential": {},
    "hyperexponential": {"means": [1.8, 0.2], "probabilities": [0.5, 0.5]},
}


class FamilyKeys(Entry):
    """A member of a family of lines."""

    family: Annotated[str, reads(one_of, known=(*FAMILIES, "mesh"))]
    stations: Annotated[int, whole(1, MAX_SERVERS)] = 2
    times: Annotated[str | None, reads(one_of, known=TIMES)] = None
    arrival_rate: Positive | None = None  # of all the streams together


def family_member(keys: FamilyKeys) -> dict[str, Any]:
    """A line's description, in the form `streams`."""
    times, stations = TIMES[keys.times or "exponential"], range(keys.stations)
    first, second, third = (
        [{"server": f"s{n + 1}", "rate": STEP_RATES[n % 2][turn]} for n in stations]
        for turn in range(3)
    )
    routes = (
        {"long": first + second, "short": third}
        if keys.family == FAMILIES[0]
        else {"jobs": first + second + third}
    )
    return {
        "servers": {f"s{n + 1}": {"rate": STEP_RATES[n % 2][0], **times} for n in stations},
        "streams": {
            name: {"arrival_rate": STREAM_RATE, "routes": [route], **times}
            for name, route in routes.items()
        },
    }
