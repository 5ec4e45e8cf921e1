"""The runs' own warnings, as numbered notes that every form of the table carries."""

import re
from dataclasses import dataclass

from rl_routing.reporting.data.groups import Group


@dataclass(frozen=True)
class Notes:
    texts: list[str]
    numbers: dict[Group, list[int]]

    def marks(self, group: Group) -> str:
        return ", ".join(map(str, self.numbers[group]))

    def lines(self) -> list[str]:
        return [f"Note {number}: {text}" for number, text in enumerate(self.texts, 1)]


def warnings_of(group: Group) -> list[str]:
    """Of those that differ only in their figures, the first seed's stands for all."""
    distinct: dict[str, str] = {}
    for run in group.finished:
        for warning in run.result.warnings:
            distinct.setdefault(re.sub(r"[\d.,e+-]*\d", "", warning), warning)
    return list(distinct.values())


def notes_for(groups: list[Group]) -> Notes:
    known: dict[str, int] = {}
    numbers = {
        group: sorted(known.setdefault(text, len(known) + 1) for text in warnings_of(group))
        for group in groups
    }
    return Notes(list(known), numbers)
