import json
import shutil
from pathlib import Path

import pytest

import rl_routing
from rl_routing import InputError, load_network
from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.files.description import describe
from rl_routing.support.cautions import collected_warnings
from tests.helpers import QUICK, result_of

# Node 1 is a zone, so the short way from 2 to 4 through it is closed.
NET = """<NUMBER OF ZONES> 2\t\t
<FIRST THRU NODE> 2
<NUMBER OF LINKS> 5
<END OF METADATA>

~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\t;
\t1\t4\t30\t9\t1\t0.15\t;
\t2\t1\t50\t9\t0\t0.15\t;
\t2\t3\t20.5\t1\t2\t0.15\t;
\t2\t4\t10\t1\t7\t0.15\t;
\t3\t4\t40\t9\t2\t0.15;
"""
TRIPS = """<NUMBER OF ZONES> 2
<TOTAL OD FLOW> 78.0
<END OF METADATA>

Origin \t1
    1 :  7.0;    2 :  0.0;    4 :  10.0;
Origin 2
    4 :  61.0;
"""


def write(files):
    for name, content in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return next(iter(files))


def town(net=NET, trips=TRIPS):
    return write({"in/Town_net.tntp": net, "in/town_Trips.tntp": trips})


def warnings_of(source, changes=None):
    with collected_warnings(quiet=True) as warnings:
        load_network(source, changes)
    return " ".join(warnings)


def test_a_tntp_file_gives_links_and_the_trips_beside_it():
    network = load_network(town())
    assert network.topology.queue_names == [
        f"{a}_to_{b} for 4" for a, b in ("14", "23", "24", "34")
    ]
    assert network.topology.streams == ("1_to_4", "2_to_4")
    assert capacity(network).load == pytest.approx(61 / (20.5 + 10))
    assert "rate from 'capacity', length from 'free_flow_time'" in network.graph.read_from
    assert load_network(town(), {"length_from": "Length"}).topology.n_buffers == 2
    assert warnings_of(town()) == ""


@pytest.mark.parametrize(
    "net",
    [
        NET.replace("\t", "  ").replace("\n", "\r\n").lower(),
        "The town, in 1990\n" + NET.replace("20.5", "20,5").replace("~", ""),
        NET.replace("~\tinit", "~ no header\n~ ").replace("capacity", "").replace(";", "; ~ road"),
        NET.replace("free_flow_time", "Free Flow Time (min) ").encode("utf-16"),
    ],
)
def test_ways_of_saving_a_tntp_file_give_one_network(net):
    found, expected = (describe(load_network(town(text))) for text in (net, NET))
    assert found | {"read_from": ""} == expected | {"read_from": ""}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("20.5", "wide", "net.tntp, line 9: 'capacity' must be a positive number"),
        ("20.5", "", "net.tntp, line 9: 'capacity' must be a positive number"),
        ("20.5", "20,500", "line 9: 'capacity': '20,500' is ambiguous"),
        ("\t9\t2\t0.15;", "", "line 11: a link of a _net file needs"),
        ("4 :  61.0", "4   61.0", "Trips.tntp, line 8: .* here stands '4'"),
        ("4 :  61.0", "4 : 30; 4 : 31", "line 8: the demand from '2' to '4' is given twice"),
        ("2 :  0.0", "3 :  1.0", "line 6: no path of links leads from '1' to the destination '3'"),
    ],
)
def test_a_mistake_in_a_tntp_file_is_named_with_its_line(old, new, words):
    with pytest.raises(InputError, match=words):
        load_network(town(NET.replace(old, new), TRIPS.replace(old, new)))


def test_a_tntp_file_that_is_cut_short_gets_a_warning():
    assert "has 4 links, but its header says 5" in warnings_of(town(NET.rpartition("\t3\t4")[0]))
    assert "sum to 17, but its header says 78" in warnings_of(town(NET, TRIPS[:-15]))


def test_trips_must_be_there_and_are_no_network():
    with pytest.raises(InputError, match="no _trips file beside"):
        load_network(write({"alone_net.tntp": NET}))
    with pytest.raises(InputError, match=r"holds demands. Name the _net file"):
        load_network(write({"alone_trips.tntp": TRIPS}))


@pytest.mark.parametrize(
    "keys", ["graph: ../in/Town_net.tntp", "graph: a.tntp\ndemands: ../t.tntp"]
)
def test_a_network_file_reaches_no_file_outside_its_folder(keys):
    town()
    with pytest.raises(InputError, match="must be in or under"):
        load_network(write({"own/n.yaml": keys, "own/a.tntp": NET, "t.tntp": TRIPS}))


def test_a_run_on_a_graph_outlives_its_files(cli):
    run = [f"network_file={town()}", "algorithm=rules", *QUICK]
    write({"in/Town_node.tntp": "Node\tX\tY\t;\n1\t-96.7\t43.6\t;\n"})
    assert "network.load" in cli("train", *run, status=2)
    changes = ["network.load=0.5", "network.links.2_to_4=12", "hydra.run.dir=run"]
    assert "rate from 'capacity'" in cli("train", *run, *changes)
    shutil.rmtree("in")
    saved = json.loads(Path("run/network.json").read_text())
    assert saved["nodes"]["1"] == {"x": -96.7, "y": 43.6, "through": False}
    assert (saved["links"]["2_to_4"]["rate"], saved["links"]["2_to_4"]["length"]) == (12, 7)
    cli("train", f"--config-path={Path('run/.hydra').resolve()}", "hydra.run.dir=again")
    cli("evaluate", "run", "network.load=0.3", "hydra.run.dir=lighter")
    times = [result_of(folder)["system_time"] for folder in ("run", "again", "lighter")]
    assert times[0] == times[1] > times[2]
    assert rl_routing.load_policy("run").topology.n_buffers == 4
