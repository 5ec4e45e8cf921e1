"""A decider's actions over the two columns of the state that tell the most about them."""

from dataclasses import dataclass

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from scipy import sparse

from rl_routing.explanation.visits import Visits
from rl_routing.reporting.figures.style import Key, fitted, key
from rl_routing.support.arrays import Integers, Reals

MOST_CELLS = 30  # along an axis
SHOWN = 0.998  # of the visits lie within each axis
BINS = 8  # of a column, while the two are being chosen
LEAST_GAIN = 1e-3  # of the actions' variance; a column that explains less is no better than any
CLEAR = 0.8  # a cell has a dot if its likeliest action has a smaller share
COLOURS = ("#0B52A0", "#D55E00", "#0A7A3D", "#B0309A", "#C99700", "#00A2C7", "#680008")
OTHER = "0.35"
PANEL, LEGEND_LINE = (3.6, 2.9), 0.17  # inches


def _sums(groups: Integers, size: int, counts: Integers, values: Reals) -> Reals:
    """The sum of count · row of values, within each group."""
    return (
        sparse.csr_array((counts, (groups, np.arange(len(groups)))), (size, len(groups))) @ values
    )


def _own_columns(visits: Visits) -> list[int]:
    """The queues that the decider's choices take from or lead to."""
    topology, choices = visits.topology, np.flatnonzero(visits.open_choices.any(axis=0))
    queues = np.append(topology.option_queue[: topology.n_options], topology.activity_queue)[
        choices
    ]
    return [int(queue) for queue in queues if queue < topology.n_buffers]


def telling_columns(visits: Visits, actions: Reals) -> list[int]:
    """The column that explains most of the actions' variance, and the one that then adds most.

    Where none explains anything, the decider's own queues come first.
    """
    counts, states = visits.counts, visits.states
    is_open = np.tile(
        np.pad(visits.open_choices, [(0, 0), (0, 1)]),
        actions.shape[1] // (visits.topology.n_choices + 1),
    )
    even = is_open / is_open.sum(axis=1, keepdims=True) * actions.sum(axis=1, keepdims=True)
    actions = (actions - even)[:, actions.any(axis=0)]  # an empty queue's 0 tells nothing
    actions = actions - np.average(actions, axis=0, weights=counts)
    levels = np.linspace(0, 1, BINS + 1)[1:-1]
    edges = np.quantile(states, levels, axis=0, weights=counts, method="inverted_cdf")
    bins = (states[:, None] > edges).sum(axis=1)
    varying = np.flatnonzero(np.ptp(states, axis=0)).tolist()
    own = [column for column in _own_columns(visits) if column in varying]
    candidates = list(dict.fromkeys([*own, *varying, *range(states.shape[1])]))
    least = LEAST_GAIN * (counts @ actions**2).sum() + 1e-9
    chosen: list[int] = []
    groups = np.zeros(len(states), dtype=int)

    def explained(groups: Integers) -> float:
        sizes = np.bincount(groups, counts, BINS**2).clip(1)
        return float((_sums(groups, BINS**2, counts, actions) ** 2 / sizes[:, None]).sum())

    while len(chosen) < 2 and candidates:
        gains = np.array([explained(groups * BINS + bins[:, c]) for c in candidates])
        chosen.append(candidates.pop(int(np.argmax(gains >= gains.max() - least))))
        groups = bins[:, chosen[0]]
    return chosen


