"""Each rule in a state where its answer can be worked out by hand."""

import itertools

import numpy as np
import pytest

from rl_routing import InputError, NotApplicableError, fixed_policy, load_network, simulate

SHOP = {
    "preemptive": False,
    "servers": {"pair": {"rate": 1, "count": 2}, "fast": 4, "solo": 1},
    "queues": {
        "a": {"served_by": "pair", "next": {"c": 0.5}, "holding_cost": 2, "room": 9},
        "b": {"served_by": "fast", "next": ["c", "d"]},
        "c": {"served_by": {"pair": 0.5, "solo": 1}, "next": {"b": 0.25}, "holding_cost": 3},
        "d": {"served_by": "fast", "rate": 2, "room": 4},
    },
    "streams": {"jobs": {"arrival_rate": 0.5, "enters": ["a", "b"]}},
}


def chosen(jobs, units=(0, 0, 0, 0, 0), **rules):
    topology = load_network(SHOP).topology
    weights = fixed_policy(SHOP, "rules", **rules)([[*jobs, *units]])[0]
    return {name for name, weight in zip(topology.choice_names, weights) if weight > 0}


@pytest.mark.parametrize(
    ("rule", "jobs", "expected"),
    [
        # a's backlog is a + c over 2 units, b's is b + d over 1, and c's is a + c over 3.
        ("shortest_queue", (2, 1, 1, 1), {"jobs > a", "after b > c"}),
        ("shortest_queue", (5, 1, 2, 1), {"jobs > b", "after b > d"}),
        ("shortest_queue", (9, 6, 0, 0), {"jobs > b", "after b > c"}),  # a is full
        ("shortest_queue", (9, 0, 9, 4), {"jobs > b", "after b > c"}),  # and so is d
        ("least_delay", (0, 0, 0, 0), {"jobs > b", "after b > d"}),
        ("least_delay", (0, 9, 0, 0), {"jobs > a", "after b > c"}),
    ],
)
def test_routing(rule, jobs, expected):
    assert {name for name in chosen(jobs, routing=rule) if ">" in name} == expected


def test_least_delay_adds_the_least_at_a_choice_and_the_mean_at_a_draw():
    def queue(server, **more):
        return {"served_by": server, **more}

    network = {
        "servers": dict.fromkeys("abcde", 1),
        "queues": {
            "a": queue("a", next=["b", "c"]),
            "b": queue("b"),
            "c": queue("c", next={"a": 0.5, "d": 0.25}),
            "d": queue("d"),
            "e": queue("e"),
        },
        "streams": {"jobs": {"arrival_rate": 0.1, "enters": ["a", "e"]}},
    }
    states = np.random.default_rng(0).integers(0, 9, (200, 5))
    a, b, c, d, e = states.T + 1
    through_a = a + np.minimum(b, c + 0.25 * d)
    assert (
        fixed_policy(network, "rules")(states)[:, 0].tolist()
        == ((1 + np.sign(e - through_a)) / 2).tolist()
    )


@pytest.mark.parametrize(
    ("rule", "jobs", "units", "expected"),
    [
        ("longest_queue", (3, 1, 4, 2), (0, 1, 0, 0, 1), {"pair on a", "fast on d"}),
        ("c_mu", (1, 1, 5, 3), (0,) * 5, {"pair on a", "fast on b"}),
        ("c_mu", (1, 0, 5, 3), (1, 0, 0, 0, 0), {"pair on c", "fast on d"}),
        ("last_buffer_first", (1, 5, 1, 1), (0,) * 5, {"pair on a", "pair on c", "fast on d"}),
        ("max_weight", (2, 1, 3, 3), (0,) * 5, {"pair on c", "fast on d"}),
        ("max_weight", (3, 2, 3, 3), (0,) * 5, {"pair on a", "fast on b"}),
        # a: 6 − 4.5 against c: 0.5 (9 − 0.5); b: 4 (2 − 3) against d: 2 · 3.
        ("max_pressure", (3, 2, 3, 3), (0,) * 5, {"pair on c", "fast on d"}),
        ("max_pressure", (0, 1, 3, 0), (0,) * 5, {"pair on c", "fast on b"}),
    ],
)
def test_scheduling(rule, jobs, units, expected):
    assert {
        name for name in chosen(jobs, units, scheduling=rule) if name[:4] in ("pair", "fast")
    } == expected


@pytest.mark.parametrize("d", [1, 2, 3, 9])
def test_power_of_d_takes_the_shortest_of_d_that_differ(d):
    network = {
        "arrival_rate": 3,
        "servers": dict.fromkeys("abcd", 1),
        "routes": [[n] for n in "abcd"],
    }
    policy, state, exact = (
        fixed_policy(network, "rules", routing="power_of_d", d=d),
        np.array([2, 0, 2, 5]),
        np.zeros(4),
    )
    for drawn in map(np.array, itertools.combinations(range(4), min(d, 4))):
        best = drawn[state[drawn] == state[drawn].min()]
        exact[best] += 1 / len(best)
    assert policy([state])[0, :4] == pytest.approx(exact / exact.sum())
    path = simulate(network, policy, 20_000)
    states, routes = path.states(path.moves < 4), path.moves[path.moves < 4]
    is_shortest = states == states.min(axis=1, keepdims=True)
    expected = (policy(states)[:, :4] * is_shortest).sum(axis=1)
    error = np.sqrt(np.abs(expected * (1 - expected)).sum())
    assert (
        abs(is_shortest[np.arange(len(routes)), routes].sum() - expected.sum()) <= 4 * error + 1e-6
    )


@pytest.mark.parametrize(
    ("name", "routing", "scheduling"),
    [
        ("bernoulli", "bernoulli", "proportional"),
        ("least_loaded", "least_loaded", "proportional"),
        ("backpressure", "backpressure", "backpressure"),
        ("priority", "least_loaded", "c_mu"),
    ],
)
def test_a_named_policy_is_its_pair_of_rules(name, routing, scheduling):
    pair = fixed_policy("bridge", "rules", routing=routing, scheduling=scheduling)
    paths = [simulate("bridge", policy, 500).moves for policy in (name, pair)]
    assert np.array_equal(*paths)
    assert pair.rule().follows_jobs == (name == "priority")  # its ranks tie on the bridge


def test_priority_takes_the_names_of_queues():
    assert fixed_policy("n_model", "priority", order=["cheap"])([[1, 1, 0, 0, 0]])[
        0, 2:
    ].tolist() == [1, 0, 1]
    with pytest.raises(InputError, match="Did you mean 'cheap'"):
        fixed_policy("n_model", "priority", order=["chaep"])


@pytest.mark.parametrize("name", ["ssp", "gsp"])
def test_a_rule_about_routes_says_that_it_needs_them(name):
    with pytest.raises(NotApplicableError, match="needs routes"):
        fixed_policy("n_model", name)
