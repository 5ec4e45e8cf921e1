"""How the backlog develops during the final evaluation, where a policy's does not settle."""

import numpy as np
from matplotlib.figure import Figure

from rl_routing.reporting.groups import Group
from rl_routing.reporting.style import colours, plain_ticks, wrapped

MOST_LINES = 8


def backlog_figure(networks: list[list[Group]]) -> Figure | None:
    """For the first network on which a run diverged."""
    rivals = next((n for n in networks if any(group.outcomes["diverged"] for group in n)), [])
    shown = sorted(rivals, key=lambda group: not group.outcomes["diverged"])[:MOST_LINES]
    figure = Figure(figsize=(8.5, 3.8))
    figure.subplots_adjust(0.09, 0.14, 0.7, 0.9)
    axes, legend = figure.subplots(), []
    for group, colour in zip(shown, colours(group.algorithm for group in shown)):
        run = min(group.finished, key=lambda run: run.has_score, default=None)
        if run and run.result.get("backlog_curve"):
            arrivals, jobs = np.array(run.result["backlog_curve"]).T
            (line,) = axes.plot(arrivals, jobs, color=colour, marker="o", markersize=2.5)
            legend.append((line, wrapped(f"{group.policy_label} ({run.outcome})")))
    if not legend:
        return None
    axes.set_yscale("symlog", linthresh=10)
    axes.set_ylim(0, 1.5 * axes.dataLim.ymax + 1)
    plain_ticks(axes.yaxis)
    axes.set(xlabel="Arrivals in an episode", ylabel="Jobs in the network, mean over episodes")
    axes.set_title(wrapped(shown[0].full_network_label, 80), loc="left", fontweight="bold")
    axes.legend(*zip(*legend), loc="center left", bbox_to_anchor=(1.02, 0.5))
    return figure
