import contextlib
import itertools
import json
import logging
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from rl_routing import InputError, load_network
from rl_routing.network.files.description import ALL_KEYS
from rl_routing.network.files.saving import describe
from rl_routing.support import catalogue
from tests.helpers import QUICK, small
from tests.processes import in_another_process

PLAIN = "arrival_rate: 0.5\nservers: {a: 0.75, b: 2, c: 1.25}\nroutes: [[a, b], [c]]\n"


def read(content, name="net.yaml", overrides=None):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_network(name, overrides)


@pytest.mark.parametrize(
    "content",
    [
        "arrival_rate: 1/2\nservers:\n  a: 0,75\n  b: '2'\n  c: 125e-2\nroutes: [[a, b], [c]]",
        "arrival_rate: .5\nservers: {7: 3/4, 8: 2E0, 9: 1.25}\nroutes: [[7, '8'], ['9']]",
        "arrival_rate: 0.5\nservers: {yes: 0.75, 007: 2, Pier 1.b: 1.25}\n"
        "routes: [[yes, 007], [Pier 1.b]]",
        json.dumps(yaml.safe_load(PLAIN), indent="\t"),
        "\ufeff---\r\nArrival Rate: 0.5  \r\n\r\nSERVERS:\r\n\ta: 0.75\r\n\tb: 2\r\n\tc: 1.25"
        "\r\nRoutes:\r\n- [a, b]\r\n- [c]\r\n",
        "name: Gare du Nord à Paris\r" + PLAIN.replace("\n", "\r"),
        PLAIN.encode("utf-16"),
        ("name: Gare du Nord à Paris\n" + PLAIN).encode("cp1252"),
        "arrival_rate: 0.5\nservers: {a: &s {rate: 0.75}, b: {<<: *s, rate: 2}, c: 1.25}\n"
        "routes: [[a, b], [c]]",
        "servers: {a: 0.75, b: 2, c: 1.25}\n"
        "streams: {x: {arrival_rate: 0.5, routes: [[a, {server: b}], [c]]}}",
        "arrival_rate: 0.5\norigin: 1\ndestination: 3\nlinks:\n  a: {from: 1, to: 2, rate: 0.75}\n"
        "  b: {from: 2, to: 3, rate: 2}\n  c: {from: 1, to: 3, rate: 1.25}",
    ],
)
def test_ways_of_typing_give_one_network(content):
    found, expected = read(content), read(PLAIN)
    assert found.topology.routes == expected.topology.routes
    assert found.move_rates.tolist() == expected.move_rates.tolist()


