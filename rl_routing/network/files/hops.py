"""Routing hop by hop: a queue for each link and destination, and a junction at each node."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from rl_routing.network.analysis.paths import PathFinder, reachable
from rl_routing.network.files.assembly import EXIT, Draft, JunctionDraft, QueueDraft
from rl_routing.network.files.entries import CostKeys, ServerEntry, StreamBetweenNodes
from rl_routing.network.files.fields import check_limit, error_at
from rl_routing.network.files.schema import keys_of
from rl_routing.network.files.time_entries import Times
from rl_routing.network.model.graph import Graph, Hop
from rl_routing.network.model.limits import MAX_BUFFERS, MAX_OPTIONS
from rl_routing.support.errors import InputError

_TOO_MANY = {"start": "Hop by hop, this graph has", "end": "Give demands with fewer destinations."}


def _costs(streams: Mapping[str, StreamBetweenNodes]) -> dict[str, CostKeys]:
    """The costs of each destination's queues. A key counts as stated if any stream states it."""
    first: dict[str, str] = {}
    stated = defaultdict[str, dict[str, Any]](dict)
    for name, stream in streams.items():
        other = first.setdefault(destination := stream.destination, name)
        if any(getattr(stream, key) != getattr(streams[other], key) for key in keys_of(CostKeys)):
            *keys, last = keys_of(CostKeys)
            raise error_at(
                name,
                f"the streams '{other}' and '{name}' share their queues to '{destination}', so "
                f"they need the same {', '.join(keys)} and {last}. "
                "Make those equal, or set network.routing=paths.",
            )
        stated[destination] |= stream.typed
    return {destination: CostKeys.among(typed) for destination, typed in stated.items()}


def search_hops(graph: Graph, finders: Mapping[str, PathFinder]) -> tuple[Hop, ...]:
    """Each link and destination that a job can come to, sorted by link and then by destination."""
    opened = {end: own.open_links(graph.detours.get(end, ())) for end, own in finders.items()}

    def onward(place: tuple[str, str]) -> list[tuple[str, str]]:
        node, destination = place
        if node not in opened[destination]:
            raise InputError(
                f"No link leads from '{node}' closer to '{destination}': the shortest way has a "
                "length that is lost in the rounding of the others. Make it longer, or 0."
            )
        return [(graph.links[link].end, destination) for link in opened[destination][node]]

    places = reachable(graph.pairs, onward)
    hops = [
        (link, destination) for node, destination in places for link in opened[destination][node]
    ]
    order = {destination: number for number, destination in enumerate(finders)}
    return tuple(sorted(hops, key=lambda hop: (hop[0], order[hop[1]])))


def draft_hop_by_hop(
    servers: dict[str, ServerEntry], streams: Mapping[str, StreamBetweenNodes], graph: Graph
) -> Draft:
    """The draft of a graph with a queue for each of its `hops`."""
    check_limit(len(graph.hops), "queues", MAX_BUFFERS, **_TOO_MANY)
    leaving = defaultdict[tuple[str, str], list[int]](list)  # queues, by node and destination
    for queue, (link, destination) in enumerate(graph.hops):
        leaving[graph.links[link].start, destination].append(queue)
    options = len(graph.hops) + sum(len(leaving[pair]) for pair in graph.pairs)
    check_limit(options, "options in all junctions", MAX_OPTIONS, **_TOO_MANY)

    def junction(node: str, destination: str) -> JunctionDraft:
        onward = tuple(leaving[node, destination])
        return JunctionDraft(onward or (EXIT,), name=f"at {node} for {destination}")

    draft, names, costs = Draft(servers), list(servers), _costs(streams)
    for link, destination in graph.hops:
        name, onward = names[link], junction(graph.links[link].end, destination)
        draft.queues.append(
            QueueDraft(f"{name} for {destination}", {name: Times()}, onward, costs[destination])
        )
    for (name, stream), pair in zip(streams.items(), graph.pairs):
        draft.streams[name] = stream, junction(*pair)
    return draft
