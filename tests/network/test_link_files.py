"""What the columns and attributes of a graph's file mean."""

import json

import pytest

from rl_routing import InputError, load_network
from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.files.saving import describe
from tests.network.test_graph_files import warnings_of, write
from tests.network.test_sample_files import short

ROWS = "A,B,10\nB,A,20\n"
BOTH_WAYS = {"A_to_B": 10, "B_to_A": 20}
# A two-way street from A to B, and one-way streets from B to C and from C to A.
TRIANGLE = {"A_to_B": 10, "B_to_A": 10, "B_to_C": 20, "C_to_A": 30}


def rates(content, name="g.csv", **keys):
    assert warnings_of(write({name: content}), keys) == ""
    links = describe(load_network(name, keys))["links"]
    return {name: link["rate"] for name, link in links.items()}


def gml(*edges, nodes="ABC", top=""):
    listed = [f'node [ id {n} label "{name}" ]' for n, name in enumerate(nodes)]
    listed += [f"edge [ source {a} target {b} {more} ]" for a, b, more in edges]
    return "\n".join(["graph [", top, *listed, "]"])


@pytest.mark.parametrize(
    "content",
    [
        "from,to,rate\n,,veh/h\n" + ROWS,
        "from,to,rate\nnode,node,1/s\n" + ROWS,
        "from,to,rate\n-,-,[Mbit/s]\n" + ROWS,
        "from,to,rate\n" + ROWS + "Total,,30\n",
        "from,to,rate\n" + ROWS + "\n,Sum:,30\n",
        "from,to,rate\n" + ROWS + ",,30\n",
        'from,to,"capacity\n(veh/h)"\n' + ROWS,
        "# from, to and rate of each link\n# from,to,rate\nfrom,to,rate\n" + ROWS,
        "# from to rate\nA B 10\nB  A\t20\n",
        "from,to,rate,capacity\nA,B,10,3\nB,A,20,3\n",
        "from,to,rate,direction,type\nA,B,10,NB,road\nB,A,20,SB,lane\n",
        "from,to,rate\nA,A,\n" + ROWS,
    ],
    ids=short,
)
def test_what_stands_around_the_links_is_passed_over(content):
    assert rates(content) == BOTH_WAYS


@pytest.mark.parametrize(
    "content",
    [
        "origin,destination,rate\n,,1/h\nA,B,2\nB,A,3\n",
        "origin,destination,rate\nA,B,2\nB,A,3\nA,A,0\nGrand Total,,5\n",
        ",O,D,Ton,Remarks\n0,A,B,2,checked\n1,B,A,3,\n",
    ],
    ids=short,
)
def test_what_stands_around_the_demands_is_passed_over(content):
    write({"od.csv": content})
    network = load_network(write({"g.csv": "from,to,rate\n" + ROWS}), {"demands": "od.csv"})
    assert network.arrival_rates.tolist() == pytest.approx([2, 3])


@pytest.mark.parametrize(
    ("column", "both", "forward"),
    [
        ("directed", "FALSE", "TRUE"),
        ("directed", "0.0", "1.0"),
        ("oneway", "no", "yes"),
        ("One-Way", "", "yes"),
        ("direction", "both", "forward"),
        ("direction", "Two-way", "One way"),
        ("direction", "0", "1"),
        ("two_way", "yes", ""),
        ("Type", "Undirected", "Directed"),
    ],
)
def test_a_column_gives_the_directions(column, both, forward):
    content = f"from,to,rate,{column}\nA,B,10,{both}\nB,C,20,{forward}\nC,A,30,{forward}\n"
    assert rates(content) == TRIANGLE


@pytest.mark.parametrize("column", ["oneway", "direction"])
def test_a_link_may_lead_backward(column):
    assert rates(f"from,to,rate,{column}\nA,B,10,0\nC,B,20,-1\nC,A,30,1\n") == TRIANGLE


def test_lanes_multiply_a_capacity_per_lane():
    rows = "7,A,B,false,10,1\n8,B,C,true,10,2\n9,C,A,true,10,3\n"
    assert rates("link_id,from_node_id,to_node_id,directed,capacity,lanes\n" + rows) == TRIANGLE
    assert rates("from,to,capacity_per_lane,lanes\nA,B,5,2\nB,A,5,4\n") == BOTH_WAYS
    whole = "from,to,capacity,lanes\nA,B,10,2\nB,A,20,4\n"
    assert rates(whole, rate_from="capacity") == BOTH_WAYS
    with pytest.raises(InputError, match=r"ambiguous.*rate_from=capacity.*'capacity_per_lane'"):
        rates(whole)


