"""A series' colour, marker and dashes, which it keeps in every figure of a report."""

from dataclasses import dataclass, replace
from typing import Any

from rl_routing.reporting.data.groups import Group, grouped

# Each has a lightness of its own, and any two stay apart under each kind of colour blindness; a
# test checks both. The most unlike come first. Black is the optimum's.
COLOURS = (
    *("#D55E00", "#0B52A0", "#79BA8C", "#680008", "#975777", "#DC64BE"),
    *("#1CC8FF", "#4A2E62", "#999FA3", "#7F7744", "#F3C122", "#0A512D"),
)
SOLID = 6  # so many learners have unbroken lines
# One more than the colours, so that two series of one colour differ in these.
MARKERS = "osDvP*<>pXdh^"
DASHES = ((4, 2), (1, 1.5), (6, 1.5, 1, 1.5), (8, 3), (3, 1.2, 1, 1.2, 1, 1.2))
# These have the same look in every report in which they are one series.
USUAL = (
    *("gsp_pi", "nn_pi", "td_pi", "ppo", "ssp", "model_based"),
    *("least_loaded", "gsp", "bernoulli", "backpressure", "priority", "pathwise"),
)


@dataclass(frozen=True)
class Look:
    """A series' colour, marker and line style."""

    colour: str
    marker: str
    line: Any

    @classmethod
    def numbered(cls, number: int, learns: bool) -> "Look":
        """The look with this number in a fixed sequence. The first learners get solid lines."""
        line = "-" if learns and number < SOLID else (0, DASHES[number % len(DASHES)])
        marker = MARKERS[number % len(MARKERS)]
        return cls(colour=COLOURS[number % len(COLOURS)], marker=marker, line=line)

    def variant(self, number: int) -> "Look":
        """A look for the same policy on another network: the same colour, with other dashes."""
        return replace(Look.numbered(number, learns=False), colour=self.colour)

    def style(self, **changes: Any) -> dict[str, Any]:
        """The keywords for Matplotlib's `plot`."""
        size = 5.5 if self.marker == "*" else 3.5
        own = {"color": self.colour, "linestyle": self.line, "marker": self.marker, "ms": size}
        return own | changes

    def band(self) -> dict[str, Any]:
        """The style of the area that shows its intervals."""
        return {"color": self.colour, "alpha": 0.16, "linewidth": 0}


class Looks:
    """The looks of all the series in a report. A series is known by its title."""

    def __init__(self, groups: list[Group]) -> None:
        self._numbers: dict[str, int] = {}
        for same in grouped(groups, lambda group: group.algorithm):
            if same[0].algorithm in USUAL and len({group.title() for group in same}) == 1:
                self._numbers[same[0].title()] = USUAL.index(same[0].algorithm)

    def of(self, groups: list[Group], swept: str | None = None) -> list[Look]:
        """The groups' looks in one panel. A new series takes a colour that is free there."""
        numbers = self._numbers
        titles = [group.title(without=swept) for group in groups]
        for title in titles:
            if title not in numbers:
                taken = {numbers[other] % len(COLOURS) for other in titles if other in numbers}
                free = set(range(len(COLOURS) * (len(numbers) + 1))) - set(numbers.values())
                numbers[title] = min(free, key=lambda n: (n % len(COLOURS) in taken, n))
        return [Look.numbered(numbers[t], group.learns) for t, group in zip(titles, groups)]
