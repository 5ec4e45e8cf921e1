"""How the backlog develops during the final evaluation, where a policy's does not settle."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from rl_routing.reporting.data.groups import Group
from rl_routing.reporting.figures.looks import Looks
from rl_routing.reporting.figures.panels import COLUMN, PanelRow, arrange, new_figure
from rl_routing.reporting.figures.scales import rounded, set_heights

MOST_LINES = 8


def backlog_figure(networks: list[list[Group]], looks: Looks) -> Figure | None:
    """The backlogs on the first network where a run diverged, for each policy's worst seed."""
    rivals = next((n for n in networks if any(group.outcomes["diverged"] for group in n)), [])
    runs = {}
    for group in sorted(rivals, key=lambda g: (not g.outcomes["diverged"], not g.doubts)):
        seeds = sorted(group.finished, key=lambda r: (r.result.has_score, r.outcome == "stable"))
        if seeds and seeds[0].result.backlog_curve:
            runs[group] = seeds[0]
    if not runs:
        return None
    shown = list(runs)[:MOST_LINES]
    figure = new_figure(COLUMN)
    axes = figure.subplots()
    row = PanelRow(panels=[axes], title=rivals[0].network_title())
    row.note_left_out(len(shown), len(runs), "policies")
    heights = []
    for group, look in zip(shown, looks.of(shown)):
        arrivals, jobs = np.array(runs[group].result.backlog_curve).T
        axes.plot(arrivals, jobs, markevery=1 + len(jobs) // 10, **look.style())
        heights += jobs[arrivals > 0].tolist()
        row.add_key(group.title(), look, [runs[group].outcome, f"ends at {rounded(jobs[-1])}"])
    set_heights(axes, heights, nonpositive="mask")  # an episode may start empty
    axes.set(xlim=(0, None), xlabel="Arrivals in an episode", ylabel="Jobs, mean over episodes")
    axes.xaxis.set(major_locator=MaxNLocator(5), major_formatter=EngFormatter(sep=""))
    return arrange(figure, [row])
