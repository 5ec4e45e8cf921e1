"""Our scores on the re-entrant lines beside those of Che, Dong and Namkoong (arXiv 2409.03740)."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from rl_routing.metrics import METRICS
from rl_routing.network.files.description import build_network
from rl_routing.network.files.families import FAMILIES, TIMES
from rl_routing.network.files.saving import describe
from rl_routing.network.model import Network
from rl_routing.reporting.data.grouping import policy_rows
from rl_routing.reporting.data.groups import Estimate, Group, by_network
from rl_routing.reporting.data.names import C_MU, paper_name
from rl_routing.reporting.markup import TextSection, TextTable
from rl_routing.support.intervals import with_interval

MEAN_JOBS = METRICS["mean_jobs"]
# Mean jobs from 2 stations up, under the better of their pathwise learner and their PPO.
THEIR_BEST = {
    ("reentrant_1", "exponential"): (13.6, 22.0, 29.7, 36.2, 45.7, 52.8, 60.2, 67.7, 77.8),
    ("reentrant_2", "exponential"): (13.7, 21.6, 29.8, 36.2, 45.6, 51.4, 59.8, 68.4, 75.5),
    ("reentrant_1", "hyperexponential"): (29.9, 45.6, 61.1, 76.9, 91.5, 108.0),
    ("reentrant_2", "hyperexponential"): (30.7, 43.4, 58.9, 73.8, 92.1, 104.2),
}
THEIR_C_MU = {
    ("reentrant_1", "exponential"): (17.4, 23.3, 33.0, 40.2, 48.5, 55.2, 64.9, 71.1, 87.7),
    ("reentrant_1", "hyperexponential"): (37.8, 50.2, 70.0, 81.7, 101.1, 116.3),
}
FEWEST_STATIONS, MOST_STATIONS = 2, 10
THEIR_WIDEST_INTERVAL = 0.05
PROTOCOL = {"evaluation.episodes": 100, "evaluation.warmup": 0, "evaluation.initial_backlog": 0}
EVENTS, EVENTS_TOLERANCE = 200_000, 0.02  # of an episode

CREDIT = (
    "Mean jobs on the re-entrant lines, beside the figures of Che, Dong and Namkoong, "
    "Differentiable Discrete Event Simulation for Queuing Network Control (arXiv 2409.03740)."
)
NOTES = (
    "Their best is the better of their pathwise learner, which trains on 5 million events, and "
    "their PPO, which trains on 250 million. They report the best policy met in training, and we "
    "the one that a run ends with. Our best policy is picked by the scores shown here.",
    "Each figure is over 100 episodes from empty. Ours have about 200,000 events, as theirs "
    "usually do. With no warm-up these are not long-run means, and a run's stability is often "
    "undetermined: table.md has each verdict.",
    "± is our 95% interval, which with one seed leaves out how training varies. Theirs are 1 to "
    "5%. A difference is within the noise unless it exceeds ours and 5%, added in quadrature.",
)


@dataclass(frozen=True, order=True)
class _Line:
    """One of the re-entrant lines of the paper."""

    times: str
    family: str
    stations: int

    def __str__(self) -> str:
        name = f"{self.family.capitalize().replace('_', '-')}, {self.stations} stations"
        return name if self.times == "exponential" else f"{name}, {self.times}"

    def figure(self, table: dict[tuple[str, str], tuple[float, ...]]) -> float | None:
        figures = table.get((self.family, self.times), ())
        return dict(enumerate(figures, FEWEST_STATIONS)).get(self.stations)


def _line_of(network: Network | None) -> _Line | None:
    """The line with the network's whole description: a name proves nothing about the rates."""
    if not network or not FEWEST_STATIONS <= network.topology.n_servers <= MOST_STATIONS:
        return None
    own = describe(network)
    stations = network.topology.n_servers
    for family, times in itertools.product(FAMILIES, TIMES):
        member = {"family": family, "stations": stations, "times": times}
        if describe(build_network(member, network.name)) == own:
            return _Line(times=times, family=family, stations=stations)
    return None


def _follows_protocol(group: Group) -> bool:
    """Whether the group was evaluated as the paper's policies were."""
    if not group.network or not group.finished:
        return False
    routes = group.network.topology.routes
    settings = group.settings
    if any(settings.get(key, 0) != value for key, value in PROTOCOL.items()):
        return False
    # The streams are equally busy, and a job is an arrival and a service for each step.
    events_a_job = 1 + sum(len(route.servers) for route in routes) / len(routes)
    events = float(settings["evaluation.jobs"]) / settings["evaluation.episodes"] * events_a_job
    return abs(events / EVENTS - 1) <= EVENTS_TOLERANCE


