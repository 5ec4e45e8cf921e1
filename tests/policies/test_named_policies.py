"""The named policies on the bridge and on six classes, and functions as policies."""

import itertools

import numpy as np
import pytest
import torch

from rl_routing import InputError, evaluate, fixed_policy, load_network
from tests.helpers import assert_agrees

# The state is [x1^12, x1^135, x2^12, x3^135, x4^45, x5^135, x5^45].
STATES = np.array(list(itertools.product(range(3), repeat=7)))
ROUTES = [[0, 2], [1, 3, 5], [4, 6]]
RATES = np.array([0.15, 0.15, 0.1, 0.25, 0.15, 0.2, 0.2])


def least(scores):
    best = np.isclose(scores, np.min(scores))
    return best / best.sum()


def test_gsp_is_the_papers_formula():
    beta, gamma = 1.5, 1.2  # with β = 1.5 some pieces tie exactly
    found = fixed_policy("bridge", "gsp", beta=beta, gamma=gamma)(STATES)
    for x, probabilities in zip(STATES, found):
        pieces = [beta ** (2 - np.arange(len(route))) * np.cumsum(x[route]) for route in ROUTES]
        costs = [piece.max() for piece in pieces]
        bottlenecks = [r[np.flatnonzero(p == p.max())[-1]] for r, p in zip(ROUTES, pieces)]
        speeds = sorted(set(RATES[bottlenecks]), reverse=True)
        weighted = [gamma ** speeds.index(RATES[b]) * cost for b, cost in zip(bottlenecks, costs)]
        assert probabilities[:3] == pytest.approx(least(weighted))
        for buffers, routes in (([0, 1], [0, 1]), ([5, 6], [1, 2])):
            if x[buffers].all():
                scores = [-100 * (b in bottlenecks) - costs[r] for b, r in zip(buffers, routes)]
                assert probabilities[3:][buffers] == pytest.approx(least(scores))


@pytest.mark.parametrize(
    ("name", "state", "expected"),
    [
        ("ssp", [1, 1, 2, 0, 1, 0, 0], [0, 0.5, 0.5, 0, 1, 1, 0, 1, 0, 0]),
        ("least_loaded", [1, 3, 0, 0, 2, 1, 1], [0.5, 0, 0.5, 0.25, 0.75, 0, 0, 1, 0.5, 0.5]),
        ("backpressure", [2, 3, 2, 1, 1, 1, 1], [0, 0, 1, 0, 1, 1, 0, 0, 0.5, 0.5]),
    ],
)
def test_rules_on_a_state_worked_by_hand(name, state, expected):
    assert fixed_policy("bridge", name)([state])[0].tolist() == expected


@pytest.mark.parametrize(
    ("name", "settings", "served"),
    [
        ("priority", {}, [1, 5]),
        ("priority", {"order": "last_buffer_first"}, [1, 2, 4, 5]),  # two ties
        ("priority", {"order": [[1, 1], [1, 4]]}, [0, 4]),
        ("priority", {"order": [2, 3]}, [2, 3]),
        ("backpressure", {}, [0, 1, 5]),  # 8 / 8 ties with 2 / 2
    ],
)
def test_scheduling_on_six_classes(name, settings, served):
    weights = fixed_policy("six_class", name, **settings)([[9, 4, 2, 1, 2, 1]])[0, 2:]
    assert np.flatnonzero(weights).tolist() == served


def test_ties_are_broken_evenly():
    shares = evaluate("parallel", "ssp", 1e6).route_share
    assert shares[0] == pytest.approx(0.5, abs=4 * 0.5 / 1000)


def shortest_queue(states):
    """Its system time, 2.1082, is from the balance equations in tests/solver/test_optimum.py."""
    return np.hstack([states == states.min(axis=1, keepdims=True), np.ones_like(states)])


def test_a_numpy_function_is_a_policy():
    assert_agrees(evaluate("parallel", shortest_queue, 1e6), 2.1082)


def test_a_pytorch_module_is_a_policy():
    layer = torch.nn.Linear(2, 4)
    layer.weight.data = torch.tensor([[-20.0, 20], [20, -20], [0, 0], [0, 0]])
    layer.bias.data.zero_()
    assert_agrees(evaluate("parallel", torch.nn.Sequential(layer, torch.nn.Sigmoid()), 1e6), 2.1082)


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        (lambda x: np.ones((len(x), 3)), "shape"),
        (lambda x: -np.ones((len(x), 4)), "not negative"),
        (lambda x: np.full((len(x), 4), np.nan), "finite"),
        (lambda x: np.zeros((len(x), 4)), "must take one"),
        ("nn_pi", "is a learner"),
        ("shortest", "Unknown algorithm"),
        (3, "a name or a function"),
    ],
)
def test_a_bad_policy_is_named(policy, words):
    with pytest.raises(InputError, match=words):
        evaluate("parallel", policy, 1000)


def test_a_policy_for_another_shape_is_refused():
    with pytest.raises(InputError, match="made for 5 servers, and this network has 2"):
        evaluate(load_network("parallel"), fixed_policy("bridge", "gsp"))
