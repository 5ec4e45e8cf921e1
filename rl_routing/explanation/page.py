"""Writing `explain/` in a run's folder."""

import base64
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rl_routing.explanation import rivals
from rl_routing.explanation.maps import DecisionMap
from rl_routing.explanation.visits import visits_of, with_a_choice
from rl_routing.network.model import Topology
from rl_routing.reporting.figures.fonts import fonts_for
from rl_routing.reporting.figures.style import house_style, names_in, rendered
from rl_routing.reporting.markup import TextTable, rendered_page
from rl_routing.runs.files import replacing, unwritable, write_records, write_text
from rl_routing.runs.folder import RunFolder, require_saved_policy
from rl_routing.support.cautions import warn
from rl_routing.support.devices import torch_threads
from rl_routing.training.run import Run

FOLDER = "explain"
MOST_PICTURES = 12
CELL_COLUMNS = ("decision", "policy", "x_column", "x", "y_column", "y", "visits", "choice", "share")


def _decider_name(topology: Topology, decider: int) -> str:
    if decider < topology.n_routings:
        return f"Routing: {topology.junction_names[decider]}"
    return f"Scheduling: {topology.servers[decider - topology.n_routings]}"


def _cells(name: str, found: DecisionMap, policies: list[str], actions: list[str]) -> Iterator[Any]:
    """The rows of `decisions.csv` for one picture."""
    for policy, shares in zip(policies, found.shares):
        for row, column in np.argwhere(found.counts):
            best = shares[row, column].argmax()
            place = found.across.name, found.across.centres[column]
            place += found.up.name, found.up.centres[row]  # type: ignore[assignment]
            rest = (
                int(found.counts[row, column]),
                actions[best],
                round(shares[row, column, best], 6),
            )
            yield dict(zip(CELL_COLUMNS, (name, policy, *place, *rest)))


def _write(folder: RunFolder, other: RunFolder | None, trust: bool) -> TextTable:
    run = Run.from_folder(folder, trust=trust, device="cpu")
    network, topology = run.network, run.network.topology
    names, policies = [folder.result().label or run.settings.algorithm_name], [run.policy()]
    if other:
        names.append(str(other.result().label or other.result().algorithm))
        policies.append(Run.from_folder(other, trust=trust, device="cpu").policy())
    visits = visits_of(network, policies[0])
    actions = [visits.actions_of(policy) for policy in policies]
    kept = with_a_choice(visits, actions)
    visits, actions = visits.where(kept), [own[kept] for own in actions]
    agreement = {}
    if kept.any():
        for name, policy in rivals.fixed_policies(network):
            agreement[name] = visits.agreement(actions[0], visits.actions_of(policy))
        if other:
            agreement[str(other.result().algorithm)] = visits.agreement(*actions)
    ranked = sorted(agreement.items(), key=lambda item: -round(item[1], 9))
    drawn = 1 if other is None or other.path.samefile(folder.path) else 2

    output = folder.path / FOLDER
    output.mkdir(exist_ok=True)
    for stale in list(output.glob("decision_*.png")):
        stale.unlink()
    met = np.bincount(visits.deciders, visits.counts)
    deciders = np.argsort(-met, kind="stable")[: np.count_nonzero(met)]
    fonts, action_names = fonts_for([*names, *names_in(network)]), [*topology.choice_names, "idle"]
    if fonts.caution:
        warn(fonts.caution)
    pictures = []
    cells: list[dict[str, Any]] = []
    for number, decider in enumerate(deciders[:MOST_PICTURES], 1):
        is_own, name = visits.deciders == decider, _decider_name(topology, decider)
        own_visits, own_actions = visits.where(is_own), [own[is_own] for own in actions[:drawn]]
        found = DecisionMap.of(own_visits, own_actions)
        with house_style(fonts):
            image = rendered(found.figure(names[:drawn], action_names), "png")
        with replacing(output / f"decision_{number}.png") as file:
            file.write(image)
        cells += _cells(name, found, names, action_names)
        picture = {"name": name, "share": f"{met[decider] / met.sum():.1%}"}
        if drawn > 1:
            picture["agreement"] = f"{own_visits.agreement(*own_actions):.1%}"
        pictures.append(picture | {"image": base64.b64encode(image).decode()})
    rows = [{"policy": name, "agreement": round(value, 6)} for name, value in ranked]
    write_records(output / "agreement.csv", rows, ("policy", "agreement"))
    write_records(output / "decisions.csv", cells, CELL_COLUMNS)
    shown = [{"Policy": name, "Agreement": f"{value:.1%}"} for name, value in ranked]
    table = TextTable.of(shown, text_columns=["Policy"])
    page = rendered_page(
        "explain",
        title=f"{names[0]} on {network.name}",
        table=table,
        pictures=pictures,
        left_out=len(deciders) - len(pictures),
        decisions=f"{visits.counts.sum():,}",
        other=names[1] if drawn > 1 else None,
        has_optimum=other is not None,
        ran_away=visits.restarts > 0,
        has_shield=run.settings.shield is not None,
    )
    write_text(output / "index.html", page)
    return table


def write_explanation(path: Path, against: Path | None, trust: bool) -> tuple[Path, str]:
    """Write `explain/` in a run's folder, and return its page and the agreement as text."""
    folder = RunFolder(path)
    require_saved_policy(folder)
    if against:
        rivals.require_comparable(folder, RunFolder(against))
    other = RunFolder(against) if against else rivals.optimum_near(folder)
    try:
        with torch_threads(1):
            table = _write(folder, other, trust)
    except OSError as error:
        raise unwritable(path / FOLDER, error) from error
    return path / FOLDER / "index.html", table.text() or "The policy never has a choice here."
