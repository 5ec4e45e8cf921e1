"""Routing hop by hop: a queue for each link and destination, a junction for each node and one."""

from collections.abc import Mapping
from dataclasses import replace

from rl_routing.network.analysis.paths import PathFinder
from rl_routing.network.files.assembly import EXIT, Draft, JunctionDraft, QueueDraft
from rl_routing.network.files.document import error_at
from rl_routing.network.files.entries import Costs, Server, Streams, costs_of
from rl_routing.network.model import limits
from rl_routing.network.model.graph import Graph
from rl_routing.support.errors import InputError


def _costs(streams: Streams, graph: Graph) -> dict[str, Costs]:
    """By destination."""
    first: dict[str, tuple[str, Costs]] = {}
    for (name, (prefix, fields, _)), (_, destination) in zip(streams.items(), graph.pairs):
        costs = costs_of(fields, prefix)
        if first.setdefault(destination, (name, costs))[1] != costs:
            raise error_at(
                name,
                f"the streams '{first[destination][0]}' and '{name}' share their queues to "
                f"'{destination}', so they need the same holding_cost, patience and loss_cost. "
                "Make those equal, or set network.routing=paths.",
            )
        name, shared = first[destination]
        first[destination] = (
            name,
            replace(
                shared,
                has_holding=shared.has_holding or costs.has_holding,
                has_loss=shared.has_loss or costs.has_loss,
            ),
        )
    return {destination: costs for destination, (_, costs) in first.items()}


def _hops(graph: Graph, opened: Mapping[str, Mapping[str, list[int]]]) -> list[tuple[int, str]]:
    """Each link and destination that a job can come to, a link's together."""
    reached, frontier = set(graph.pairs), list(set(graph.pairs))
    hops = []
    while frontier:
        node, destination = frontier.pop()
        if node not in opened[destination]:
            raise InputError(
                f"No link leads from '{node}' closer to '{destination}': the shortest way has a "
                "length that is lost in the rounding of the others. Make it longer, or 0."
            )
        for link in opened[destination][node]:
            hops.append((link, destination))
            if (onward := (graph.links[link].end, destination)) not in reached:
                reached.add(onward)
                frontier.append(onward)
    order = {destination: number for number, destination in enumerate(opened)}
    return sorted(hops, key=lambda hop: (hop[0], order[hop[1]]))


def _check_size(count: int, what: str, limit: int) -> None:
    if count > limit:
        raise InputError(
            f"Hop by hop, this graph has {count:,} {what}; the limit is {limit:,}. "
            "Give demands with fewer destinations."
        )


def draft_hop_by_hop(
    servers: dict[str, Server], streams: Streams, graph: Graph, ways: Mapping[str, PathFinder]
) -> Draft:
    opened = {end: own.open_links(graph.detours.get(end, ())) for end, own in ways.items()}
    queues = {hop: number for number, hop in enumerate(_hops(graph, opened))}
    _check_size(len(queues), "queues", limits.MAX_BUFFERS)
    options = len(queues) + sum(len(opened[end][origin]) for origin, end in graph.pairs)
    _check_size(options, "options in all junctions", limits.MAX_OPTIONS)

    def junction(node: str, destination: str) -> JunctionDraft:
        onward = tuple(queues[link, destination] for link in opened[destination][node])
        return JunctionDraft(onward or (EXIT,), name=f"at {node} for {destination}")

    draft, names, costs = Draft(servers), list(servers), _costs(streams, graph)
    for link, destination in queues:
        name, onward = names[link], junction(graph.links[link].end, destination)
        draft.queues.append(
            QueueDraft(f"{name} for {destination}", {name: None}, onward, costs[destination])
        )
    for (name, (_, _, arrivals)), pair in zip(streams.items(), graph.pairs):
        draft.streams[name] = arrivals, junction(*pair)
    return draft
