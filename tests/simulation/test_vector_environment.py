import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from rl_routing import InputError

NAME = "rl_routing/Routing-v0"


def assert_alike(ours, theirs):
    if isinstance(ours, tuple):
        for pair in zip(ours, theirs, strict=True):
            assert_alike(*pair)
    elif isinstance(ours, dict):
        for key in (key for key in theirs if not key.startswith("_")):
            assert np.array_equal(has := ours[f"_{key}"], theirs[f"_{key}"]), key
            if key == "final_info":
                assert_alike(ours[key], theirs[key])
            else:
                assert np.array_equal(np.stack(ours[key][has]), np.stack(theirs[key][has])), key
    else:
        assert ours.dtype == theirs.dtype
        assert np.array_equal(ours, theirs)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("network", "limit"),
    [("bridge", {}), ("call_centre", {}), ("bridge", {"max_episode_steps": 10})],
)
def test_it_gives_what_gymnasiums_own_would(network, limit, mode):
    settings = {"network": network, "jobs": 12, "backlog_cap": 9, "idling": True, **limit}
    ours = gymnasium.make_vec(NAME, 4, autoreset_mode=mode, **settings)
    theirs = gymnasium.make_vec(NAME, 4, "sync", {"autoreset_mode": mode}, **settings)
    assert not isinstance(ours, SyncVectorEnv)
    assert (ours.observation_space, ours.action_space) == (
        theirs.observation_space,
        theirs.action_space,
    )
    assert_alike(ours.reset(seed=3), theirs.reset(seed=3))
    ours.action_space.seed(0)
    endings = 0
    for step in range(150):
        actions = ours.action_space.sample(ours.action_masks() if step % 2 else None)
        assert_alike(found := ours.step(actions), theirs.step(actions))
        assert found[0] in ours.observation_space
        assert not (step % 2 and found[4]["illegal_action"].any())
        endings += found[3].sum()
        if mode == AutoresetMode.DISABLED and found[3].any():
            assert_alike(*(envs.reset(options={"reset_mask": found[3]}) for envs in (ours, theirs)))
    assert endings > 4
    assert np.array_equal(ours.call("action_masks"), theirs.call("action_masks"))
    assert_alike(ours.reset(seed=[9, None, 1, None]), theirs.reset(seed=[9, None, 1, None]))


@pytest.mark.parametrize("mode", [None, "sync"])
def test_masked_actions_are_legal_until_the_limit_of_steps(mode):
    envs = gymnasium.make_vec(NAME, 3, mode, network="grid", max_episode_steps=10)
    _, info = envs.reset(seed=0)
    for step in range(1, 11):
        *_, truncated, info = envs.step(envs.action_space.sample(info["action_mask"]))
        assert not info["illegal_action"].any()
        assert truncated.tolist() == [step == 10] * 3


def test_an_episode_without_a_decision_is_reset_before_it_is_truncated():
    ours, theirs = (
        gymnasium.make_vec(NAME, 2, mode, network="criss_cross", jobs=1) for mode in (None, "sync")
    )
    assert_alike(ours.reset(seed=0), theirs.reset(seed=0))
    for _ in range(4):
        assert_alike(ours.step([0, 0]), theirs.step([0, 0]))


def test_a_reset_leaves_nothing_of_the_episode_before():
    used, fresh = (gymnasium.make_vec(NAME, 2, network="call_centre") for _ in range(2))
    used.reset(seed=5)
    for _ in range(300):
        used.step([3, 4])
    assert_alike(used.reset(seed=0), fresh.reset(seed=0))
    for _ in range(100):
        assert_alike(used.step([3, 4]), fresh.step([3, 4]))


def test_an_illegal_action_becomes_each_legal_one_equally_often():
    envs = gymnasium.make_vec(NAME, 3000)
    envs.reset(seed=0)
    seen, *_, info = envs.step(np.full(3000, 9))
    assert info["illegal_action"].all()
    # Each has now routed one job, and most of those are still in the network.
    by_route = np.bincount(envs.topology.buffer_route, seen[:, :7].sum(axis=0))
    assert by_route.min() > 500


def test_gymnasiums_wrappers_and_a_copy_work():
    envs = gymnasium.wrappers.vector.RecordEpisodeStatistics(gymnasium.make_vec(NAME, 2, jobs=5))
    envs.reset(seed=0)
    twin, total, info = pickle.loads(pickle.dumps(envs.unwrapped)), np.zeros(2), {}
    while "episode" not in info:
        _, rewards, _, ended, info = envs.step([0, 0])
        total += twin.step([0, 0])[1]
        assert (rewards <= 0).all()
    assert info["episode"]["r"][ended] == pytest.approx(total[ended])


def test_bad_input_is_named():
    with pytest.raises(InputError, match="num_envs"):
        gymnasium.make_vec(NAME, 0)
    envs = gymnasium.make_vec(NAME, 2)
    with pytest.raises(gymnasium.error.ResetNeeded):
        envs.step([0, 0])
    with pytest.raises(ValueError, match="3 seeds for 2"):
        envs.reset(seed=[1, 2, 3])
    envs.reset()
    for actions in ([0], [0, 10], [-1, 0], [0.5, 1]):
        with pytest.raises(ValueError, match="2 whole numbers from 0 to 9"):
            envs.step(actions)
