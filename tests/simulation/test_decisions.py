"""`Sample.decisions()`: what the policy saw, what it chose, and how likely that was."""

import pickle

import numpy as np
import pytest
import torch

from rl_routing import InputError, TensorSimulator, fixed_policy, load_network, simulate
from rl_routing.policies.function import as_policy
from rl_routing.simulation import decisions as module
from rl_routing.simulation.sampler import Sampler
from rl_routing.support import catalogue
from tests.helpers import random_pools, random_queues


def varying(topology, seen=None, idles=False):
    """A random policy whose weights depend on every column, and that notes the states it sees."""
    matrix = np.random.default_rng(0).normal(size=(topology.n_columns, topology.n_choices))

    def weights(states):
        if seen is not None:
            seen.update(map(tuple, states))
        values = 1.1 + np.sin(np.einsum("sc,ck->sk", states, matrix))
        values[:, topology.n_options :] *= ~(idles & (states.sum(axis=1, keepdims=True) % 7 == 1))
        return values

    return weights


def assert_probabilities(found, policy, **tolerance):
    rows, idle = np.arange(len(found)), found.choices == found.topology.n_choices
    all_of_them = policy(found.states) * found.legal
    expected = np.column_stack([all_of_them, 1 - all_of_them.sum(axis=1)])[rows, found.choices]
    assert found.probabilities == pytest.approx(expected, **tolerance)
    assert (found.probabilities > 0).all()
    assert found.legal[rows[~idle], found.choices[~idle]].all()
    assert (found.legal.sum(axis=1) + policy.rule().may_idle > 1).all()


def assert_reproduces(sample, found):
    topology, (episodes, steps) = sample.topology, sample.moves.shape
    assert (np.diff(found.episodes * steps + found.steps) >= 0).all()
    is_choice = [junction.is_choice for junction in topology.junctions]
    chosen = (sample.options >= 0) & np.array(is_choice)[topology.option_junction[sample.options]]
    chosen &= sample.unshielded()
    chosen[:, -1] = False
    routes = found.choices < topology.n_options
    where = found.episodes[routes], found.steps[routes] - 1
    assert np.array_equal(where, np.nonzero(chosen))
    assert np.array_equal(found.choices[routes], sample.options[chosen])
    during = sample.states().reshape(episodes, steps, -1)[found.episodes, found.steps]
    places = ~routes & (found.choices < topology.n_choices)
    assert np.array_equal(topology.jobs(found.states[~routes]), topology.jobs(during[~routes]))
    if topology.shows_units:  # the unit that it placed is there in the step that follows
        after = topology.layout.units.of(found.states[places]).copy()
        after[np.arange(len(after)), found.choices[places] - topology.n_options] += 1
        assert (after <= topology.layout.units.of(during[places])).all()
    else:  # a service that ends a step is its server's choice
        moves = sample.moves[found.episodes, found.steps]
        is_service = (moves >= topology.n_options) & (moves < topology.n_choices)
        ended = is_service & (topology.choice_decision[moves * is_service] == found.deciders)
        assert np.array_equal(moves[ended], found.choices[ended])


@pytest.mark.parametrize("name", catalogue.names("network"))
def test_on_every_network_they_are_the_policys_and_give_the_path(name):
    network, seen = load_network(name), set()
    topology = network.topology
    sample = simulate(network, varying(topology, seen), 60 if topology.units.sum() > 99 else 400)
    found = sample.decisions()
    assert len(found) > 5
    assert set(map(tuple, found.states)) <= seen
    assert_probabilities(found, as_policy(topology, varying(topology)))
    assert_reproduces(sample, found)


@pytest.mark.parametrize("seed", range(8))
def test_with_every_mechanism_idling_restarts_and_several_episodes(seed):
    network, seen = load_network(random_queues(seed)), set()
    topology = network.topology
    sampler = Sampler(network, 3, np.random.SeedSequence(seed))
    for _ in range(2):
        policy = as_policy(topology, varying(topology, seen, idles=True))
        sample = sampler.draw(policy.controller(), 450, restart_at=9)
        found = sample.decisions()
        assert (found.choices == topology.n_choices).any()
        assert set(map(tuple, found.states)) <= seen
        assert_probabilities(found, policy)
        assert_reproduces(sample, found)