@dataclass(frozen=True)
class Axis:
    """A column's cells."""

    name: str
    edges: Reals
    is_count: bool
    cell: Integers  # by visit; −1 beyond the edges

    @classmethod
    def of(cls, visits: Visits, column: int | None) -> "Axis":
        """The cells of a column, or one cell for a state that has no second column."""
        if column is None:
            return cls("", np.array([-0.5, 0.5]), True, np.zeros(len(visits.states), dtype=int))
        values, layout = visits.states[:, column], visits.topology.layout
        ends = 1 - SHOWN, SHOWN
        low, high = np.quantile(values, ends, weights=visits.counts, method="inverted_cdf")
        if is_count := bool(layout.is_count[column]):
            step = (high - low) // MOST_CELLS + 1
            edges = np.arange(low, high + step + 1, step)[: int((high - low) // step) + 2] - 0.5
        else:
            edges = np.linspace(0.99 * low, 1.01 * high + 1e-9, MOST_CELLS // 2)
        cell = np.searchsorted(edges, values, side="right") - 1
        return cls(
            layout.labels[column], edges, is_count, np.where(cell < len(edges) - 1, cell, -1)
        )

    @property
    def centres(self) -> Reals:
        """The middle of each cell."""
        return (self.edges[1:] + self.edges[:-1]) / 2


@dataclass(frozen=True)
class DecisionMap:
    """One decider's visits, and some policies' actions, in the cells of two columns."""

    across: Axis
    up: Axis
    counts: Reals  # [up, across]
    shares: list[Reals]  # by policy: [up, across, actions]

    @classmethod
    def of(cls, visits: Visits, actions: list[Reals]) -> "DecisionMap":
        """The map of one decider's visits."""
        columns = [*telling_columns(visits, np.hstack(actions)), None]
        across, up = (Axis.of(visits, column) for column in columns[:2])
        shape, inside = (len(up.centres), len(across.centres)), (up.cell >= 0) & (across.cell >= 0)
        cells = np.ravel_multi_index((up.cell[inside], across.cell[inside]), shape)
        counts = np.bincount(cells, visits.counts[inside], shape[0] * shape[1])
        sums = (_sums(cells, len(counts), visits.counts[inside], own[inside]) for own in actions)
        shares = [(own / counts.clip(1)[:, None]).reshape(*shape, -1) for own in sums]
        return cls(across, up, counts.reshape(shape).astype(float), shares)

    def figure(self, titles: list[str], action_names: list[str]) -> Figure:
        """A panel for each policy. A cell has its likeliest action's colour, pale if rare."""
        visited = self.counts > 0
        likeliest = [own.argmax(axis=2) for own in self.shares]
        use = sum(
            np.bincount(own.ravel(), self.counts.ravel(), len(action_names)) for own in likeliest
        )
        shown = np.sort(np.argsort(-use, kind="stable")[: min(np.count_nonzero(use), len(COLOURS))])
        palette = np.tile(to_rgb(OTHER), (len(action_names), 1))
        palette[shown] = [to_rgb(colour) for colour in COLOURS[: len(shown)]]
        depth = visited * (0.18 + 0.82 * np.log1p(self.counts) / np.log1p(self.counts.max()))
        keys: list[Key] = [(Patch(color=palette[n]), action_names[n]) for n in shown]
        if np.count_nonzero(use) > len(shown):
            keys.append((Patch(color=OTHER), "other choices"))
        mixed = [visited & (own.max(axis=2) < CLEAR) for own in self.shares]
        if np.any(mixed):
            keys.append(key(f"under {CLEAR:.0%} of the time", marker="o", ms=2.5, color="black"))
        labels = [fitted(label, PANEL[0] - 0.8, 7)[0] for _, label in keys]
        lines = sum(1 + label.count("\n") for label in labels) // len(titles) + 1
        size = PANEL[0] * len(titles), PANEL[1] + LEGEND_LINE * lines
        figure = Figure(figsize=size, layout="constrained")
        panels = figure.subplots(1, len(titles), sharey=True, squeeze=False)[0]
        for axes, title, best, is_mixed in zip(panels, titles, likeliest, mixed):
            colours = 1 + depth[..., None] * (palette[best] - 1)
            axes.pcolormesh(self.across.edges, self.up.edges, colours.clip(0, 1))
            rows, columns = np.nonzero(is_mixed)
            dots = {"color": "black", "ms": 2.5, "mec": "white", "mew": 0.4}
            axes.plot(self.across.centres[columns], self.up.centres[rows], "o", **dots)
            axes.set_title(fitted(title, PANEL[0] - 0.6, 9)[0], loc="left", size=9)
            axes.set_xlabel(fitted(self.across.name, PANEL[0] - 0.8, 8)[0])
            for ticks, axis in ((axes.xaxis, self.across), (axes.yaxis, self.up)):
                ticks.set_major_locator(MaxNLocator(8, integer=axis.is_count, min_n_ticks=1))
        panels[0].set_ylabel(fitted(self.up.name, PANEL[1] - 0.8, 8)[0])
        panels[0].yaxis.set_visible(bool(self.up.name))
        handles = [handle for handle, _ in keys]
        figure.legend(handles, labels, loc="outside lower center", ncols=len(titles))
        return figure
