"""How the backlog develops during the final evaluation, where a policy's does not settle."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from rl_routing.reporting.data.groups import Group
from rl_routing.reporting.figures.looks import Looks
from rl_routing.reporting.figures.panels import (
    COLUMN,
    Row,
    arrange,
    doubts_of,
    left_out,
    legend_entry,
    new_figure,
)
from rl_routing.reporting.figures.scales import rounded, set_heights

MOST_LINES = 8


def backlog_figure(networks: list[list[Group]], looks: Looks) -> Figure | None:
    """For the first network on which a run diverged. A policy shows its most doubtful seed."""
    rivals = next((n for n in networks if any(group.outcomes["diverged"] for group in n)), [])
    runs = {
        group: run
        for group in sorted(rivals, key=lambda g: (not g.outcomes["diverged"], not doubts_of(g)))
        if group.finished
        for run in [min(group.finished, key=lambda r: (r.result.has_score, r.outcome == "stable"))]
        if run.result.backlog_curve
    }
    if not runs:
        return None
    shown, figure, heights = list(runs)[:MOST_LINES], new_figure(COLUMN), list[float]()
    axes = figure.subplots()
    row = Row([axes], rivals[0].full_network_label + left_out(len(shown), len(runs), "policies"))
    for group, look in zip(shown, looks.of(shown)):
        arrivals, jobs = np.array(runs[group].result.backlog_curve).T
        axes.plot(arrivals, jobs, markevery=1 + len(jobs) // 10, **look.style())
        heights += jobs[arrivals > 0].tolist()
        remarks = [runs[group].outcome, f"ends at {rounded(jobs[-1])}"]
        row.keys.append(legend_entry(group.title(), look, remarks))
    set_heights(axes, heights)
    axes.set(xlim=(0, None), xlabel="Arrivals in an episode", ylabel="Jobs, mean over episodes")
    axes.xaxis.set(major_locator=MaxNLocator(5), major_formatter=EngFormatter(sep=""))
    return arrange(figure, [row])
