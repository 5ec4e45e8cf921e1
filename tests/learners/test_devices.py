"""These run on a stand-in device, and on CUDA too where there is a GPU."""

import contextlib

import numpy as np
import pytest
import torch

from rl_routing.learners import devices
from rl_routing.learners.nn_pi import learner as nn_pi
from rl_routing.learners.ppo import learner as ppo
from rl_routing.runs.folder import RunFolder
from rl_routing.training import clock
from tests.helpers import SMALL, new_run
from tests.learners.stand_in_device import NAME, StandInDevice

DEVICES = [NAME, *["cuda"] * torch.cuda.is_available()]
STATES = np.random.default_rng(0).poisson(1, (50, 7))


@contextlib.contextmanager
def learners_on(device):
    with (
        pytest.MonkeyPatch.context() as patch,
        StandInDevice() if device == NAME else contextlib.nullcontext() as mode,
    ):
        for module in (nn_pi, ppo):
            patch.setattr(module, "resolve_device", lambda name: device)
        yield mode


def small_run(learner, **settings):
    return new_run(
        learner, "parallel", settings=SMALL[learner] | {"events_per_iteration": 2000} | settings
    )


def test_the_stand_in_catches_what_cuda_would():
    with StandInDevice():
        remote = torch.ones(3).to(NAME)
        assert (remote + remote).cpu().tolist() == [2, 2, 2]
        with pytest.raises(RuntimeError, match="two devices"):
            remote + torch.ones(3)
        with pytest.raises((RuntimeError, TypeError)):
            remote.numpy()


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("learner", ["nn_pi", "ppo"])
def test_training_stays_on_the_device_and_its_checkpoint_opens_on_the_cpu(
    learner, device, tmp_path
):
    with learners_on(device):
        run = small_run(learner)
        run.trainer.iterate()
        run.save(RunFolder(tmp_path))
        expected = run.trainer.learner.exploring_policy()(STATES[:, :2])
        resumed = small_run(learner)
        resumed.restore(RunFolder(tmp_path))
        resumed.trainer.iterate()
        assert {p.device.type for p in resumed.trainer.learner.model.parameters()} == {device}
    with learners_on("cpu"):
        opened = small_run(learner)
        opened.restore(RunFolder(tmp_path))
        assert opened.trainer.learner.exploring_policy()(STATES[:, :2]) == pytest.approx(
            expected, abs=1e-3
        )
        opened.trainer.iterate()


@pytest.mark.parametrize(("learner", "key"), [("nn_pi", "fit_steps"), ("ppo", "steps")])
def test_more_gradient_steps_need_no_more_transfers(learner, key):
    def transfers(steps):
        with learners_on(NAME) as mode:
            small_run(learner, **{key: steps}).trainer.iterate()
        return mode.transfers

    assert 0 < transfers(2) == transfers(6) < 150


def test_the_clock_waits_for_the_device(monkeypatch):
    events = []
    monkeypatch.setattr(torch.cuda, "synchronize", events.append)
    monkeypatch.setattr(clock.time, "perf_counter", lambda: len(events))
    timer = clock.LearningClock("cuda:1")
    with timer.timing("update"):
        pass
    assert (events, timer.seconds) == (["cuda:1", "cuda:1"], 1)


def test_a_gpu_that_pytorch_cannot_use_gets_a_warning(monkeypatch, caplog):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.version, "cuda", None)
    monkeypatch.setattr(devices, "has_nvidia_gpu", lambda: True)
    assert devices.resolve_device("auto") == "cpu"
    assert "built without CUDA" in caplog.text
