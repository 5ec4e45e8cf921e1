"""Links that lead no closer are opened where a graph needs them to carry its demands."""

import graphlib
import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

from rl_routing import InputError, evaluate, load_network
from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.analysis.summary import analyse
from rl_routing.network.files.saving import describe
from tests.helpers import QUICK, assert_agrees


def link(start, end, rate, length=1):
    return {"from": start, "to": end, "rate": rate, "length": length}


BYPASS = {
    "links": {
        "bridge": link("west", "east", 1),
        "up": link("west", "hill", 5),
        "down": link("hill", "east", 5),
        "ferry": link("east", "west", 1),
    },
    "streams": {
        "out": {"origin": "west", "destination": "east", "arrival_rate": 2},
        "home": {"origin": "east", "destination": "west", "arrival_rate": 0.1},
    },
}


def at_rate(rate):
    return BYPASS | {
        "streams": BYPASS["streams"] | {"out": BYPASS["streams"]["out"] | {"arrival_rate": rate}}
    }


def test_a_graph_that_can_carry_its_demands_does(caplog):
    network = load_network(BYPASS)
    assert capacity(network).load == pytest.approx(2 / 6)
    assert "Detours are open" in caplog.text
    expected = analyse(network)["bernoulli_system_time"]
    assert_agrees(evaluate(network, "bernoulli", 200_000), expected)


@pytest.mark.parametrize(
    ("source", "changes", "queues"),
    [
        (BYPASS, {"streams.out.arrival_rate": 0.5}, 4),
        (BYPASS, {"load": 0.5}, 4),
        (BYPASS, {"links.bridge": 100}, 4),
        (BYPASS, {"~streams.home": None, "routing": "hop_by_hop"}, 3),
        (BYPASS, {"~links.up": None}, 2),
        (BYPASS, {"detours": False}, 2),
        (BYPASS | {"load": 0.5}, {}, 2),
        (BYPASS | {"load": 0.5}, {"detours": True}, 4),
        (at_rate(0.5), {}, 2),
        (at_rate(0.5), {"streams.out.arrival_rate": 2}, 2),
        (at_rate(0.5), {"detours": True}, 4),
        (at_rate(7), {}, 2),
    ],
)
def test_the_files_own_demands_decide_unless_a_key_does(source, changes, queues):
    network = load_network(source, changes)
    assert network.topology.n_buffers == queues
    assert load_network(json.loads(json.dumps(describe(network)))).topology == network.topology


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"detours": True, "routing": "paths"}, "needs network.routing=hop_by_hop"),
        ({"detours": {"east": ["tunnel"]}}, "'tunnel', which is no link"),
        ({"detours": {"east": ["up"]}}, "must lead there"),
        (
            {"+links.back": link("hill", "west", 1), "detours": {"east": ["up", "back", "down"]}},
            "without a loop",
        ),
    ],
)
def test_detours_that_cannot_be_opened_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        load_network(BYPASS, changes)


def random_graph(seed):
    """A two-way ring with chords, some of length 0, and a zone that nobody may pass through."""
    rng, size = np.random.default_rng(seed), 9
    ring = [(n, (n + 1) % size) for n in range(size)]
    ends = ring + [(b, a) for a, b in ring] + [rng.choice(size, 2, False) for _ in range(12)]
    links = {
        f"l{n}": link(f"n{a}", f"n{b}", rng.uniform(0.2, 3), int(rng.integers(0, 4)))
        | {"count": int(rng.integers(1, 3))}
        for n, (a, b) in enumerate(ends)
    }
    pairs = rng.permutation(list(itertools.permutations(range(size), 2)))[:8]
    streams = {
        f"{a}-{b}": {"origin": f"n{a}", "destination": f"n{b}", "arrival_rate": rng.uniform(0.1, 1)}
        for a, b in pairs
    }
    return {"nodes": {"n0": {"through": False}}, "links": links, "streams": streams}


def least_congestion(description):
    """The textbook linear program, with a commodity for each pair."""
    links, streams = (list(description[key].values()) for key in ("links", "streams"))
    nodes = sorted({link["from"] for link in links})
    incidence = [[(k["from"] == node) - (k["to"] == node) for k in links] for node in nodes]
    balance = np.pad(np.kron(np.eye(len(streams)), incidence), ((0, 0), (0, 1)))
    supply = [
        s["arrival_rate"] * ((s["origin"] == node) - (s["destination"] == node))
        for s in streams
        for node in nodes
    ]
    rates = [[-k["rate"] * k["count"]] for k in links]
    loads = np.hstack([np.tile(np.eye(len(links)), len(streams)), rates])
    bounds = [(0, 0 if k["from"] == "n0" != s["origin"] else None) for s in streams for k in links]
    costs = np.eye(loads.shape[1])[-1]
    return linprog(costs, loads, np.zeros(len(links)), balance, supply, [*bounds, (0, None)]).fun


@pytest.mark.parametrize("seed", range(8))
def test_detours_give_the_least_congestion_without_a_loop(seed):
    network = load_network(description := random_graph(seed), {"detours": True})
    assert capacity(network).load == pytest.approx(least_congestion(description), rel=1e-5)
    topology = network.topology
    onward = {n: topology.junctions[queue.next].options for n, queue in enumerate(topology.queues)}
    assert next(graphlib.TopologicalSorter(onward).static_order()) == topology.n_buffers


def test_a_run_says_so_and_keeps_its_queues(cli):
    Path("bypass.json").write_text(json.dumps(BYPASS))
    assert "Detours are open" in cli("analyze", "network_file=bypass.json")
    light = ["network_file=bypass.json", "network.load=0.1", "algorithm=rules", *QUICK]
    cli("train", *light, "hydra.run.dir=run")
    assert "Detours are open" in Path("run/train.log").read_text()
    cli("train", "--config-path=run/.hydra", "hydra.run.dir=again")
    cli("evaluate", "run", "network.load=0.2", "hydra.run.dir=scored")
    for run in ("run", "again", "scored"):
        assert load_network(f"{run}/network.json").topology == load_network(BYPASS).topology
