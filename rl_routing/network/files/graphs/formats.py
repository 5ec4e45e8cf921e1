"""Telling a file's format from what it holds, and else from its name."""

import re
from collections.abc import Callable
from pathlib import Path

from rl_routing.network.files.graphs import tntp
from rl_routing.network.files.graphs.listing import Listing, Rows

Reader = Callable[[str, Path], Listing]

_OWN_KEY = re.compile(r"(?i)\b(routes|links|queues|streams|family|graph)[\"']?\s*:")


def reader_of(text: str, path: Path) -> Reader | None:
    """None for one of our own network files."""
    if tntp.is_tntp(text) or path.suffix.lower() == ".tntp":
        return tntp.read_links
    return None


def demands_in(text: str, path: Path) -> Rows:
    return tntp.read_trips(text, path)