def test_numbers_under_an_unknown_name_may_be_the_rates():
    content = "from,to,link_capacity\n" + ROWS
    with pytest.raises(InputError, match=r"'link_capacity' holds numbers.*rate_from"):
        rates(content)
    assert rates(content, rate_from="link_capacity") == BOTH_WAYS
    ones = {"A_to_B": 1, "B_to_A": 1}
    assert rates(content, rate_from=None) == ones
    assert rates("graph: g.csv\nrate_from: null", "net.yaml") == ones
    assert rates(",link_id,from,to,length,road\n0,7,A,B,3,high\n1,9,B,A,3,low\n") == ones


def test_parallel_links_are_servers_of_their_own():
    assert rates("from,to,rate\nA,B,5\n" + ROWS) == {"A_to_B": 5, "A_to_B_2": 10, "B_to_A": 20}
    assert len(rates(gml((0, 1, ""), (0, 1, ""), nodes="AB"), "g.gml")) == 4
    assert "1 in parallel" in load_network("g.gml").graph.read_from


@pytest.mark.parametrize("ten", ["1.0E+01", "1E+1", "1.000000000000000000e+01", "10.000000"])
def test_a_node_is_the_same_in_any_notation(ten):
    assert rates(f"from,to,rate\n10,1E1,1\n1E1,{ten},2\n") == {"10_to_1E1": 1, "1E1_to_10": 2}


FAST = 'LinkSpeed "2.5" LinkSpeedUnits "G" LinkSpeedRaw 2500000000.0'
SLOW = 'LinkSpeed "622" LinkSpeedUnits "M" LinkSpeedRaw 622000000.0'


@pytest.mark.parametrize("keys", [{}, {"rate_from": "LinkSpeed"}])
def test_the_speeds_of_the_topology_zoo(keys):
    found = rates(gml((0, 1, FAST), (1, 2, SLOW)), "g.gml", **keys)
    assert (found["A_to_B"], found["C_to_B"]) == (2.5e9, 622e6)


def test_links_without_a_number_need_a_default():
    content = gml((0, 1, FAST), (1, 2, 'LinkLabel "OC-3"'))
    with pytest.raises(InputError, match=r"1 of the 2 links.*network.default_rate.*2.5e\+09"):
        rates(content, "g.gml")
    assert rates(content, "g.gml", default_rate=155e6)["B_to_C"] == 155e6
    write({"g.csv": "from,to,length\nA,B,\nB,A,4\n"})
    with pytest.raises(InputError, match=r"line 2 has no 'length'.*network.default_length"):
        load_network("g.csv")
    links = load_network("g.csv", {"default_length": 3}).graph.links
    assert [link.length for link in links] == [3, 4]


def with_demands(demands, directed=False):
    edges = [{"source": a, "target": b} for a, b in ("AB", "BC", "CA")]
    graph = {"directed": directed, "graph": {"demands": demands}, "edges": edges}
    network = load_network(write({"g.json": json.dumps(graph)}))
    return dict(zip(network.topology.streams, network.arrival_rates)), capacity(network).rate


def test_the_demands_of_an_undirected_graph_go_both_ways():
    once = {"A": {"B": 2}, "C": {"B": 1}}
    streams, most = with_demands(once)
    assert streams == pytest.approx({"A_to_B": 2, "B_to_A": 2, "B_to_C": 1, "C_to_B": 1})
    assert most == pytest.approx(3)  # the link from A to B has the rate 1, and a third of the jobs
    assert len(with_demands(once | {"B": {"A": 5}})[0]) == 3
    assert len(with_demands(once, directed=True)[0]) == 2


def test_uniform_demands_in_a_tntp_file_are_between_its_zones():
    ring = "".join(f"{n} {n % 200 + 1} 5 1 1;\n" for n in range(1, 201))
    write({"r_net.tntp": "<NUMBER OF ZONES> 3\n<END OF METADATA>\n" + ring})
    network = load_network("r_net.tntp", {"demands": "uniform"})
    assert set(network.graph.pairs) == {(a, b) for a in "123" for b in "123" if a != b}
    assert capacity(network).load == pytest.approx(0.7)
    changes = {"demands": "uniform", "arrival_rate": 3, "links.1_to_2": 3}
    assert capacity(load_network("r_net.tntp", changes)).load == pytest.approx(0.5)


