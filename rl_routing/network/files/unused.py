"""The parts of a network that no job uses, and the misspelt nodes that cause them."""

import difflib
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from rl_routing.network.analysis.paths import reachable
from rl_routing.network.analysis.reach import NEVER, first_stream
from rl_routing.network.files.fields import error_at, given, respelt
from rl_routing.network.files.link_form import GraphKeys
from rl_routing.network.files.mesh import is_mesh
from rl_routing.network.model import Network
from rl_routing.support.cautions import warn
from rl_routing.support.errors import listing

Links = Sequence[tuple[str, str]]  # the start and the end of each

SHORTEST_WORD = 4  # shorter names often differ by one letter on purpose
# A number or a lone letter, as in n12, gate_a and gateB.
_LABEL = re.compile(r"\d+|(?<![^\W\d_])[^\W\d_](?![^\W\d_])|(?<=[a-z])[A-Z](?![^\W\d_])")


def _resembles(node: str, others: set[str]) -> bool:
    """Whether a node's name is like another's. Numbers, as in `n11` and `n12`, may differ."""
    letters = re.sub(r"\d", "", node)
    names = [other.lower() for other in others if re.sub(r"\d", "", other) != letters]
    return bool(difflib.get_close_matches(node.lower(), names, n=1, cutoff=0.7))


def _stray_links(links: Links, on_route: set[str]) -> list[int]:
    """The unused links that suggest a misspelt node.

    The way back along a two-way street is on no loop-free path, and nor is a side street. But
    either can be reached from a route, and leads back to one.
    """
    after = reachable(on_route, lambda node: [end for start, end in links if start == node])
    before = reachable(on_route, lambda node: [start for start, end in links if end == node])
    connected = after & before
    sound = on_route | {node for node in connected - on_route if not _resembles(node, on_route)}
    return [link for link, (a, b) in enumerate(links) if a == b or not {a, b} <= sound]


def _letters(name: str) -> str:
    """A name without the capitals, spaces and hyphens that a typist may vary."""
    return re.sub(r"(?<!\d)[\s_-]+|[\s_-]+(?!\d)", "", name.casefold())


def _is_one_slip_apart(name: str, other: str) -> bool:
    """Whether one letter is added, left out or changed, or two neighbours are swapped."""
    a, b = _letters(name), _letters(other)
    if max(len(a), len(b)) < SHORTEST_WORD or abs(len(a) - len(b)) > 1:
        return False
    for _ in range(2):  # take off what both start with, and then what both end with
        same = next((n for n, (x, y) in enumerate(zip(a, b)) if x != y), min(len(a), len(b)))
        a, b = a[same:][::-1], b[same:][::-1]
    is_slip = max(len(a), len(b)) == 1 or (len(a) == 2 and a == b[::-1])
    return is_slip and _letters(_LABEL.sub("", name)) != _letters(_LABEL.sub("", other))


def _misspelt(links: Links, on_route: set[str], meant: Collection[str]) -> tuple[str, str] | None:
    """A node that is not `meant`, and another node that it seems to stand for."""
    neighbours, alike = defaultdict(set), defaultdict(list)
    for start, end in links:
        neighbours[start].add(end)
        neighbours[end].add(start)
    for node in neighbours:
        alike[_letters(node)].append(node)
    known = set(links)

    def would_add_a_link(node: str, other: str) -> bool:
        renamed = [
            [other if end == node else end for end in ends] for ends in links if node in ends
        ]
        return any(start != end and (start, end) not in known for start, end in renamed)

    for node in (node for node in neighbours if node not in meant):
        is_unused = node not in on_route
        if is_unused or (len(neighbours[node]) == 1 and len(node) >= SHORTEST_WORD):
            for other in alike[_letters(node)]:
                if other != node:
                    return node, other
        for other in neighbours if is_unused else ():
            if _is_one_slip_apart(node, other) and would_add_a_link(node, other):
                return node, other
    return None


def _refuse_misspelt_nodes(keys: GraphKeys, links: Links, on_route: set[str]) -> None:
    """A link's end needs no declaring, so a misspelt one would silently cut that link off."""
    if found := _misspelt(links, on_route, keys.nodes or ()):
        ends = (end for link in keys.links.values() for end in (link.from_, link.to))
        raise error_at(
            next(end for end in ends if str(end) == found[0]),
            f"the links name both '{found[0]}' and '{found[1]}'. If that is one node, spell it one "
            "way. If they are two, list both under 'nodes'.",
        )


def check_unused_parts(description: Any, network: Network, check_spelling: bool) -> None:
    """Warn of the parts that no job comes to, and refuse a node that seems misspelt.

    An unused part is no error: an override, or a stream's rate of 0, may leave one.
    """
    top, topology = respelt(description), network.topology
    used = set(topology.activity_server.tolist())
    unused = sorted(set(range(topology.n_servers)) - used)
    if given(top, "read_from") or is_mesh(top):  # nobody typed these links
        unused = []
    elif "links" in top:
        keys = GraphKeys.among(top)
        links = keys.servers_and_graph()[1].ends
        on_route = {node for link in used for node in links[link]}
        if check_spelling:
            _refuse_misspelt_nodes(keys, links, on_route)
        unused = _stray_links(links, on_route)
    names = [topology.servers[server] for server in unused]
    if not topology.has_routes:
        names += [topology.queue_names[q] for q in np.flatnonzero(first_stream(topology) == NEVER)]
    if names:
        start = "On no route" if topology.has_routes or network.graph else "No job comes to"
        warn(f"{start}: {listing(names)}. The network runs without them.")
