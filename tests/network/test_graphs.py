import functools
import json
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import rl_routing
from rl_routing import InputError, load_network
from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.analysis.product_form import best_flows, best_split
from rl_routing.network.files.saving import describe
from rl_routing.solver.optimum import solve
from rl_routing.support.errors import NotApplicableError
from tests.helpers import SMALL, assert_agrees

KITE = {
    "links": {
        "st": {"from": "S", "to": "T", "rate": 1, "length": 3},
        "sm": {"from": "S", "to": "M", "rate": 2, "two_way": True},
        "mt": {"from": "M", "to": "T", "rate": 1},
        "nm": {"from": "N", "to": "M", "rate": 1},
    },
    "streams": {
        "south": {"arrival_rate": 0.9, "origin": "S", "destination": "T"},
        "north": {"arrival_rate": 0.3, "origin": "N", "destination": "T"},
    },
}


def test_hop_by_hop_has_a_queue_where_a_link_leads_closer():
    topology = load_network(KITE).topology
    assert topology.servers == ("st", "sm", "sm back", "mt", "nm")
    assert topology.queue_names == ["st for T", "sm for T", "mt for T", "nm for T"]
    after = [topology.junction_names[junction] for junction in topology.next_junction]
    assert after == ["at T for T", "at M for T", "at T for T", "at M for T"]
    assert len(topology.junctions) == 4


@pytest.mark.parametrize(
    ("changes", "queues"),
    [
        ({"links.st.length": 1}, ["st", "mt", "nm"]),  # M is no closer than S
        ({"links.st.length": 1 + 1e-13}, ["st", "mt", "nm"]),
        ({"links.st.length": 1 + 1e-11}, ["st", "sm", "mt", "nm"]),
        ({"links.sm.length": 0}, ["st", "sm", "mt", "nm"]),
        ({"+nodes.M.through": False, "streams.north.origin": "M"}, ["st", "mt"]),
    ],
)
def test_lengths_and_closed_nodes_decide_which_ways_are_open(changes, queues):
    assert load_network(KITE, changes).topology.queue_names == [f"{q} for T" for q in queues]


def test_one_pair_has_paths_unless_told_otherwise():
    alone = {"~streams.north": None}
    assert load_network(KITE, alone).topology.route_names == ["st", "sm > mt"]
    assert not load_network(KITE, alone | {"routing": "hop_by_hop"}).topology.has_routes


@pytest.mark.parametrize("seed", range(5))
def test_most_routes_keeps_the_shortest_paths(seed):
    graph, rng = nx.gnm_random_graph(8, 16, seed), np.random.default_rng(seed)
    nx.set_edge_attributes(graph, {edge: int(rng.integers(1, 4)) for edge in graph.edges}, "length")
    links = {
        f"l{n}": {"from": a, "to": b, "rate": 1, "length": length, "two_way": True}
        for n, (a, b, length) in enumerate(graph.edges.data("length"))
    }
    one_pair = {"links": links, "origin": 0, "destination": 7, "arrival_rate": 1}
    lengths = sorted(nx.path_weight(graph, p, "length") for p in nx.all_simple_paths(graph, 0, 7))
    for most in (1, 6, 1000):
        network = load_network(one_pair, {"most_routes": most})
        routes = [route.servers for route in network.topology.routes]
        assert len(set(routes)) == len(routes)
        assert [sum(network.graph.links[s].length for s in r) for r in routes] == lengths[:most]


@pytest.mark.parametrize(
    ("source", "changes", "words"),
    [
        (KITE, {"streams.north.destination": "N"}, "both 'N'"),
        (KITE, {"streams.south.destination": "N"}, "from 'S' to the destination 'N'"),
        (KITE, {"streams.south.origin": "s"}, "no node 's'. Did you mean 'S'"),
        (KITE, {"streams.north.patience": 3}, "'south' and 'north' share their queues"),
        (KITE, {"most_routes": 2}, "routing=paths"),
        (KITE, {"routing": "path"}, "Did you mean 'paths'"),
        (KITE, {"links.nm.length": 1e-20}, "from 'N' closer to 'T'"),
        (KITE, {"links.nm.length": -1}, "links.nm.length"),
        ("mesh", {"routing": "paths"}, "routing=hop_by_hop.*most_routes"),
        ("mesh", {"size": 14}, "streams; the limit is 32,768"),
        ("mesh", {"stations": 3}, "'stations' cannot stand beside"),
        ("reentrant_1", {"size": 3}, "'size' cannot stand beside"),
        ("mesh", {"streams.A1_to_A2.arrival_rate": 3}, "also give network.load"),
    ],
)
def test_what_cannot_be_routed_is_named(source, changes, words):
    with pytest.raises(InputError, match=words):
        load_network(source, changes)


@pytest.mark.parametrize("size", [2, 4])
def test_a_mesh_is_limited_by_its_middle(size):
    network = load_network("mesh", {"size": size})
    pairs, crossing = size**2 * (size**2 - 1), (size**2 / 2) ** 2
    assert network.topology.n_streams == pairs
    assert network.topology.n_buffers == 2 * size * (size - 1) * size**2
    assert capacity(network).rate == pytest.approx(size * pairs / crossing)
    assert capacity(network).load == pytest.approx(0.7)


def test_a_seed_gives_a_mesh_its_lengths():
    networks = [load_network("mesh", {"size": 3, "length_seed": seed}) for seed in (0, 0, 1)]
    first, again, other = (np.array([k.length for k in n.graph.links]) for n in networks)
    assert first.tolist() == again.tolist() != other.tolist()
    assert 0.5 < first.min() < first.max() < 1.5
    assert networks[0].service_rates == pytest.approx(1 / first)