GRAPHML = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="c" for="all" attr.name="capacity" attr.type="double"><default>10</default></key>
<graph edgedefault="undirected">
<node id="A"/><node id="B"/><node id="C"/>
<edge source="A" target="B"/>
<edge source="B" target="C" directed="1"><data key="c">20</data></edge>
<edge source="C" target="A" directed="1"><data key="c">30</data></edge>
</graph></graphml>"""


@pytest.mark.parametrize(
    "content",
    [
        GRAPHML,
        GRAPHML.replace(' for="all"', "").replace('"1"', '"true"'),
        GRAPHML.replace('"undirected"', '"directed"').replace('t="B"/>', 't="B" directed="0"/>'),
    ],
    ids=["for all", "for nothing", "directed"],
)
def test_graphml_has_defaults_and_edges_of_both_kinds(content):
    assert rates(content, "g.graphml") == TRIANGLE


@pytest.mark.parametrize("encoding", ["ISO-8859-2", "KOI8-R", "UTF-16", "UTF-8"])
def test_graphml_states_its_encoding(encoding):
    name = "Тверь" if encoding == "KOI8-R" else "Łódź"
    content = GRAPHML.replace("UTF-8", encoding).replace('"C"', f'"{name}"').encode(encoding)
    assert rates(content, "g.xml")[f"B_to_{name}"] == 20


TWO_WAY = "from,to,rate,two_way\nA,B,10,yes\n"
BOTH_LISTED = {"links": [{"source": "A", "target": "B"}, {"source": "B", "target": "A"}]}
EVENTS = "".join(f"{n},2024-03-01 09:00:00,2024-03-01 09:05:00\n" for n in range(2000))


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("g.csv", TWO_WAY + "B,A,10,yes\n", "line 3 is ambiguous: it is the way back"),
        ("g.csv", TWO_WAY + "B,A,5,no\n", "line 3 is ambiguous: it is the way back"),
        ("g.json", json.dumps(BOTH_LISTED), "from B to A is ambiguous"),
        ("g.gml", gml((0, 1, ""), (1, 0, ""), nodes="AB"), "from 1 to 0 is ambiguous"),
        ("g.csv", "from,to,rate\n" + ROWS + "A,B,10\n", "line 4 repeats an earlier line"),
        ("g.csv", "from,to,capacity,bandwidth\nA,B,1,2\n", "both 'capacity' and 'bandwidth'"),
        ("g.csv", "from,to,direction\nA,B,2\n", "'direction' must be forward, backward or both"),
        ("g.csv", "from,to,two_way,oneway\nA,B,1,1\n", "give different directions"),
        ("g.csv", "from,to,rate\nA,B,-\nB,A,2\n", "line 2: 'rate' must be a positive number"),
        ("g.csv", "from\tto\trate\tlength\nA\tB\t1.250\t2,5\n", "'1.250' is ambiguous"),
        ("g.csv", "from,to\n1.23457E+11,1\n", "'1.23457E.11' has lost digits"),
        ("g.csv", "from,to\nOslo,Bern\nBern,Oslo.\n", "'Oslo.' may be the node 'Oslo'"),
        ("g.csv", "from,to,dist,dist_unit\nA,B,1,km\nB,A,900,m\n", "every length in one unit"),
        ("g.csv", "from,to\nA,#N/A\n", "line 2: 'to' is #N/A"),
        ("g.csv", "a,b,5\nb,a,5\n", "no header"),
        ("g.gml", gml((0, 1, "bw 5"), nodes="AB"), "'bw' holds numbers"),
        ("g.gml", gml((0, 1, ""), (2, 3, ""), nodes="ABCD"), "not connected: it has 2 pieces"),
        ("g.gml", gml((0, 1, "")), "not connected.* 'C'"),
        ("log.csv", "call,start,end\n" + EVENTS, "no columns for a link's ends: 'start' holds"),
        ("log.txt", "call,arrived,left\n" + EVENTS, "no columns for a link's ends"),
        ("log.csv", "start,end\n" + "3,4.5\n" * 2000, "log of events, it has no columns for a"),
    ],
    ids=short,
)
def test_what_is_ambiguous_is_refused_with_its_cause(name, content, words):
    with pytest.raises(InputError, match=words):
        load_network(write({name: content}))


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_names_as_windows_saves_them(encoding):
    content = "from,to\r\nZürich,Bern\r\nBern,Zürich\r\n".encode(encoding)
    assert set(load_network(write({"g.csv": content})).graph.nodes) == {"Zürich", "Bern"}


def test_typed_demands_between_two_pieces_say_that_the_graph_is_not_connected():
    links = {name: {"from": name[0], "to": name[1], "rate": 1} for name in ("ab", "cd")}
    with pytest.raises(InputError, match="not connected"):
        load_network({"links": links, "origin": "a", "destination": "d", "arrival_rate": 0.1})
