"""What `analyze` prints, and its two files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rl_routing.network.analysis import analyse
from rl_routing.network.capacity import capacity
from rl_routing.network.model import Network
from rl_routing.reporting.network_figure import network_figure
from rl_routing.reporting.style import house_style, rendered
from rl_routing.runs.files import unwritable, write_json

FORMAT = 1
MOST_LISTED = 30


def _listed(items: list[str], indent: str = "  ") -> Iterator[str]:
    yield from (indent + item for item in items[:MOST_LISTED])
    if len(items) > MOST_LISTED:
        yield f"{indent}... and {len(items) - MOST_LISTED} more in analysis.json"


def _lines(network: Network, found: dict[str, Any]) -> Iterator[str]:
    topology, split = network.topology, found["bernoulli_split"]
    parts = ("servers", "streams", "routes", "buffers")
    yield f"{network.name}: " + ", ".join(f"{p} {getattr(topology, f'n_{p}')}" for p in parts)
    yield (
        f"Arrival rate {network.arrival_rate:.6g}, capacity {found['capacity']:.6g}, "
        f"load {found['load']:.4g}"
    )
    if not found["stabilizable"]:
        yield "The network is overloaded: no policy is stable."
    yield f"Limiting servers: {', '.join(found['limiting_servers'])}"
    unlisted = " (the stricter value: the cuts are too many to list)" * (found["cuts"] is None)
    theorem = f"Theorem 1: m = {found['m']:.5g}, Delta_G = {found['delta_g']}{unlisted}"
    yield theorem + (
        f", so 1 < gamma < beta < {found['beta_max']:.5f}" if found["beta_max"] else ""
    )
    yield "Routes, with the best Bernoulli split:" if split else "Routes:"
    shares = [f"{share:.4f}  " for share in split] if split else [""] * topology.n_routes
    yield from _listed(
        [
            f"{n}. {share}{name}"
            for n, (share, name) in enumerate(zip(shares, topology.route_names), 1)
        ]
    )
    if found["bernoulli_system_time"]:
        yield f"System time under that split: {found['bernoulli_system_time']:.5g}"
    elif split and topology.n_routes > topology.n_streams:
        yield "This network has no product form, so that split is a heuristic."
    yield "Buffers, in the order of the state:"
    yield from _listed(
        [
            f"x[{n}]  {b['server']}, route {b['route']}, step {b['step']}"
            for n, b in enumerate(found["buffers"])
        ]
    )


def write_analysis(network: Network, folder: Path) -> str:
    found = analyse(network)
    split = np.array(found["bernoulli_split"] or capacity(network).split)
    how = "best Bernoulli" if found["stabilizable"] else "most even"
    try:
        write_json(folder / "analysis.json", {"format": FORMAT} | found)
        with house_style():
            title = f"{network.name} under the {how} split"
            figure = network_figure(network, split, np.array(found["server_loads"]), title)
            (folder / "network.png").write_bytes(rendered(figure, "png"))
    except OSError as error:
        raise unwritable(folder, error) from error
    return "\n".join(_lines(network, found))