def test_no_decision_of_a_preemptive_pool_is_missing_and_each_is_a_fair_draw():
    queues = {name: {"served_by": "pool"} for name in "ab"}
    streams = {name: {"enters": name, "arrival_rate": 1.3} for name in "ab"}
    network = load_network(
        {"servers": {"pool": {"rate": 1, "count": 3}}, "queues": queues, "streams": streams}
    )
    policy = as_policy(network.topology, varying(network.topology))
    sample = simulate(network, policy, 20_000)
    found, states = sample.decisions(), sample.states()
    crowded = (states[:, :2] >= 3).all(axis=1)
    assert crowded.sum() > 1000
    assert (np.bincount(found.steps, minlength=len(states))[crowded] == 3).all()
    first = policy(found.states)[:, 2]
    assert abs(((found.choices == 2) - first).sum()) < 4 * np.sqrt((first * (1 - first)).sum())


@pytest.mark.parametrize("preemptive", [True, False])
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("allocation", {}),
        ("rules", {"scheduling": "c_mu"}),
        ("rules", {"scheduling": "c_mu", "assignment": "longest_idle"}),
        ("backpressure", {}),
    ],
)
def test_rules_that_place_many_units_at_once(name, settings, preemptive):
    network = load_network(random_pools(0, preemptive))
    policy = fixed_policy(network, name, **settings)
    sample = simulate(network, policy, 2000)
    found = sample.decisions()
    assert len(found) > 100
    assert_probabilities(found, policy)
    assert_reproduces(sample, found)


def test_a_function_may_weigh_idling_and_each_such_decision_is_a_fair_draw():
    network = load_network("slow_server")
    policy = as_policy(network.topology, lambda states: np.tile([1, 5, 1, 0, 3], (len(states), 1)))
    assert policy([{"line": 1}]).tolist() == [[1, 1, 0.25]]
    found = simulate(network, policy, 20_000).decisions()
    slow = found.deciders == network.topology.n_routings + 1
    assert set(found.probabilities[slow]) == {0.25, 0.75}
    assert set(found.probabilities[~slow]) == {1}
    assert abs((found.choices[slow] == 2).mean() - 0.25) < 4 * np.sqrt(0.25 * 0.75 / slow.sum())


def test_a_mask_picks_steps_and_the_shields_decisions_are_left_out():
    topology = load_network("bridge_90").topology
    sample = simulate("bridge_90", varying(topology), 3000, shield=12)
    whole, mask = sample.decisions(), np.random.default_rng(0).random((1, 3000)) < 0.3
    part, kept = sample.decisions(mask), mask[whole.episodes, whole.steps]
    assert not sample.unshielded().all()
    assert whole.states.sum(axis=1).max() == 12
    assert_reproduces(sample, whole)
    for name in ("steps", "states", "legal", "choices", "probabilities"):
        assert np.array_equal(getattr(part, name), getattr(whole, name)[kept])
    assert sample.decisions(mask & False).legal.shape == (0, topology.n_choices)


@pytest.mark.parametrize("name", ["bridge", "abilene"])
@pytest.mark.parametrize("on_tensors", [False, True])
def test_the_probabilities_stay_those_of_the_sample_after_a_module_has_learned(name, on_tensors):
    network = load_network(name)
    topology = network.topology
    torch.manual_seed(0)
    layer = torch.nn.Linear(topology.n_columns, topology.n_choices)
    net = torch.nn.Sequential(layer, torch.nn.Sigmoid())
    before = as_policy(topology, pickle.loads(pickle.dumps(net)))
    if on_tensors:
        simulator = TensorSimulator(network, 3)
        sample = simulator.record(net, 100, restart_at=1000)
    else:
        sample = simulate(network, net, 300)
    torch.nn.init.zeros_(layer.weight)
    assert_probabilities(sample.decisions(), before, rel=1e-4)
    assert_reproduces(sample, sample.decisions())


def test_a_pickle_keeps_the_decisions_probabilities_but_not_a_samples_policy():
    sample = simulate("bridge", lambda states: np.ones((len(states), 10)), 100)
    copied = pickle.loads(pickle.dumps(sample.decisions()))
    assert set(copied.probabilities) == {1, 1 / 2, 1 / 3}
    with pytest.raises(InputError, match="no policy"):
        _ = pickle.loads(pickle.dumps(sample)).decisions().probabilities


def test_too_many_decisions_are_refused_with_the_way_out(monkeypatch):
    monkeypatch.setattr(module, "MOST_BYTES", 1000)
    with pytest.raises(InputError, match=r"decisions\(mask\)"):
        simulate("bridge", "ssp", 1000).decisions()
