"""What `analyze` prints, and its two files."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rl_routing.network.analysis.product_form import best_flows
from rl_routing.network.analysis.summary import analyse
from rl_routing.network.model import Network
from rl_routing.reporting.figures.diagram import network_figure
from rl_routing.reporting.figures.fonts import fonts_for
from rl_routing.reporting.figures.style import house_style, names_in, rendered
from rl_routing.reporting.markup import first_few
from rl_routing.runs.files import unwritable, write_json
from rl_routing.support.cautions import warn
from rl_routing.support.intervals import with_decimals

FORMAT = 1
MOST_LISTED = 30


def _listed(items: list[str], indent: str = "  ") -> list[str]:
    shown = first_few(items, MOST_LISTED, "... and {} more in analysis.json")
    return [indent + item for item in shown]


def _lines(network: Network, found: dict[str, Any]) -> Iterator[str]:
    topology = network.topology
    split = found["bernoulli_split"]
    sizes = {"servers": topology.n_servers, "streams": topology.n_streams}
    if topology.has_routes:
        sizes |= {"routes": topology.n_routes, "buffers": topology.n_buffers}
    else:
        sizes |= {"queues": topology.n_buffers, "activities": topology.n_activities}
    yield f"{network.name}: " + ", ".join(f"{part} {size}" for part, size in sizes.items())
    if network.graph and network.graph.read_from:
        yield f"Read from {network.graph.read_from}"
    yield (
        f"Arrival rate {network.arrival_rate:.6g}, capacity {found['capacity']:.6g}, "
        f"load {found['load']:.4g}"
    )
    if found["peak_load"] == math.inf:
        yield f"In period {found['busiest_period']}, some jobs find no unit on duty"
    elif found["peak_load"] is not None:
        yield f"Load {found['peak_load']:.4g} in the busiest period, {found['busiest_period']}"
    if network.duration:
        yield f"A day lasts {network.duration:.6g}, with {network.jobs_a_day:.6g} arrivals"
    elif not found["stabilizable"]:
        outcome = "no policy is stable" if found["overloaded"] else "many jobs must be lost"
        yield f"The network is overloaded: {outcome}."
    yield f"Limiting servers: {', '.join(_listed(found['limiting_servers'], indent=''))}"
    if topology.has_routes:
        theorem = f"Theorem 1: m = {found['m']:.5g}, Delta_G = {found['delta_g']}"
        if found["cuts"] is None:
            theorem += " (the stricter value: the cuts are too many to list)"
        limit = found["beta_max"]
        yield theorem + (f", so 1 < gamma < beta < {limit:.5f}" if limit else "")
    if topology.has_routes or topology.has_routing_choices:
        heading = "Routes" if topology.has_routes else "Options"
        yield f"{heading}, with the best Bernoulli split:" if split else f"{heading}:"
        shares = [""] * topology.n_options
        if split:  # below six decimals, a share is only the optimiser's rounding
            shares = [f"{with_decimals(round(share, 6), 4):6}  " for share in split]
        named = enumerate(zip(shares, topology.choice_names), 1)
        lines = [f"{n}. {share}{name}" for n, (share, name) in named]
        if network.graph and not topology.has_routes:  # most pairs have only one first link
            junctions = (topology.junctions[number] for number in topology.option_junction)
            lines = [line for line, junction in zip(lines, junctions) if junction.is_choice]
        yield from _listed(lines)
    if found["bernoulli_system_time"]:
        yield f"System time under that split: {found['bernoulli_system_time']:.5g}"
    elif split and topology.has_routing_choices:
        yield "This network has no product form, so that split is a heuristic."
    yield "The columns of a state:"
    yield from _listed([f"x[{n}]  {name}" for n, name in enumerate(topology.column_names)])
    yield "The choices, in the order of a policy's weights:"
    yield from _listed([f"w[{n}]  {name}" for n, name in enumerate(topology.choice_names)])


def write_analysis(network: Network, folder: Path) -> str:
    """Write `analysis.json` and `network.png` in `folder`, and return the text to print."""
    found = analyse(network)
    flows = best_flows(network)
    how = "best Bernoulli" if found["stabilizable"] else "most even"
    title = f"{network.name} under the {how} split"
    if found["can_lose_jobs"]:
        title += ", if no job were lost"
    fonts = fonts_for(names_in(network))
    if fonts.caution:
        warn(fonts.caution)
    try:
        write_json(folder / "analysis.json", {"format": FORMAT} | found)
        with house_style(fonts):
            figure = network_figure(flows, flows.by_activity, flows.loads, title)
            (folder / "network.png").write_bytes(rendered(figure, "png"))
    except OSError as error:
        raise unwritable(folder, error) from error
    return "\n".join(_lines(network, found))