def _differs(ours: Estimate, theirs: float) -> bool:
    return abs(ours.mean - theirs) > math.hypot(ours.interval or 0, THEIR_WIDEST_INTERVAL * theirs)


def _verdict(ours: Estimate, theirs: float) -> str:
    if _differs(ours, theirs):
        return "we lose" if ours.mean > theirs else "we win"
    return ("behind" if ours.mean > theirs else "ahead") + ", within the noise"


def _their_c_mu(line: _Line, group: Group) -> float | None:
    is_c_mu = paper_name(group.algorithm, group.settings) == C_MU and "shield" not in group.settings
    return line.figure(THEIR_C_MU) if is_c_mu else None


def _row(line: _Line, theirs: float, group: Group, policy: str) -> dict[str, str]:
    ours = group.estimate(MEAN_JOBS)
    c_mu = _their_c_mu(line, group)
    return {
        "Network": str(line),
        "Our policy": policy,
        "Seeds": str(len(group.finished)),
        "Ours": with_interval(ours.mean, ours.interval) if ours else "diverged",
        "Their best": f"{theirs:.1f}",
        "Difference": f"{ours.mean / theirs - 1:+z.1%}" if ours else "",
        "Verdict": _verdict(ours, theirs) if ours else "we lose",
        "Their cμ": f"{c_mu:.1f}" if c_mu else "",
        "Our training events": f"{group.mean_of('events'):,.0f}" if group.learns else "",
    }


def _summary(best: list[dict[str, str]]) -> str:
    def listed(verdict: str) -> str:
        rows = (row for row in best if row["Verdict"].startswith(verdict))
        return "; ".join(f"{row['Network']} ({row['Difference'] or row['Ours']})" for row in rows)

    wins = sum(row["Verdict"] == "we win" for row in best)
    text = f"Our best policy wins on {wins} of {len(best)} networks. "
    text += f"It loses on {listed('we lose') or 'none'}."
    behind = listed("behind")
    return f"{text} It is behind, within the noise, on {behind}." if behind else text


def _c_mu_cautions(line: _Line, groups: list[Group]) -> Iterator[str]:
    """A sentence wherever our cμ disagrees with theirs, which casts doubt on the comparison."""
    for group in groups:
        ours = group.estimate(MEAN_JOBS)
        if ours and (theirs := _their_c_mu(line, group)) and _differs(ours, theirs):
            yield (
                f"On {line}, our cμ differs from theirs by {ours.mean / theirs - 1:+.1%}, which is "
                "beyond the noise. Other differences there may not be the policies' alone."
            )


def published_section(groups: list[Group]) -> TextSection | None:
    """The contents of `published.md`, if a run follows their protocol on one of their lines."""
    lines: dict[_Line, list[Group]] = {}
    for rivals in by_network(groups):
        if line := _line_of(rivals[0].network):
            lines.setdefault(line, []).extend(group for group in rivals if group.finished)
    policies = policy_rows(groups, for_paper=True)
    best, others = [], []
    notes: list[str] = []
    unpublished = []
    unlike = 0
    for line, rivals in sorted(lines.items()):
        alike = sorted(filter(_follows_protocol, rivals), key=lambda group: group.rank)
        unlike += len(rivals) - len(alike)
        if alike and (theirs := line.figure(THEIR_BEST)):
            first, *rest = (_row(line, theirs, group, policies[group]) for group in alike)
            best.append(first)
            others += rest
            notes += _c_mu_cautions(line, alike)
        elif alike:
            unpublished.append(str(line))
    if not best:
        return None
    notes += NOTES
    if unpublished:
        notes.append(f"They give no figure for {'; '.join(unpublished)}.")
    if unlike:
        notes.append(f"Groups on these lines that were scored otherwise are left out: {unlike}.")
    text_columns = ["Network", "Our policy", "Verdict"]
    tables = [TextTable.of(rows, text_columns) for rows in (best, others) if rows]
    order = " The first table has our best policy on each, and the second the rest."
    lead = [CREDIT + order if others else CREDIT, _summary(best)]
    return TextSection(tables=tables, notes=notes, lead=lead)
