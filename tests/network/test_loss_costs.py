"""No default cost may make it pay to lose jobs."""

import json

import pytest

from rl_routing import load_network
from rl_routing.network.files.saving import describe
from rl_routing.network.needs import priced_losses
from rl_routing.support import catalogue

ROOMS = {
    "arrival_rate": 1.5,
    "servers": {"fast": {"rate": 2, "room": 10}, "slow": {"rate": 0.2, "room": 2}},
    "routes": [["fast"], ["slow"]],
}
CALLS = {
    "arrival_rate": 0.25,
    "servers": {"agents": {"rate": "1/7", "count": 2}},
    "routes": [["agents"]],
    "patience": 3,
    "loss_cost": 5,
}
TWO_STEPS = CALLS | {"servers": {"a": "1/3", "b": "1/3"}, "routes": [["a", "b"]]}
ADMISSION = {
    "arrival_rate": 0.5,
    "servers": {"s": 1},
    "queues": {"q": {"served_by": "s"}, "r": {"served_by": "s"}},
    "enters": ["q", "r", "exit"],
}


@pytest.mark.parametrize(
    ("source", "changes", "key"),
    [
        (ROOMS, {}, "network.loss_cost"),
        (ROOMS, {"loss_cost": 0}, None),
        (CALLS, {}, "network.holding_cost"),
        (CALLS, {"holding_cost": 1}, None),
        (CALLS, {"loss_cost": 7}, None),
        (CALLS, {"loss_cost": 0}, None),
        (CALLS, {"~loss_cost": None}, "network.loss_cost"),
        (TWO_STEPS, {}, "network.holding_cost"),
        (TWO_STEPS, {"loss_cost": 6}, None),
        (ADMISSION, {}, "network.queues.q.loss_cost"),
        (ADMISSION, {"queues.r.loss_cost": 0}, None),
        (ADMISSION, {"enters": {"q": 0.4, "r": 0.4}}, None),
        (ADMISSION, {"enters": "q", "queues.q.next": ["r", "exit"]}, None),
        ("call_centre", {"~queues.billing.loss_cost": None}, "network.queues.billing.loss_cost"),
        ("call_centre", {"queues.routine.loss_cost": 1.2}, "network.queues.routine.holding_cost"),
        ("call_centre", {"queues.routine.loss_cost": 1.3}, None),
        ("abilene", {"patience": 9}, "loss_cost beside the demands"),
        ("abilene", {"patience": 9, "loss_cost": 0}, None),
    ],
)
def test_the_cost_that_is_lacking_is_named_also_after_saving(source, changes, key):
    network = load_network(source, changes)
    lack = priced_losses(network)
    assert f"Set {key}" in lack if key else lack is None
    assert priced_losses(load_network(json.loads(json.dumps(describe(network))))) == lack


def test_the_catalogue_prices_its_losses():
    assert not any(priced_losses(load_network(name)) for name in catalogue.names("network"))


def test_a_default_that_does_no_harm_is_saved_as_if_it_were_stated():
    stated = load_network("bridge", {"holding_cost": 1, "loss_cost": 0})
    assert describe(stated) == describe(load_network("bridge"))