def test_overrides_reach_the_parts_that_a_setting_stands_for():
    changes = {"~streams.A1_to_C3": None, "links.C2_to_C3": 5, "size": 3, "patience": 4}
    network = load_network("mesh", changes)
    assert network.topology.n_streams == 9 * 8 - 1
    assert network.service_rates[network.topology.servers.index("C2_to_C3")] == 5
    assert set(network.abandon_rates) == {0.25}
    assert load_network("abilene", {"arrival_rate": 2}).arrival_rate == pytest.approx(2)


@pytest.mark.parametrize("changes", [{}, {"routing": "paths", "most_routes": 2}])
def test_a_saved_graph_is_the_same_graph(changes):
    changes |= {"nodes.Seattle.through": False, "links.Denver-Seattle.room": 9, "loss_cost": 2}
    network = load_network("abilene", changes)
    Path("saved.json").write_text(json.dumps(describe(network)))
    again = load_network("saved.json")
    assert (again.graph, again.topology) == (network.graph, network.topology)
    assert again.move_rates.tolist() == network.move_rates.tolist()


@pytest.mark.parametrize(
    ("name", "settings"), [("bernoulli", {}), ("rules", {"routing": "bernoulli"})]
)
def test_bernoulli_routing_has_the_product_form(name, settings):
    network = load_network("mesh", {"size": 2, "load": 0.6})
    policy = rl_routing.fixed_policy(network, name, **settings)
    # By symmetry all 8 links have the network's load.
    expected = 8 * 0.6 / (1 - 0.6) / network.arrival_rate
    assert_agrees(rl_routing.evaluate(network, policy, 400_000), expected)


# A ring of one-way links leaves no choice of way, so each link has the network's load.
RING = {
    "links": {a + b: {"from": a, "to": b, "rate": 1} for a, b in ("AB", "BC", "CA")},
    "demands": "uniform",
    "load": 0.5,
}


@pytest.mark.parametrize("routing", ["hop_by_hop", "paths"])
@pytest.mark.parametrize(
    "name", ["bernoulli", "least_loaded", "priority", "backpressure", "rules", "ssp", "gsp"]
)
def test_fixed_policies_carry_each_pair_over_its_links(name, routing):
    network = load_network(RING, {"routing": routing})
    if routing == "hop_by_hop" and name in ("ssp", "gsp"):
        with pytest.raises(NotApplicableError, match=r"Set network\.routing=paths"):
            rl_routing.fixed_policy(network, name)
        return
    result = rl_routing.evaluate(network, rl_routing.fixed_policy(network, name), 100_000)
    assert result.utilisation == pytest.approx([0.5] * 3, rel=0.03)


@pytest.mark.parametrize("name", ["gsp_pi", "nn_pi"])
def test_the_papers_learners_run_on_paths(name):
    small = {f"algorithm.{key}": value for key, value in SMALL[name].items()}
    short = {"budget.iterations": 1, "evaluation.jobs": 4000, "evaluation.curve_jobs": 200}
    run = rl_routing.train(name, KITE, small | short | {"network.routing": "paths"})
    assert run.result["iterations"] == 1
    st, sm, back, mt, nm = np.multiply(run.result["utilisation"], [1, 2, 2, 1, 1])
    # The flows out of S and N, and into T.
    assert (st + sm - back, nm, st + mt) == pytest.approx((0.9, 0.3, 1.2), rel=0.15)


def test_shared_junctions_have_the_optimum_of_the_same_queues_written_out():
    ends = {"a": ("SM", 1), "b": ("SM", 0.7), "c": ("MT", 1.2), "d": ("MT", 0.4)}
    links = {n: {"from": a, "to": b, "rate": r, "room": 2} for n, ((a, b), r) in ends.items()}
    pair = {"origin": "S", "destination": "T", "arrival_rate": 1, "loss_cost": 9}
    shared = load_network({"links": links, "routing": "hop_by_hop", **pair})
    apart = load_network(describe(replace(shared, graph=None)))
    assert len(shared.topology.junctions) < len(apart.topology.junctions)
    found, expected = (solve(network, 1e-6, 10**6).cost for network in (shared, apart))
    assert found == pytest.approx(expected, rel=1e-5)


def test_the_best_split_of_parallel_links_follows_the_square_root_rule():
    rates, arrival_rate = np.array([9.0, 4.0, 0.01]), 11
    links = {f"l{n}": {"from": "S", "to": "T", "rate": rate} for n, rate in enumerate(rates)}
    pair = {"origin": "S", "destination": "T", "arrival_rate": arrival_rate}
    used = rates[:2]
    flows = used - np.sqrt(used) * (used.sum() - arrival_rate) / np.sqrt(used).sum()
    for routing in ("hop_by_hop", "paths"):
        split = best_split(load_network({"links": links, "routing": routing, **pair}))
        assert arrival_rate * split == pytest.approx([*flows, 0], abs=1e-5)


@pytest.mark.parametrize("load", [0.3, 0.99])
def test_under_the_best_split_no_job_has_a_cheaper_way(load):
    network = load_network("mesh", {"length_seed": 1, "load": load})
    topology, flows = network.topology, best_flows(network)
    tolls = (1 / (1 - flows.loads) ** 2 / network.service_rates)[topology.buffer_server]

    @functools.cache
    def least(junction):
        queues = [q for q in topology.junctions[junction].options if q < topology.n_buffers]
        return min((tolls[q] + least(topology.queues[q].next) for q in queues), default=0)

    cheapest = network.arrival_rates @ [least(stream) for stream in range(topology.n_streams)]
    assert flows.by_queue @ tolls == pytest.approx(cheapest, rel=1e-4)
    as_queues = capacity(replace(network, graph=None))
    assert capacity(network).rate == pytest.approx(as_queues.rate)
