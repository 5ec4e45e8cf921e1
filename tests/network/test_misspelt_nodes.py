"""A misspelt node is refused. A link that is merely unused is not."""

from pathlib import Path

import pytest

from rl_routing import InputError, load_network


def roads(*more, **keys):
    ends = [("home", "work"), ("home", "town"), ("town", "work"), *more]
    links = {f"l{n}": {"from": a, "to": b, "rate": 1} for n, (a, b) in enumerate(ends)}
    return {"arrival_rate": 0.5, "origin": "home", "destination": "work", "links": links} | keys


def test_the_refusal_gives_both_spellings_and_the_line():
    Path("roads.yaml").write_text(
        "arrival_rate: 1\norigin: home\ndestination: work\nlinks:\n"
        "  ring: {from: home, to: work, rate: 2}\n"
        "  lane: {from: home, to: Town, rate: 1}\n"
        "  street: {from: town, to: work, rate: 1}\n"
    )
    with pytest.raises(InputError, match="line 6: the links name both 'Town' and 'town'"):
        load_network("roads.yaml")


@pytest.mark.parametrize(
    "typed", ["harbor", "harbuor", "harbouur", "harboir", "Harbour", "har bour", "HAR_BOUR"]
)
@pytest.mark.parametrize("two_way", [False, True])
def test_one_slip_in_a_name_is_refused(typed, two_way):
    more = [("home", typed), *[(typed, "home")] * two_way, ("harbour", "work")]
    with pytest.raises(InputError, match=f"'{typed}' and 'harbour'"):
        load_network(roads(*more))
    assert load_network(roads(*more, nodes={typed: None, "harbour": None})).topology.n_routes == 2


@pytest.mark.parametrize(
    "more",
    [
        [("town", "airport"), ("depot", "town")],
        [("home", "east"), ("east", "work"), ("town", "west")],
        [("home", "gate_a"), ("gate_a", "work"), ("town", "gate_b")],
        [("home", "gateA"), ("gateA", "work"), ("town", "gateB")],
        [("home", "node11"), ("node11", "work"), ("town", "node12")],
        [("home", "1_12"), ("1_12", "work"), ("town", "11_2")],
        [("home", "AB"), ("AB", "work"), ("town", "AC")],
        [("home", "port"), ("port", "work"), ("home", "fort")],
        [("home", "port"), ("port", "work"), ("town", "fort"), ("fort", "work")],
    ],
)
def test_links_that_are_only_unused_are_accepted(more):
    assert load_network(roads(*more)).topology.n_servers == 3 + len(more)
