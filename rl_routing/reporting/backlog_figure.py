"""How the backlog develops during the final evaluation, where a policy's does not settle."""

import numpy as np
from matplotlib.figure import Figure

from rl_routing.reporting.groups import Group
from rl_routing.reporting.style import colours, key, legend_beside, wrapped

MOST_LINES = 8


def backlog_figure(networks: list[list[Group]]) -> Figure | None:
    """For the first network on which a run diverged."""
    rivals = next((n for n in networks if any(group.outcomes["diverged"] for group in n)), [])
    shown = sorted(rivals, key=lambda group: not group.outcomes["diverged"])[:MOST_LINES]
    figure = Figure(figsize=(8.5, 3.8))
    figure.subplots_adjust(0.1, 0.14, 0.74, 0.9)
    axes, legend = figure.subplots(), []
    for group, colour in zip(shown, colours(group.algorithm for group in shown)):
        run = min(group.finished, key=lambda run: run.result.has_score, default=None)
        if run and run.result.backlog_curve:
            arrivals, jobs = np.array(run.result.backlog_curve).T
            axes.plot(arrivals, jobs, color=colour, marker="o", markersize=2.5)
            label = f"{group.policy_label} ({run.outcome}), ends at {jobs[-1]:,.0f}"
            legend.append(key(label, colour, "-"))
    if not legend:
        return None
    axes.set(xlabel="Arrivals in an episode", ylabel="Jobs in the network, mean over episodes")
    axes.set_title(wrapped(shown[0].full_network_label, 80), loc="left", fontweight="bold")
    legend_beside(axes, legend)
    return figure
