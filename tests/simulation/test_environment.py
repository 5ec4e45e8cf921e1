import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy import stats

from rl_routing import evaluate, fixed_policy, load_network
from tests.helpers import assert_agrees
from tests.processes import in_another_process


def make(network="bridge", **settings):
    return gymnasium.make("rl_routing/Routing-v0", network=network, **settings).unwrapped


@pytest.mark.parametrize("network", ["bridge", "six_class", "parallel"])
def test_gymnasiums_own_checks(network):
    check_env(make(network), skip_render_check=True)


@pytest.mark.parametrize(("name", "idling"), [("gsp", False), ("backpressure", True)])
def test_a_policy_driven_through_it_scores_what_evaluate_gives(name, idling):
    network = load_network("bridge", {"load": 0.4})
    env, policy = make(network, jobs=1000, idling=idling), fixed_policy(network, name)
    rng, known, times = np.random.default_rng(0), {}, []
    for seed in range(6 if idling else 12):
        (observation, info), cost, time, truncated = env.reset(seed=seed), 0.0, 0.0, False
        while not truncated:
            assert info["action_mask"].sum() > 1
            if (key := observation.tobytes()) not in known:
                weights = policy([observation[:7]])[0] * info["action_mask"][:10]
                known[key] = np.cumsum(np.append(weights, weights.sum() == 0))
            observation, reward, _, truncated, info = env.step(
                np.searchsorted(known[key], rng.random())
            )
            assert not info["illegal_action"]
            cost, time = cost - reward, time + info["duration"]
        assert (info["arrivals"], time) == (1000, pytest.approx(info["time"]))
        times.append(cost / 1000)
    # Both start empty, so neither is a long-run score and the verdict does not matter.
    scores = evaluate(network, policy, 1e6, episodes=1000, warmup=0).episodes["system_time"]
    assert abs(np.mean(scores) - np.mean(times)) < 4 * np.hypot(stats.sem(scores), stats.sem(times))


def test_an_illegal_action_is_replaced_and_reported():
    env = make()
    env.reset(seed=0)
    assert env.step(9)[4]["illegal_action"]
    with pytest.raises(ValueError, match="not in"):
        env.step(10)


def test_an_agent_becomes_a_policy():
    env = make("parallel")
    policy = env.as_policy(lambda observations, masks: observations[:, :2].argmin(axis=1))
    # From the balance equations in tests/solver/test_optimum.py.
    assert_agrees(evaluate("parallel", policy, 1e6), 2.1082)


def play(env, steps=60):
    """Always the first action. Where that is illegal, the environment's own generator decides."""
    return [(seen.tolist(), reward) for seen, reward, *_ in (env.step(0) for _ in range(steps))]


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_alike(copied):
    env = gymnasium.make("rl_routing/Routing-v0", idling=True)
    env.reset(seed=0)
    play(env)
    twin, expected = copied(env), play(env)
    del env
    assert play(twin) == expected


def test_it_goes_on_alike_in_another_process():
    fresh, started = make(), make()
    started.reset(seed=1)
    play(started)
    code = """
fresh, started = given
fresh.reset(seed=0)
result = [[env.step(0)[1] for _ in range(60)] for env in given]
"""
    found = in_another_process(code, (fresh, started))
    fresh.reset(seed=0)
    assert found == [[reward for _, reward in play(env)] for env in (fresh, started)]


def test_a_fresh_one_is_reset_in_another_process():
    found = in_another_process("result = given.reset(seed=0)[1]['time']", make())
    assert found == make().reset(seed=0)[1]["time"]


def test_the_space_samples_from_the_boolean_mask():
    env = make()
    _, info = env.reset(seed=0)
    for _ in range(100):
        assert info["action_mask"].dtype == bool
        *_, info = env.step(env.action_space.sample(info["action_mask"]))
        assert not info["illegal_action"]
    assert env.action_space.sample(mask=np.eye(10, dtype=np.int8)[4]) == 4


def test_every_action_is_allowed_before_reset():
    assert make(idling=True).action_masks().tolist() == [True] * 11
