"""A stored graph keeps its queues and their order, whatever a search would now find."""

import json
from pathlib import Path

import pytest

from rl_routing import InputError, load_network
from rl_routing.network.files import link_form
from rl_routing.network.files.saving import describe_in_order
from rl_routing.runs.folder import RunFolder
from tests.helpers import QUICK, ROOT
from tests.network.test_detours import BYPASS
from tests.network.test_graphs import KITE, RING

OLD_RUN = ROOT / "tests" / "format2" / "td_pi_hops"
PATHS = {"routing": "paths"}


def stored(source, changes=None):
    return json.loads(json.dumps(describe_in_order(load_network(source, changes))))


def forbid_searches(monkeypatch):
    for search in ("search_hops", "_search_paths"):
        monkeypatch.setattr(link_form, search, lambda *_: pytest.fail("the graph was searched"))


@pytest.mark.parametrize(
    ("source", "changes"),
    [("abilene", {}), ("abilene", PATHS | {"most_routes": 2}), (BYPASS, {}), (KITE, PATHS)],
)
def test_a_stored_graph_is_not_searched_again(source, changes, monkeypatch):
    network = load_network(source, changes)
    Path("network.json").write_text(json.dumps(describe_in_order(network)))
    forbid_searches(monkeypatch)
    again = load_network("network.json")
    assert (again.topology, again.graph) == (network.topology, network.graph)
    link = network.topology.servers[0]
    changed = load_network("network.json", {"load": 0.4, f"links.{link}": 7})
    assert (changed.topology, changed.service_rates[0]) == (network.topology, 7)


def test_the_stated_order_holds_where_a_search_finds_another():
    ring, kite = stored(RING), stored(KITE, PATHS)
    ring["order"]["queues"]["AB"].reverse()
    kite["order"]["paths"]["south"].reverse()
    assert load_network(RING).topology.queue_names[:2] == ["AB for B", "AB for C"]
    assert load_network(ring).topology.queue_names[:2] == ["AB for C", "AB for B"]
    assert load_network(kite).topology.route_names[:2] == ["south: sm > mt", "south: st"]


@pytest.mark.parametrize(
    "changes",
    [
        PATHS,
        {"links.st.length": 1},
        {"~links.st": None},
        {"+links.nt": {"from": "N", "to": "T", "rate": 1}},
        {"streams.north.arrival_rate": 0, "routing": "hop_by_hop"},
        {"nodes.M.through": False, "streams.north.origin": "M"},
    ],
)
def test_a_changed_graph_is_searched_again(changes):
    typed = {f"+{key}" if key.startswith("nodes") else key: v for key, v in changes.items()}
    assert load_network(stored(KITE), changes).topology == load_network(KITE, typed).topology


@pytest.mark.parametrize(
    ("changes", "key", "wrong"),
    [
        ({}, "queues", {"mt": []}),  # a dead end
        ({}, "queues", {"sm back": ["T"]}),  # a loop
        ({}, "queues", {"st": ["T", "T"]}),
        ({}, "queues", {"st": ["T", "M"]}),
        (PATHS, "paths", {"south": []}),
        (PATHS, "paths", {"south": [["sm"]]}),
        (PATHS, "paths", {"south": [["tunnel"]]}),
    ],
)
def test_an_order_that_does_not_fit_is_refused(changes, key, wrong):
    description = stored(KITE, changes)
    description["order"][key] |= wrong
    with pytest.raises(InputError, match="order does not fit the graph"):
        load_network(description)


def test_a_folder_without_an_order_keeps_the_one_that_it_had():
    network = RunFolder(OLD_RUN).network()
    queues = {"ab": "bc", "ba": "da", "bc": "cd", "cb": "ba"}
    queues |= {"cd": "da", "dc": "bc", "da": "ba", "ad": "cd"}
    names = [f"{link} for {end}" for link, ends in queues.items() for end in ends]
    assert network.topology.queue_names == names
    assert describe_in_order(network)["order"]["of_graph"] == "172b089375b97eee"  # it is stored


def test_a_run_and_its_evaluation_keep_a_stated_order(cli, monkeypatch):
    ring = stored(RING)
    ring["order"]["queues"]["AB"].reverse()
    Path("ring.json").write_text(json.dumps(ring))
    forbid_searches(monkeypatch)
    cli("train", "network_file=ring.json", "algorithm=rules", *QUICK, "hydra.run.dir=run")
    cli("evaluate", "run", "network.load=0.4", "hydra.run.dir=scored")
    for name in ("run/network.json", "scored/network.json", "scored/policy_network.json"):
        assert json.loads(Path(name).read_text())["order"] == ring["order"]
