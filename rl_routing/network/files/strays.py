"""The links that look like mistakes."""

import difflib
import re
from collections.abc import Collection, Sequence


def _reached(links: Sequence[tuple[str, str]], nodes: set[str]) -> set[str]:
    while more := {end for start, end in links if start in nodes} - nodes:
        nodes = nodes | more
    return nodes


def _resembles(node: str, others: set[str]) -> bool:
    """Names that differ only in their numbers, as `n11` and `n12`, are meant to differ."""
    letters = re.sub(r"\d", "", node)
    names = [other.lower() for other in others if re.sub(r"\d", "", other) != letters]
    return bool(difflib.get_close_matches(node.lower(), names, n=1, cutoff=0.7))


def stray_links(links: Sequence[tuple[str, str]], used: Collection[int]) -> list[int]:
    """The unused links that suggest a misspelt node.

    The way back along a two-way street is on no loop-free path, and nor is a side street. But
    either can be reached from a route, and leads back to one.
    """
    on_route = {node for link in used for node in links[link]}
    connected = _reached(links, on_route) & _reached([(b, a) for a, b in links], on_route)
    sound = on_route | {node for node in connected - on_route if not _resembles(node, on_route)}
    return [link for link, (a, b) in enumerate(links) if a == b or not {a, b} <= sound]
