from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np

from rl_routing.cli import plans
from rl_routing.cli.configuration import Composer
from rl_routing.cli.overrides import parse_overrides
from rl_routing.network.analysis import analyse
from rl_routing.network.capacity import capacity
from rl_routing.network.model import Network
from rl_routing.runs.files import write_json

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


def run(options: Namespace) -> int:
    overrides = [values[0] for values in parse_overrides(options.overrides, multirun=False)]
    config = Composer(options.config_dir).compose(overrides)
    network = plans.configured_network(config, overrides)
    from rl_routing.reporting.network_figure import network_figure  # Matplotlib is slow to import
    from rl_routing.reporting.style import house_style, rendered

    found = analyse(network)
    split, how = (
        np.array(found["bernoulli_split"] or capacity(network).split),
        "best Bernoulli" if found["stabilizable"] else "most even",
    )
    folder = plans.output_folder(config, "run", overrides)
    plans.make_folder(folder)
    try:
        write_json(folder / "analysis.json", {"format": FORMAT} | found)
        with house_style():
            title = f"{network.name} under the {how} split"
            figure = network_figure(network, split, np.array(found["server_loads"]), title)
            (folder / "network.png").write_bytes(rendered(figure, "png"))
    except OSError as error:
        raise plans.unwritable(folder, error) from error
    print("\n".join(_lines(network, found)))
    print(f"Saved analysis.json and network.png in {folder}")
    return 0
