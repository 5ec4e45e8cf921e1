"""Networks of pools that differ in size and speed."""

from typing import Any

import numpy as np


def two_speeds() -> dict[str, Any]:
    """Four machines of eight slots, two at half speed. One request in ten is ten times as long."""
    speeds = {"fast1": 1, "fast2": 1, "slow1": 0.5, "slow2": 0.5}
    return {
        "preemptive": False,
        "load": 0.82,
        "servers": {name: {"count": 8, "distribution": "lognormal", "scv": 1.5} for name in speeds},
        "streams": {
            stream: {
                "arrival_rate": share,
                "routes": [[{"server": name, "rate": v / length}] for name, v in speeds.items()],
            }
            for stream, share, length in [("chat", 9, 1), ("long", 1, 10)]
        },
    }


def random_pools(seed: int) -> dict[str, Any]:
    """Two to four pools, and two or three streams whose jobs differ in length.

    Most of these networks route a job as it arrives. In the others, the pools share the queues.
    """
    rng = np.random.default_rng([7301, seed])
    speeds = {f"pool{n}": rng.uniform(0.3, 1) for n in range(rng.integers(2, 5))}
    times = {"distribution": "lognormal", "scv": rng.uniform(0.5, 3)} if rng.random() < 0.7 else {}
    network = {
        "preemptive": bool(rng.random() < 0.25),
        "load": rng.uniform(0.7, 0.88),
        "servers": {name: {"count": int(rng.integers(2, 13)), **times} for name in speeds},
    }
    shares_queues, queues, streams = rng.random() < 0.3, {}, {}
    for number, length in enumerate([1, *rng.uniform(2, 12, rng.integers(1, 3))]):
        rates = {name: v * rng.uniform(0.7, 1.3) / length for name, v in speeds.items()}
        stream = streams[f"class{number}"] = {"arrival_rate": rng.uniform(0.5, 1.5) / length}
        if shares_queues:
            queues[f"queue{number}"], stream["enters"] = {"served_by": rates}, f"queue{number}"
        else:
            stream["routes"] = [[{"server": name, "rate": rate}] for name, rate in rates.items()]
    return network | {"streams": streams} | ({"queues": queues} if queues else {})
