import json
import warnings
from typing import NamedTuple

import numpy as np
import pytest

from rl_routing import InputError, Sampling, fixed_policy, load_network
from rl_routing.engine.episode_state import Episode
from rl_routing.policies.shield import shielded
from rl_routing.runs.checkpoint import load_checkpoint
from rl_routing.simulation.backends import compiled
from rl_routing.simulation.sampler import Sampler
from rl_routing.support.arrays import Integers
from tests.engine.checked_cases import MIXED
from tests.helpers import ROOT

PRIVATE = {"jobs", "last_move", "next_watcher", "pending", "options", "option_sum", "calendar"}


def new_sampler(network, seed=0, count=4):
    return Sampler(network, count, np.random.SeedSequence(seed))


def digits(sampler, policy, events=2000):
    sample = sampler.draw(policy.controller(), events, restart_at=12)
    parts = sample.moves, sample.durations, sample.serving, *vars(sample.totals).values()
    return [part.tolist() for part in parts]


@pytest.mark.parametrize("name", ["backpressure", "least_loaded"])
@pytest.mark.parametrize("source", ["bridge_90", "six_class", MIXED])
def test_the_logical_state_is_enough_to_go_on(source, name):
    network = load_network(source)
    policy, unbroken = shielded(fixed_policy(network, name), network, 5), new_sampler(network)
    for events in (4, 37, 20_000, 500):
        digits(unbroken, policy, events)
        saved, resumed = unbroken.state(), new_sampler(network, seed=1)
        assert not PRIVATE & set(saved)
        digits(resumed, policy)  # so that its private fields are wrong
        resumed.load_state(saved)
        assert digits(resumed, policy) == digits(unbroken, policy)


def format_1_state():
    """Read without the package, whose own reader follows later formats."""
    with np.load(ROOT / "tests/format1/td_pi/checkpoint.npz") as arrays:
        tree = json.loads(arrays["tree"].tobytes())
        return {name: arrays[entry["__array__"]] for name, entry in tree["sampler"].items()}


def test_format_1_goes_on_as_with_its_own_private_fields():
    network, saved = load_network("bridge"), format_1_state()
    rebuilt, copied = (new_sampler(network, count=len(saved["x"])) for _ in range(2))
    rebuilt.load_state(saved)
    for name, values in saved.items():
        getattr(copied.simulator._episodes, name)[:] = values
    copied.simulator.load_state = lambda saved: None  # or drawing would derive them anew
    policy = fixed_policy(network, "ssp")
    assert digits(rebuilt, policy) == digits(copied, policy)


def test_format_1_is_read_without_its_private_fields():
    saved = load_checkpoint(ROOT / "tests/format1/td_pi/checkpoint.npz").state["sampler"]
    assert saved.keys() == new_sampler(load_network("bridge")).state().keys()


def test_a_new_private_field_leaves_a_stored_run_readable(monkeypatch):
    network, saved = load_network("bridge"), format_1_state()
    extended = NamedTuple("Episode", [*Episode.__annotations__.items(), ("novelty", Integers)])
    monkeypatch.setattr(compiled, "Episode", extended)
    sampler = new_sampler(network, count=len(saved["x"]))
    assert hasattr(sampler.simulator._episodes, "novelty")
    sampler.load_state(saved)
    assert np.array_equal(sampler.simulator.states, saved["x"][:, :-1])


@pytest.mark.parametrize(
    ("name", "change"),
    [("x", lambda x: x[:1]), ("x", lambda x: x - 1), ("serving", lambda serving: serving + 1)],
)
def test_a_state_that_does_not_fit_is_refused(name, change):
    sampler = new_sampler(load_network("bridge"))
    saved = sampler.state()
    with pytest.raises(ValueError, match=f"'{name}'"):
        sampler.load_state(saved | {name: change(saved[name])})


def test_a_sample_that_ends_early_computes_nothing_from_its_unfilled_end(monkeypatch):
    network, empty = load_network("bridge"), np.empty
    sampler, controller = new_sampler(network), fixed_policy(network, "ssp").controller()

    def with_leftovers(shape, dtype=float):
        return np.full(shape, 1e308) if dtype is float else empty(shape, dtype)

    sampler.draw(controller, 4, 100)  # compiles
    with monkeypatch.context() as patched, warnings.catch_warnings(action="error"):
        patched.setattr(np, "empty", with_leftovers)
        sample = sampler.draw(controller, 800, 100, out_of_time=lambda: True)
    assert sample.moves.shape[1] == 1
    assert sample.durations.sum(axis=1) == pytest.approx(sample.totals.time)


def test_sampling_takes_numbers_as_people_write_them():
    wanted = Sampling(events=1e4, episodes=4.0, restart_at=np.float64(50))
    assert repr(wanted) == "Sampling(events=10000, episodes=4, restart_at=50, rollout_steps=None)"


@pytest.mark.parametrize("field", ["events", "episodes", "restart_at"])
@pytest.mark.parametrize("value", [0, -1, 2.5, None, float("nan")])
def test_sampling_refuses_what_is_no_count(field, value):
    with pytest.raises(InputError, match=f"Sampling.{field} must be a whole number"):
        Sampling(**{field: value})
