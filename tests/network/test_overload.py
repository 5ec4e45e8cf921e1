"""A network is refused exactly if no policy is stable, however many jobs it loses."""

import pytest

from rl_routing import InputError, evaluate, load_network
from rl_routing.network.analysis.capacity import capacity, require_stabilizable
from rl_routing.network.analysis.product_form import best_split

SERVERS = {"a": 1, "b": {"rate": 5, "room": 10}, "c": 1}


def of_routes(rate, *routes):
    return {"arrival_rate": rate, "servers": SERVERS, "routes": [list(route) for route in routes]}


def of_queues(rate, enters, **after_a):
    queues = {name: {"served_by": name} for name in SERVERS}
    queues["a"] |= after_a
    return {"arrival_rate": rate, "servers": SERVERS, "queues": queues, "enters": enters}


def test_a_room_behind_an_overloaded_server_does_not_help():
    with pytest.raises(InputError, match=r"overloaded at 'a'.* load of 1\.01, .* below 1,"):
        evaluate(of_routes(1.01, "ab"), "rules", 1000)


@pytest.mark.parametrize(
    ("description", "most"),
    [
        (lambda rate: of_routes(rate, "ab"), 1),
        (lambda rate: of_routes(rate, "ab", "cb"), 2),
        (lambda rate: of_routes(rate, "aaba"), 0.5),
        (lambda rate: of_queues(rate, {"a": 0.25, "b": 0.75}), 4),
        (lambda rate: of_queues(rate, "a", next={"a": 0.5, "b": 0.5}), 0.5),
        (lambda rate: of_queues(rate, "a", next=["b", "c"], served_by=["a", "c"]), 2),
    ],
)
def test_the_part_that_loses_nothing_must_carry_its_jobs(description, most):
    require_stabilizable(load_network(description(0.999 * most)))
    with pytest.raises(InputError, match="overloaded"):
        require_stabilizable(load_network(description(1.001 * most)))


@pytest.mark.parametrize(
    "description",
    [
        of_routes(50, "ba"),  # by leaving b idle
        of_routes(50, "a", "b"),
        of_queues(50, "a", patience=1, next="c"),
        of_queues(50, ["a", "exit"]),
    ],
)
def test_any_load_is_accepted_where_a_policy_can_lose_the_excess(description):
    assert require_stabilizable(load_network(description)).load > 1


def test_the_load_and_the_best_split_turn_no_job_away():
    network = load_network(of_queues(1.5, ["a", "exit", "c"]))
    assert capacity(network).load == pytest.approx(0.75)
    assert best_split(network) == pytest.approx([0.5, 0, 0.5])
