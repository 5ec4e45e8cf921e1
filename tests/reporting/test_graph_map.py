"""The map of a graph."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from rl_routing import load_network
from rl_routing.network.analysis.product_form import best_flows
from rl_routing.network.files.saving import describe
from rl_routing.reporting.figures.diagram import network_figure
from rl_routing.reporting.figures.graph_map import LOADS


def drawn(network):
    flows = best_flows(network)
    halos, arrows, nodes = (
        network_figure(flows, flows.by_activity, flows.loads, "").axes[0].collections
    )
    return halos.get_segments(), arrows.get_facecolors(), np.array(nodes.get_offsets())


def test_a_map_has_the_coordinates_the_loads_and_the_limiting_links():
    network = load_network("mesh", {"links.A1_to_A2": 0.01})
    halos, colours, points = drawn(network)
    given = np.array([node.position for node in network.graph.nodes.values()])
    assert points / points.max() == pytest.approx((given - given.min(axis=0)) / 3)
    assert colours == pytest.approx(LOADS(best_flows(network).loads))
    (halo,) = halos
    assert halo.mean(axis=0) == pytest.approx(points[:2].mean(axis=0), abs=5)


@pytest.mark.parametrize("placed", [0, 12])
def test_nodes_without_coordinates_stand_apart(placed):
    description = describe(load_network("mesh"))
    description["nodes"] = dict(list(description["nodes"].items())[:placed]) or None
    points = drawn(load_network(description))[2]
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    assert apart[np.triu_indices(len(points), 1)].min() > 0.02 * apart.max()


def test_analyze_names_only_the_first_limiting_links(cli):
    # In a complete graph, every link limits the capacity.
    rows = [f"{a},{b}" for a, b in itertools.permutations(range(7), 2)]
    Path("all.csv").write_text("\n".join(["from,to", *rows]))
    assert "4_to_6, ... and 12 more in analysis.json" in cli("analyze", "network_file=all.csv")
