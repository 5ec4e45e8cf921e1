import json
import shutil
from pathlib import Path

import networkx as nx
import pytest

import rl_routing
from rl_routing import InputError, load_network
from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.files.description import build_network
from rl_routing.network.files.saving import describe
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
        NET.replace("free_flow_time", "Free Flow Time (min) ").encode("utf-8-sig"),
    ],
)
def test_ways_of_saving_a_tntp_file_give_one_network(net):
    found, expected = (describe(load_network(town(text))) for text in (net, NET))
    assert found | {"read_from": ""} == expected | {"read_from": ""}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("20.5", "wide", "net.tntp, line 9: 'capacity' must be a positive number"),
        ("20.5", "", "net.tntp, line 9 has no 'capacity'"),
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


def test_a_tntp_file_that_is_cut_short_is_refused():
    with pytest.raises(InputError, match="has 4 links, but its header says 5"):
        load_network(town(NET.rpartition("\t3\t4")[0]))
    with pytest.raises(InputError, match="sum to 17, but its header says 78"):
        load_network(town(NET, TRIPS[:-15]))
    assert warnings_of(town(NET + "4 3 1 1 1;\n", TRIPS + "3 : 5;\n")) == ""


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


# Two-way streets: their ends, rate and length.
STREETS = [(1, 2, 1.5, 2), (2, 10, 2500, 0.25), (1, 10, 4, 3), (10, 3, 1, 1)]
LINKS = [(*ends, *rest) for a, b, *rest in STREETS for ends in ((b, a), (a, b))]
EDGES = "from,to,rate,length\n" + "".join("{},{},{},{}\n".format(*link) for link in LINKS)


def as_networkx():
    graph = nx.Graph()
    graph.add_edges_from((a, b, {"Capacity": r, "dist": d}) for a, b, r, d in STREETS)
    return graph


GML = "\n".join(nx.generate_gml(as_networkx()))
GRAPHML = "\n".join(nx.generate_graphml(as_networkx()))
NODE_LINK = json.dumps(nx.node_link_data(as_networkx(), edges="links"))
FORMATS = {
    "net.tntp": "<END OF METADATA>\n" + "".join("{} {} {} 0 {};\n".format(*k) for k in LINKS),
    "a.gml": GML,
    "typed.gml": 'Creator "x"\n' + GML.replace("2500", "25e2").replace("edge", "Edge"),
    "a.graphml": GRAPHML,
    "ids.xml": GRAPHML.replace("<edge ", '<edge id="e" ').replace(">2500<", ">2500.0<"),
    "noted.graphml": GRAPHML.replace("<node ", '<!-- <node id="4"/> --><node ', 1),
    "a.json": NODE_LINK,
    "text.json": NODE_LINK.replace('"id": 10', '"id": "10"').replace('"links"', '"edges"'),
    "excel.csv": "Roads from A to B;;;\r\n\r\n"
    + EDGES.replace(",", ";").replace(".", ",").replace("2500", "2.500,0").upper()
    + ";;;\n",
    "tabs.txt": EDGES.replace("from,to,rate", "Source,Target,Capacity (Mbps)").replace(",", "\t"),
    "spaces.edges": "Roads from here to there\n" + EDGES.replace(",", "  "),
    "pandas.csv": ",from_node_id,to_node_id,rate,length_km,two_way\n"
    + "".join("0,{}.0,{},{},{},True\n".format(*street) for street in STREETS),
}


@pytest.mark.parametrize("name", FORMATS)
def test_a_graph_is_the_same_in_every_format(name):
    found, expected = (
        describe(load_network(write(files), {"demands": "uniform", "name": "n"}))
        for files in ({name: FORMATS[name]}, {"plain.csv": EDGES})
    )
    # In the same order too, so that a seed gives the same digits.
    assert json.dumps(found | {"read_from": 0}) == json.dumps(expected | {"read_from": 0})
    assert found["links"]["10_to_2"] == {
        "from": "10",
        "to": "2",
        "length": 0.25,
        "rate": 2500,
        "scv": 1,
    }


def test_a_graph_without_demands_has_uniform_ones():
    network = load_network(write({"a.gml": GML}))
    assert network.arrival_rates == pytest.approx([0.7 / 3] * 12)  # 3 pairs share the link to 3


