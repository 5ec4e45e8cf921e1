"""The gradient that TD PI and PPO share, against an exactly solved chain."""

import itertools

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve

from rl_routing import load_network, simulate
from rl_routing.learners.advantages import estimate_advantages
from rl_routing.learners.choices import softmax
from rl_routing.learners.visits import visits_in_parts

# Routing and scheduling, with rates so unequal that drawing a buffer differs from sharing effort.
NETWORK = load_network(
    {"arrival_rate": 0.7, "servers": {"s": 1}, "routes": [["s"], [{"server": "s", "rate": 6}]]}
)
CAP = 40


def policy(logits):
    return lambda states: softmax(NETWORK.topology, states, np.tile(-logits, (len(states), 1)))


def exact_mean_jobs(logits):
    """From the chain of states at events, with each draw of the server as its own branch."""
    states = [x for x in itertools.product(range(CAP + 1), repeat=2) if sum(x) <= CAP]
    number, rates = {x: n for n, x in enumerate(states)}, NETWORK.move_rates
    jumps, stay = sparse.lil_array((len(states), len(states))), np.zeros(len(states))
    for (a, b), chances in zip(states, policy(logits)(np.array(states))):
        here, draws = (
            number[a, b],
            [(chances[2], rates[2], (a - 1, b)), (chances[3], rates[3], (a, b - 1))],
        )
        for chance, rate, after in [draw for draw in draws if draw[0] > 0] or [(1, 0, (0, 0))]:
            stay[here] += (length := chance / (0.7 + rate))
            jumps[here, number[after]] += length * rate
            for route, arrived in enumerate([(a + 1, b), (a, b + 1)]):
                jumps[here, number.get(arrived, here)] += length * 0.7 * chances[route]
    balance = (jumps.T - sparse.eye_array(len(states))).tolil()
    balance[0] = 1
    time = spsolve(balance.tocsr(), np.eye(len(states))[0]) * stay
    return time @ np.sum(states, axis=1) / time.sum()


@pytest.mark.parametrize("critic_size", [0.0, 1.0])
def test_the_gradient_matches_finite_differences_whatever_the_critic(critic_size):
    logits, step = np.array([0.3, 0.0, 0.5, 0.0]), 1e-4 * np.eye(4)
    expected = [(exact_mean_jobs(logits + d) - exact_mean_jobs(logits - d)) / 2e-4 for d in step]
    gradients = []
    for seed in range(12):
        (visits,) = visits_in_parts(simulate(NETWORK, policy(logits), 400_000, seed))
        x = visits.states
        changes = critic_size * np.hstack([2 * x + 1, 1 - 2 * x])  # of V = Σ x², which is wrong
        arguments = (visits, NETWORK.move_rates, policy(logits)(x), changes.astype(float))
        _, average = estimate_advantages(*arguments, 0.0, 0.0)
        found, _ = estimate_advantages(*arguments, average, 0.9995)
        gradients.append(found.excess(NETWORK.topology).sum(axis=0) / found.time.sum())
    error = stats.sem(gradients)
    assert (error < 0.25 * np.abs(expected)).all()
    assert (np.abs(np.mean(gradients, axis=0) - expected) < 4 * error).all()
