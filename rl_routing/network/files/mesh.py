"""`family: mesh`, a square grid of two-way streets."""

import itertools
import string
from typing import Any

import numpy as np

from rl_routing.network.files.demands import UNIFORM, pair_names
from rl_routing.network.files.entries import given
from rl_routing.network.files.fields import field_name, number_of
from rl_routing.support.parsing import whole

MESH_KEYS = ("size", "length_seed")
LARGEST = 16  # whose links are within the limit


def is_mesh(top: dict[str, Any]) -> bool:
    return field_name(top.get("family")) == "mesh"


def with_mesh_links(top: dict[str, Any]) -> dict[str, Any]:
    """Its description in the form `links`. A street's rate is 1 / its length."""
    if not is_mesh(top):
        return top
    size = int(number_of(top["size"], "size", lambda v, key: whole(v, key, 2, LARGEST)))
    places = itertools.product(range(size), repeat=2)
    nodes = {(row, column): f"{string.ascii_uppercase[row]}{column + 1}" for row, column in places}
    streets = [
        (nodes[row, column], nodes[beside])
        for row, column in nodes
        for beside in ((row, column + 1), (row + 1, column))
        if beside in nodes
    ]
    lengths = np.ones(len(streets))
    if given(top, "length_seed"):
        seed = number_of(top["length_seed"], "length_seed", lambda v, key: whole(v, key, 0))
        lengths = np.random.default_rng(int(seed)).uniform(0.5, 1.5, len(streets))
    ends = [way for start, end in streets for way in ((start, end), (end, start))]
    links = {
        name: {"from": start, "to": end, "rate": 1 / length, "length": length}
        for name, (start, end), length in zip(pair_names(ends), ends, lengths.repeat(2).tolist())
    }
    return {key: value for key, value in top.items() if key not in ("family", *MESH_KEYS)} | {
        "nodes": {name: {"x": column, "y": -row} for (row, column), name in nodes.items()},
        "links": links,
        "demands": top.get("demands", UNIFORM),
    }
