import numpy as np
import pytest
import torch

from rl_routing import InputError, evaluate, load_network, simulate
from rl_routing.learners.common import neural_policy
from rl_routing.learners.common.neural_policy import CheapestChoice, Scorer
from rl_routing.simulation.backends import compiled
from rl_routing.simulation.sampler import Sampler

BRIDGE = load_network("bridge")


class Recording(torch.nn.Module):
    """The costs of the choices are 0, 1, 2, ..., or else they are what it is given."""

    def __init__(self, width, by_jobs=None):
        super().__init__()
        self.width, self.by_jobs, self.batches = width, by_jobs, []

    def forward(self, inputs):
        self.batches.append(inputs.tolist())
        fixed = torch.arange(float(self.width)).expand(len(inputs), -1)
        return fixed if self.by_jobs is None else inputs @ self.by_jobs


def policy_on(network=BRIDGE, by_jobs=None, **options):
    width = network.topology.n_choices
    return CheapestChoice(
        Scorer(network.topology, Recording(width, by_jobs), "cpu"), width, **options
    )


def shortest_first(**options):
    topology = BRIDGE.topology
    on_route = topology.buffer_route[:, None] == np.arange(3)
    return policy_on(by_jobs=torch.tensor(np.hstack([on_route, -np.eye(7)])).float(), **options)


def test_exploration_is_spread_over_each_decisions_legal_choices():
    weights = policy_on(epsilon=0.3)([[1, 1, 0, 0, 0, 0, 2]])
    assert weights[0] == pytest.approx([0.8, 0.1, 0.1, 0.85, 0.15, 0, 0, 0, 0, 1])


def test_ties_share():
    assert shortest_first()([[1, 0, 0, 0, 0, 0, 0]])[0, :3].sum() == 1
    assert shortest_first()([[0] * 7])[0, :3] == pytest.approx([1 / 3] * 3)


def test_no_state_is_scored_twice_and_a_small_batch_is_filled_with_what_may_come_next():
    policy = shortest_first()
    visited = {tuple(state) for state in simulate(BRIDGE, policy, 3000).states().tolist()}
    batches = policy.scorer.module.batches
    scored = [tuple(state) for batch in batches for state in batch]
    assert len(scored) == len(set(scored))
    assert np.min(scored) == 0
    assert len(batches) < len(visited) / 2


def test_the_likely_states_spare_round_trips():
    first = shortest_first()
    sample = simulate(BRIDGE, first, 1000)
    second = shortest_first(likely=sample.rows_without_units())
    assert np.array_equal(simulate(BRIDGE, second, 1000).moves, sample.moves)
    assert len(second.scorer.module.batches) == 1


def test_a_table_that_keeps_filling_up_changes_no_decision(monkeypatch):
    expected = simulate(BRIDGE, shortest_first(), 3000).moves
    monkeypatch.setattr(neural_policy, "ON_CPU", neural_policy.ON_CPU._replace(table_bytes=10_000))
    assert np.array_equal(simulate(BRIDGE, shortest_first(), 3000).moves, expected)


def test_the_batches_depend_on_neither_timing_nor_threads(monkeypatch):
    def batches(seconds, threads):
        monkeypatch.setattr(compiled, "SECONDS_PER_CALL", seconds)
        policy, sampler = shortest_first(), Sampler(BRIDGE, 8, np.random.SeedSequence(0), threads)
        sampler.simulator._events_per_call = 1e6 * seconds
        sampler.draw(policy.controller(), 4000, 100)
        return policy.scorer.module.batches

    assert batches(1e-9, 2) == batches(1, 1)


def test_the_network_reads_jobs_and_factors_but_no_units():
    network = load_network("call_centre")
    policy, topology = policy_on(network), network.topology
    sample = simulate(network, policy, 2000)
    scored = [tuple(state) for batch in policy.scorer.module.batches for state in batch]
    assert len(scored) == len(set(scored))
    factors = sample.states()[:, -len(topology.varying_streams) :].astype(np.float32)
    assert {state[topology.n_buffers :] for state in scored} <= set(map(tuple, factors.tolist()))


def test_outputs_that_are_not_finite_are_refused():
    with pytest.raises(InputError, match="learning_rate"):
        evaluate(BRIDGE, policy_on(by_jobs=torch.full((7, 10), torch.nan)), 1000)
