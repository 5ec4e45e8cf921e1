"""Which figures a report has, and their files."""

import base64
import itertools
import re
from pathlib import Path

from matplotlib.figure import Figure

from rl_routing.network.analysis.flows import flows_under
from rl_routing.reporting.data.comparisons import best_of, yardstick
from rl_routing.reporting.data.groups import Group, by_network
from rl_routing.reporting.figures.backlog import backlog_figure
from rl_routing.reporting.figures.curves import curves_figure, efficiency_figure, has_curve
from rl_routing.reporting.figures.day import day_figure
from rl_routing.reporting.figures.diagram import network_figure
from rl_routing.reporting.figures.fonts import Fonts, fonts_for
from rl_routing.reporting.figures.looks import Looks
from rl_routing.reporting.figures.style import names_in, rendered
from rl_routing.reporting.figures.sweeps import sweep_figure, swept_numbers
from rl_routing.runs.files import replacing

MOST_NETWORKS_DRAWN = 8
MOST_SWEEPS_DRAWN = 4
PANEL_DPI = 200


def drawn_networks(groups: list[Group]) -> list[list[Group]]:
    """The rivals on the networks that get figures, those with a learner first."""
    networks = by_network(groups)
    networks.sort(key=lambda own: (not any(map(has_curve, own)), not any(g.scored for g in own)))
    return networks[:MOST_NETWORKS_DRAWN]


def fonts_of(groups: list[Group]) -> Fonts:
    """The fonts for all the text in the groups' figures."""
    networks = {group.network for group in groups if group.network}
    titles = (group.title() + group.network_title() for group in groups)
    return fonts_for([*titles, *(name for network in networks for name in names_in(network))])


def _save(path: Path, data: bytes) -> str:
    with replacing(path) as file:
        file.write(data)
    return base64.b64encode(data).decode()


def _save_panels(figure: Figure, stem: Path) -> str:
    _save(stem.with_suffix(".pdf"), rendered(figure, "pdf"))
    return _save(stem.with_suffix(".png"), rendered(figure, "png", PANEL_DPI))


def _best(rivals: list[Group]) -> Group | None:
    return yardstick(rivals) or best_of(rivals) or next((g for g in rivals if g.scored), None)


def _day_figure(rivals: list[Group]) -> Figure | None:
    best = _best(rivals)
    rows = best.day() if best else []
    if not best or len({row["period"] for row in rows}) < 2:
        return None
    return day_figure(rows, f"{best.network_title()} under {best.title()}")


def _flows_figure(rivals: list[Group]) -> Figure | None:
    best = _best(rivals)
    if not best or not best.network:
        return None
    split, loads, served = map(best.mean_of, ("route_share", "utilisation", "throughput"))
    if split is None or loads is None:
        return None
    chosen = flows_under(best.network, split)
    served = chosen.by_activity if served is None else served
    return network_figure(chosen, served, loads, f"{best.network_title()} under {best.title()}")


def write_figures(groups: list[Group], output: Path) -> dict[str, object]:
    """Write the figures' files in `output`, and return each PNG in base 64 for the page."""
    for pattern in (
        "figure2.p??",
        "efficiency.p??",
        "sweep_*.p??",
        "flows_*.png",
        "day_*.p??",
        "backlog.p??",
    ):
        for stale in list(output.glob(pattern)):
            stale.unlink()
    networks = drawn_networks(groups)
    looks = Looks(groups)
    curves = curves_figure(networks, looks)
    efficiency = efficiency_figure(networks, looks)
    backlog = backlog_figure(by_network(groups)[::-1], looks)
    sweeps = {}
    for key in itertools.islice(swept_numbers(groups), MOST_SWEEPS_DRAWN):
        name = "sweep_" + re.sub(r"\W+", "_", key)[:80]
        sweeps[key] = _save_panels(sweep_figure(groups, key, looks), output / name)
    flows = [
        _save(output / f"flows_{number}.png", rendered(figure, "png"))
        for number, figure in enumerate(filter(None, map(_flows_figure, networks)), 1)
    ]
    days = [
        _save_panels(figure, output / f"day_{number}")
        for number, figure in enumerate(filter(None, map(_day_figure, networks)), 1)
    ]
    return {
        "days": days,
        "curves": curves and _save_panels(curves, output / "figure2"),
        "efficiency": efficiency and _save_panels(efficiency, output / "efficiency"),
        "efficiency_is_wide": efficiency and len(efficiency.axes) > 1,
        "sweeps": sweeps,
        "flows": flows,
        "backlog": backlog and _save_panels(backlog, output / "backlog"),
    }