def test_names_stay_as_typed():
    network = read(
        "name: ${oc.env:HOME}\narrival_rate: 1\nservers: {off: 2, 0x1F: 2}\nroutes: [[off, 0x1F]]"
    )
    assert (network.name, network.topology.servers) == ("${oc.env:HOME}", ("off", "0x1F"))


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("c: 1.25", "a: 1.25", 2, "'a' appears twice"),
        ("[c]]", "[]]", 3, "routes is empty"),
        ("servers", "severs", 2, "Did you mean 'servers'"),
        ("0.5", ".inf", 1, "arrival_rate must be a positive number"),
        ("0.5", "nan", 1, "arrival_rate must be a positive number"),
        ("0.5", "1/0", 1, "arrival_rate must be a positive number"),
        ("b: 2", "b: -2", 2, "servers.b"),
        ("b: 2", "b: 0", 2, "servers.b"),
        ("b: 2", "b: fast", 2, "'fast'"),
        ("b: 2", "b: {rate: 2, scv: -1}", 2, "servers.b.scv"),
        ("0.5", "2,500", 1, "Write 2500 or 2.500"),
        ("0.75", "0,75", 2, "write a decimal with a point"),
        ("[c]]", "[d]]", 3, "'d', which is no server"),
        ("[[a, b], [c]]", "[a, b]", 3, "list of steps"),
        ("routes:", "_target_: os.getcwd\nroutes:", 3, "unknown key '_target_'"),
        ("0.5", "!!python/name:os.getcwd ''", 1, "is data"),
        ("[c]]", "[c]", 3, "not valid YAML"),
        ("routes:", "origin: S\nroutes:", 3, "'origin' cannot stand beside 'routes'"),
        ("b: 2", "b: 1e30", 1, "too far apart"),
        ("[c]]\n", "[c]]\n---\nname: x", 5, "second document"),
    ],
)
def test_a_mistake_is_named_with_its_line(old, new, line, words):
    with pytest.raises(InputError, match=f"net.yaml, line {line}") as error:
        read(PLAIN.replace(old, new))
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (f"```yaml\n{PLAIN}```\n", "Line 1 is a Markdown fence"),
        ("// exported\n" + json.dumps(yaml.safe_load(PLAIN), indent=2), "Line 1 is a comment"),
        ("servers:\r\n\ta: 1\r\n  b: 2\r\n", "Line 2 is indented with a tab"),
    ],
)
def test_a_syntax_error_names_its_cause(content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def linked(ends, origin, destination):
    links = {f"l{n}": {"from": a, "to": b, "rate": 1} for n, (a, b) in enumerate(ends)}
    return {"arrival_rate": 0.1, "origin": origin, "destination": destination, "links": links}


def test_routes_are_the_loop_free_paths_depth_first():
    network = load_network(linked(["SA", "AB", "BA", "AT", "SB", "BT", "TS"], "S", "T"))
    routes = [route.servers for route in network.topology.routes]
    assert routes == [(0, 1, 5), (0, 3), (4, 2, 3), (4, 5)]


def test_a_maze_of_dead_ends_takes_no_time():
    maze = list(itertools.permutations(range(15), 2))
    assert load_network(linked([("S", 0), *maze, (0, "T")], "S", "T")).topology.n_routes == 1


def alias_bomb():
    levels = "".join(f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * 9)}]\n" for n in range(1, 15))
    return "k0: &k0 [x]\n" + levels


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (json.dumps(linked(["SA", "TA"], "S", "T")), "no path .* 'T'"),
        (json.dumps(linked([(n // 2, n // 2 + 1) for n in range(200)], 0, 100)), "limit of 32,768"),
        (
            json.dumps(
                {"arrival_rate": 1, "servers": dict.fromkeys(range(1025), 1), "routes": [[0]]}
            ),
            "limit is 1,024",
        ),
        (
            json.dumps({"arrival_rate": 1, "servers": {"a": 1}, "routes": [["a"]] * 32769}),
            "limit of 32,768",
        ),
        (alias_bomb(), "aliases"),
        ("routes: &r [*r]", "alias"),
        ("[" * 100 + "]" * 100, "too deeply"),
        (PLAIN + "#" * 2**24, "16 MB"),
        ("# nothing\n", "empty"),
        (b"\x89PNG\x00\x00", "not a text file"),
    ],
    ids=lambda value: value[:12],
)
def test_what_cannot_be_a_network_is_refused(content, words):
    with pytest.raises(InputError, match=words):
        read(content)


KEYS = st.sampled_from(
    [
        *ALL_KEYS,
        "rate",
        "scv",
        "server",
        "from",
        "to",
        "a",
        "count",
        "room",
        "next",
        "served_by",
        "rates",
        "every",
    ]
)


def containers(inner):
    return st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=3)


VALUES = st.recursive(
    st.sampled_from([1, 0, "a", "", None, True, 1e308]),
    containers,
    max_leaves=6,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(
    st.sampled_from(["bridge", "six_class", "grid", "call_centre", "cluster", "reentrant_1"]),
    st.lists(
        KEYS | st.sampled_from(["s1", "long", "0", "urgent", "small"]), min_size=1, max_size=4
    ),
    VALUES,
)
def test_any_override_gives_a_network_or_an_input_error(name, path, value):
    with contextlib.suppress(InputError):
        assert load_network(name, {".".join(path): value}).arrival_rate > 0


@pytest.mark.parametrize("name", catalogue.names("network"))
def test_a_saved_description_is_the_same_network(name):
    network = load_network(name)
    again = read(json.dumps(describe(network)))
    assert again.topology == network.topology
    assert again.move_rates == pytest.approx(network.move_rates, rel=1e-14)
    assert (again.services, again.gaps) == (network.services, network.gaps)


def test_overrides_reach_every_form():
    network = read(PLAIN, overrides={"servers.a.scv": 0, "servers.a": 3, "arrival_rate": "1/4"})
    assert (network.scv[0], network.service_rates[0], network.arrival_rate) == (0, 3, 0.25)
    assert load_network("grid", {"servers.eA1": 9}).service_rates[0] == 9
    assert load_network("six_class", {"streams.long.routes.0.0.rate": 5}).step_rates[0] == 5
    assert load_network("criss_cross", {"load": 0.9}).arrival_rates == pytest.approx([0.9, 0.9])


def test_an_override_changes_only_one_of_two_aliases():
    content = "arrival_rate: 1\nservers: {a: &s {rate: 2}, b: *s}\nroutes: [[a, b]]"
    assert read(content, overrides={"servers.a": 5}).service_rates.tolist() == [5, 2]


def test_a_new_arrival_rate_replaces_the_files_load():
    assert read(PLAIN + "load: 0.9", overrides={"arrival_rate": 0.1}).arrival_rate == 0.1
    several = describe(load_network("criss_cross")) | {"load": 0.9}
    with pytest.raises(InputError, match="also give network"):
        load_network(several, {"streams.long.arrival_rate": 0.1})


def test_json_with_escaped_emoji_is_read():
    names = ["Post 📮", '"📮📮"', "\\ud83d\\udcee", "\\📮"]
    network = {"name": names[0], "arrival_rate": 0.5, "servers": dict.fromkeys(names, 1)}
    content = json.dumps(network | {"routes": [names]}, indent=1)
    found = read(content, "net.json")
    assert (found.name, found.topology.servers) == (names[0], tuple(names))
    with pytest.raises(InputError, match="line 3: arrival_rate must be"):
        read(content.replace("0.5", "-1"), "net.json")
    with pytest.raises(InputError, match="line 2: not valid"):
        read(content.replace("\\udcee", "", 1), "net.json")


def test_a_name_that_the_terminal_cannot_show_is_escaped():
    read("name: Café\n" + PLAIN)
    code = """
import contextlib, io, sys
from rl_routing.cli.main import main
sys.argv[1:] = ["analyze", "network_file=net.yaml"]
with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), "ascii")) as terminal:
    status = main()
    terminal.seek(0)
    result = status, terminal.read()
"""
    status, printed = in_another_process(code)
    assert status == 0
    assert "Caf\\xe9" in printed


STREET = [("home", "town"), ("town", "work")]


@pytest.mark.parametrize(
    ("more", "warned"),
    [
        ([("work", "town"), ("town", "home")], None),
        ([("town", "park"), ("park", "town")], None),
        ([("home", "park")], "l2"),
        ([("park", "work"), ("work", "home")], "l2"),
        ([("town", "town")], "l2"),
    ],
)
def test_only_a_link_that_is_cut_off_gets_a_warning(more, warned, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("rl_routing"), "propagate", True)
    load_network(linked(STREET + more, "home", "work"))
    warning = f"On no route: {warned}. The network runs without them."
    assert caplog.messages == ([warning] if warned else [])


def test_a_run_on_a_two_way_street_never_warns(cli):
    Path("net.json").write_text(json.dumps(linked(["ab", "ba"], "a", "b")))
    run = ["network_file=net.json", *small("gsp_pi"), *QUICK, "hydra.run.dir=run"]
    printed = cli("train", *run, "budget.iterations=1")
    printed += cli("resume", "run", "budget.iterations=2") + cli("evaluate", "run")
    assert "On no route" not in printed