CITIES = {
    "graph": {"demands": {"0": {"1": 0.25, "0": 9}, "1": {"0": 0}}},
    "nodes": [{"id": 0, "name": "Troy, NY", "pos": [-73.7, 42.7]}, {"id": 1, "name": "=Rome"}],
    "edges": [{"source": "0", "target": 1, "speed": 3}],
}


@pytest.mark.parametrize(
    "more",
    [
        "",
        "demands: by_id.csv",
        "demands: by_name.csv",
        "streams: {s: {origin: 0, destination: 1, arrival_rate: 0.25}}",
    ],
)
def test_demands_find_nodes_by_id_or_by_name(more):
    write({"in/by_id.csv": "O;D;Ton\n0;1;0,250\n", "in/g.json": json.dumps(CITIES)})
    write({"in/by_name.csv": 'origin,destination,year,rate\n"Troy, NY",=Rome,1990,0.25\n'})
    network = load_network(write({"in/n.yaml": f"graph: g.json\nrate_from: Speed\n{more}"}))
    assert network.graph.pairs == (("Troy, NY", "=Rome"),)
    assert (network.arrival_rate, capacity(network).rate) == (0.25, pytest.approx(3))
    assert network.graph.nodes["Troy, NY"].position == (-73.7, 42.7)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("g.csv", "1,2,5\n2,1,5\n", "no header"),
        ("g.csv", EDGES.replace("1.5", "1,5"), "line 2 has more cells"),
        ("g.csv", EDGES.replace("length", "rate"), "line 1: two columns are named 'rate'"),
        ("g.csv", EDGES.replace("length", "Rate (h)"), "both 'rate' and 'Rate .h.'. Remove"),
        ("g.csv", "from;to;rate\na;b;1,5\nb;a;2.500\n", "line 3: 'rate': '2.500' is ambiguous"),
        ("g.csv", "from,to\na,b\nB,a\n", "line 3: 'B' may be the node 'b'"),
        ("g.csv", "from,to\na,b\n", "uniform demands: no path .* from 'b' to the destination 'a'"),
        ("g.csv", EDGES + "Rome,,7,\n", "line 10: 'to' is empty"),
        ("g.csv", "from,to\n" + "a,b\n" * 1025, "more links than the limit of 1,024"),
        ("g.gml", "graph [ " + "edge [ ] " * 1025, "1,025 links; the limit"),
        ("g.gml", GML[:-9], "cannot be read as GML"),
        ("g.gml", GML.replace("Capacity 4", 'Capacity "OC-192"'), "edge from 0 to 2: 'Capacity'"),
        ("g.graphml", '<!DOCTYPE g [<!ENTITY a "&a;&a;">]>' + GRAPHML, "XML entities"),
        ("g.json", json.dumps(CITIES | {"graph": {"demands": 132}}), "its 'demands' must give"),
        ("g.json", NODE_LINK.replace('"target": 3', '"target": 33'), "'33', which is not among"),
        ("g.graphml", GRAPHML.replace('target="3"', 'target="33"'), "'33', which is not among"),
        ("g.graphml", GRAPHML.replace("<node ", '<node id="3"/><node ', 1), "an id of its own"),
        ("g.json", '{"edges": [{"from": 1}]}', "'source' is missing"),
        ("g.yml", "arrival_distributions: [1]\nnumber_of_servers: [1]", "simulator Ciw"),
        ("g.yaml", "name: n\nlam_type: constant\nmu: [[1]]", "simulator QGym"),
        ("g.xlsx", "PK\3\4", "not a text file"),
    ],
    ids=lambda value: value[:12],
)
def test_a_graph_file_that_cannot_be_read_is_refused_with_the_cause(name, content, words):
    with pytest.raises(InputError, match=words):
        load_network(write({name: content}))


def test_demands_past_the_limit_are_refused():
    write({"od.csv": "from,to,rate\n" + "1,2,1\n" * 40_000})
    with pytest.raises(InputError, match="more demands than the limit of 32,768"):
        load_network(write({"g.csv": EDGES}), {"demands": "od.csv"})


def test_a_column_that_is_not_there_is_named():
    with pytest.raises(InputError, match=r"no column 'lenght'\. Did you mean 'length'"):
        load_network(write({"g.csv": EDGES}), {"length_from": "lenght"})


def test_a_saved_network_opens_no_file():
    with pytest.raises(InputError, match="no file may be named"):
        build_network({"graph": town()}, "n")
