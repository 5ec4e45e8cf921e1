import copy
import random

import numpy as np
import pytest
import torch
from torch import nn

from rl_routing import InputError, evaluate, simulate


def shortest_queue(states):
    return np.hstack([states == states.min(axis=1, keepdims=True), np.ones_like(states)]) * 1.0


def longest_queue(states):
    return shortest_queue(-states)


def score(policy):
    return evaluate("parallel", policy, 50_000).system_time


class Network(nn.Sequential):
    def __init__(self):
        torch.manual_seed(0)
        layers = nn.Linear(2, 8), nn.BatchNorm1d(8), nn.Dropout(), nn.Dropout(), nn.Linear(8, 4)
        super().__init__(*layers, nn.Sigmoid())

    def act(self, states):
        return self(torch.tensor(states, dtype=torch.float32))


@pytest.mark.parametrize("as_policy", [lambda module: module, lambda module: module.act])
def test_a_module_runs_in_evaluation_mode_and_is_left_as_it_was(as_policy):
    module = Network()
    module[3].eval()
    before = copy.deepcopy(module)
    expected = simulate("parallel", copy.deepcopy(module).eval(), 300).moves
    assert np.array_equal(simulate("parallel", as_policy(module), 300).moves, expected)
    assert [part.training for part in module.modules()] == [p.training for p in before.modules()]
    torch.testing.assert_close(module.state_dict(), before.state_dict(), rtol=0, atol=0)


def test_a_module_that_fails_gets_its_mode_back():
    module = Network()
    with pytest.raises(RuntimeError, match="shapes"):
        simulate("bridge", module, 10)
    assert all(part.training for part in module.modules())


def exploring(chance, draw, where=lambda states: True):
    """One draw for the whole batch, and only if a state in it calls for one."""

    def policy(states):
        explores = np.any(where(states)) and draw() < chance
        return longest_queue(states) if explores else shortest_queue(states)

    return policy


class Agent:
    def __init__(self):
        self.rng = np.random.default_rng(0)

    def __call__(self, states):
        explores = (states == [5, 4]).all(axis=1).any() and self.rng.random() < 0.5
        return longest_queue(states) if explores else shortest_queue(states)


def rarely_by_state(states):
    explores = np.random.random((len(states), 1)) < 0.005
    return np.where(explores, longest_queue(states), shortest_queue(states))


RANDOM = {
    "numpy": exploring(0.5, np.random.random),
    "a new generator": exploring(0.5, lambda: np.random.default_rng().random()),
    "rare": exploring(0.02, random.random),
    "rare by state": rarely_by_state,
    "in one state": exploring(0.5, lambda: torch.rand(1), lambda x: (x == [5, 4]).all(axis=1)),
    "its own generator, in one state": Agent(),
    "dropout": lambda states: nn.functional.dropout(torch.ones(len(states), 4)) + 0.1,
}


@pytest.mark.parametrize("name", RANDOM)
def test_a_function_that_draws_is_told_to_return_probabilities(name):
    for seed in (random.seed, np.random.seed, torch.manual_seed):
        seed(0)
    with pytest.raises(InputError, match="Return probabilities"):
        score(RANDOM[name])


def test_rounding_noise_and_draws_without_effect_are_no_alarm():
    rng = np.random.default_rng(0)

    def noisy(states):
        return shortest_queue(states) * (1 + 1e-6 * rng.random((len(states), 4)))

    expected = score(shortest_queue)
    assert score(exploring(0, random.random)) == expected
    assert score(noisy) == pytest.approx(expected, rel=1e-3)


def test_few_calls_of_a_pure_function_are_repeated():
    asked = []

    def policy(states):
        asked.append(states.tobytes())
        return np.hstack([np.tile([0.3, 0.2, 0.5], (len(states), 1)), states])

    simulate("bridge", policy, 5000)
    assert len(asked) < 1.1 * len(set(asked))
