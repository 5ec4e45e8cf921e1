"""The notes under every form of the main table."""

import re

from rl_routing.reporting.data.groups import Group, grouped

BOUND_LEGEND = (
    "≤ marks a gap to a lower bound: the solver had not settled, so the optimum is not known, and "
    "the true gap is at most this."
)


def warnings_of(group: Group) -> list[str]:
    """The runs' warnings. Of those that differ only in their numbers, the first stands for all."""
    warnings = (warning for run in group.finished for warning in run.result.warnings)
    return [same[0] for same in grouped(warnings, lambda text: re.sub(r"[\d.,e+-]*\d", "", text))]


def notes_for(groups: list[Group]) -> dict[str, int]:
    """The number of each distinct warning's note."""
    texts = dict.fromkeys(text for group in groups for text in warnings_of(group))
    return {text: number for number, text in enumerate(texts, 1)}


def unranked_legends(groups: list[Group]) -> list[str]:
    """A sentence for each cost that some networks lack, with the key to set."""
    legends = []
    for same in grouped((g for g in groups if g.lacking_cost), lambda group: group.lacking_cost):
        first, *others = dict.fromkeys(group.network_title() for group in same)
        where = f"{first} and {len(others)} more" if others else first
        cost = same[0].lacking_cost
        legends.append(f"On {where}, policies have no gap and no rank by cost. Those need {cost}.")
    return legends
