"""`family: mesh`, a square grid of two-way streets."""

import itertools
import string
from typing import Annotated, Any

import numpy as np

from rl_routing.network.files.demands import UNIFORM, pair_names
from rl_routing.network.files.fields import field_name
from rl_routing.network.files.schema import Entry, Name, keys_of, whole

LARGEST = 16  # the links of a larger mesh would pass their limit


class MeshKeys(Entry):
    """A mesh."""

    family: Name
    size: Annotated[int, whole(2, LARGEST)]
    length_seed: Annotated[int | None, whole(0)] = None


def is_mesh(top: dict[str, Any]) -> bool:
    """Whether a description is that of a mesh."""
    return field_name(top.get("family")) == "mesh"


def with_mesh_links(top: dict[str, Any]) -> dict[str, Any]:
    """A description with a mesh written out as `links`. A street's rate is 1 / its length."""
    if not is_mesh(top):
        return top
    keys = MeshKeys.among(top)
    places = itertools.product(range(keys.size), repeat=2)
    nodes = {(row, column): f"{string.ascii_uppercase[row]}{column + 1}" for row, column in places}
    streets = [
        (nodes[row, column], nodes[beside])
        for row, column in nodes
        for beside in ((row, column + 1), (row + 1, column))
        if beside in nodes
    ]
    lengths = np.ones(len(streets))
    if keys.length_seed is not None:
        lengths = np.random.default_rng(keys.length_seed).uniform(0.5, 1.5, len(streets))
    ends = [link for start, end in streets for link in ((start, end), (end, start))]
    links = {
        name: {"from": start, "to": end, "rate": 1 / length, "length": length}
        for name, (start, end), length in zip(pair_names(ends), ends, lengths.repeat(2).tolist())
    }
    return {key: value for key, value in top.items() if key not in keys_of(MeshKeys)} | {
        "nodes": {name: {"x": column, "y": -row} for (row, column), name in nodes.items()},
        "links": links,
        "demands": top.get("demands", UNIFORM),
    }
