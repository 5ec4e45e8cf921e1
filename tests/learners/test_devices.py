"""These run on a stand-in device, and under `make test-gpu` on a real one."""

import copy
import os
import re
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
import torch
from torch import nn

from rl_routing import InputError, TensorSimulator, evaluate, load_network, pathwise_loss
from rl_routing.learners.common import neural
from rl_routing.learners.nn_pi.cnn import QueueCnn
from rl_routing.policies.function import as_policy
from rl_routing.runs.folder import RunFolder
from rl_routing.support import devices
from rl_routing.training import clock, trainer
from tests.helpers import SMALL, new_run, trained
from tests.learners.stand_in_device import NAME, StandInDevice, learners_on
from tests.simulation.test_tensor_simulator import assert_same_rates, mlp
from tests.solver.small_networks import random_single_servers

DEVICES = [
    NAME,
    *(
        pytest.param(name, marks=pytest.mark.skipif(not is_there, reason=f"needs {name}"))
        for name, is_there in (
            ("cuda", torch.cuda.is_available()),
            ("mps", torch.mps.is_available()),
        )
    ),
]
STATES = np.random.default_rng(0).poisson(1, (50, 7))


def small_run(learner, **settings):
    return new_run(
        learner, "parallel", settings=SMALL[learner] | {"events_per_iteration": 2000} | settings
    )


def exploring(run):
    return as_policy(run.network.topology, run.trainer.learner.exploring_policy())(STATES[:, :2])


def until_its_network_has_moved(run):
    for _ in range(5 if run.settings.algorithm_name == "ppo" else 1):
        run.trainer.iterate()
    assert any("loss" in name for name in run.trainer.latest.metrics)


def test_the_stand_in_catches_what_cuda_would():
    with StandInDevice():
        remote = torch.ones(3).to(NAME)
        assert (remote + remote).cpu().tolist() == [2, 2, 2]
        with pytest.raises(RuntimeError, match="two devices"):
            remote + torch.ones(3)
        with pytest.raises((RuntimeError, TypeError)):
            remote.numpy()


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("learner", ["nn_pi", "ppo", "pathwise", "a2c", "dqn"])
def test_training_stays_on_the_device_and_its_checkpoint_opens_on_the_cpu(
    learner, device, tmp_path
):
    with learners_on(device):
        run = small_run(learner)
        until_its_network_has_moved(run)
        run.save(RunFolder(tmp_path))
        expected = exploring(run)
        resumed = small_run(learner)
        resumed.restore(tmp_path / "checkpoint.npz")
        resumed.trainer.iterate()
        modules = (v for v in vars(resumed.trainer.learner).values() if isinstance(v, nn.Module))
        assert {p.device.type for module in modules for p in module.parameters()} == {device}
    with learners_on("cpu"):
        opened = small_run(learner)
        opened.restore(tmp_path / "checkpoint.npz")
        assert exploring(opened) == pytest.approx(expected, abs=1e-3)
        opened.trainer.iterate()


@pytest.mark.parametrize("device", DEVICES[1:])
@pytest.mark.parametrize("seed", range(5))
def test_the_tensor_simulator_and_its_gradient_agree_with_the_cpu(seed, device):
    network = load_network(random_single_servers(seed))
    module, gradients, samples = mlp(network.topology), [], []
    for name in ("cpu", device):
        simulator, own = TensorSimulator(network, 1024, name), copy.deepcopy(module).to(name)
        samples.append(simulator.record(own, 200, 25))
        for _ in range(3):
            pathwise_loss(own, simulator.run(own, 64, share=True, restart_at=25)).backward()
        gradients.append(own[2].bias.grad.cpu())
    assert_same_rates(*samples)
    assert torch.cosine_similarity(*gradients, dim=0) > 0.9


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs cuda")
def test_a_rollout_never_waits_for_cuda():
    network = load_network(random_single_servers(1))
    module, simulator = mlp(network.topology).cuda(), TensorSimulator(network, device="cuda")
    torch.cuda.set_sync_debug_mode("error")
    try:
        costs = simulator.run(module, 16).costs
    finally:
        torch.cuda.set_sync_debug_mode("default")
    assert costs.isfinite().all()


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("learner", ["nn_pi", "ppo", "pathwise"])
def test_a_learner_samples_on_the_device_inside_a_shield(learner, device):
    network = load_network(random_single_servers(1))
    settings = SMALL[learner] | {"events_per_iteration": 48}
    with learners_on(device):
        trainer = trained(learner, network, 2, settings=settings, simulator="torch", shield=4)
        assert trainer.sampler.simulator.states.device.type == device


@pytest.mark.parametrize(("learner", "key"), [("nn_pi", "fit_steps"), ("ppo", "steps")])
def test_more_gradient_steps_need_no_more_transfers(learner, key):
    def transfers(steps):
        with learners_on(NAME) as mode:
            until_its_network_has_moved(small_run(learner, **{key: steps}))
        return mode.transfers

    assert 0 < transfers(2) == transfers(6) < 150


def test_a_run_keeps_its_episodes_on_another_device(tmp_path):
    def new():
        return new_run(
            "nn_pi",
            "parallel",
            settings={"discount": 0.01, "events_per_iteration": 40_000, "fit_steps": 1},
        )

    with learners_on(NAME):
        (run := new()).save(RunFolder(tmp_path))
    with learners_on("cpu"):
        resumed = new()
        assert resumed.trainer.episodes < run.trainer.episodes
        resumed.restore(tmp_path / "checkpoint.npz")
        resumed.trainer.iterate()
    assert resumed.trainer.sampler.simulator.count == run.trainer.episodes


def test_apples_gpu_is_used_only_where_there_is_one(monkeypatch):
    monkeypatch.setattr(torch.backends.mps, "is_built", lambda: True)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: False)
    with pytest.raises(InputError, match="device=mps is not available"):
        new_run("ppo", "bridge", device="mps")
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    monkeypatch.setattr(torch.mps, "synchronize", (waits := Mock()))
    with new_run("ppo", "bridge", device="mps").trainer.clock.timing("update"):
        assert waits.call_count == 1


def test_the_clock_waits_for_the_device(monkeypatch):
    events = []
    monkeypatch.setattr(torch.cuda, "synchronize", events.append)
    monkeypatch.setattr(clock.time, "perf_counter", lambda: len(events))
    timer = clock.LearningClock("cuda:1")
    with timer.timing("update"):
        pass
    assert (events, timer.seconds) == (["cuda:1", "cuda:1"], 1)


def pretend_cuda(monkeypatch, build="13.0", gpus=1, kernel_error=None):
    def ones(*_, **__):
        if kernel_error:
            raise RuntimeError(kernel_error)
        return torch.zeros(1)

    monkeypatch.setattr(devices, "has_nvidia_gpu", lambda: True)
    monkeypatch.setattr(torch.version, "cuda", build)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: gpus > 0)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: gpus)
    monkeypatch.setattr(torch, "ones", ones)


@pytest.mark.parametrize(
    ("machine", "words"),
    [
        ({"build": None, "gpus": 0}, "built without CUDA"),
        ({"gpus": 0}, "driver, which is probably too old. Install PyTorch's build for CUDA 12.6"),
        ({"kernel_error": "no kernel image is available"}, "no kernel image.*Install"),
    ],
)
def test_a_gpu_that_pytorch_cannot_use_is_explained(monkeypatch, caplog, machine, words):
    pretend_cuda(monkeypatch, **machine)
    assert devices.resolve_device("auto") == "cpu"
    assert re.search(words, caplog.text)
    with pytest.raises(InputError, match=words):
        devices.require_device("cuda")


@pytest.mark.parametrize(
    ("script", "has_a_card"),
    [
        ("echo 'GPU 0: Tesla V100-SXM2-16GB (UUID: GPU-0)'", True),
        ("echo 'No devices found.'; exit 6", False),
        ("echo 'NVIDIA-SMI has failed: it cannot communicate with the driver.'; exit 9", False),
    ],
)
def test_a_driver_is_blamed_only_where_there_is_a_card(monkeypatch, caplog, script, has_a_card):
    Path("nvidia-smi").write_text(f"#!/bin/sh\n{script}\n")
    Path("nvidia-smi").chmod(0o755)
    monkeypatch.setenv("PATH", os.getcwd())
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(torch.version, "cuda", "13.0")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    assert devices.resolve_device("auto") == "cpu"
    assert ("There is a GPU" in caplog.text) == has_a_card
    with pytest.raises(InputError, match="too old" if has_a_card else "sees 0 GPUs"):
        devices.require_device("cuda")


def test_the_suite_hides_the_card(pytestconfig):
    assert pytestconfig.getoption("gpu", False) or os.environ.get("CUDA_VISIBLE_DEVICES") == ""


@pytest.mark.parametrize(("device", "channel_stride"), [("mps", 9), ("cpu", 1)])
def test_apples_gpu_gets_no_weights_with_channels_last(monkeypatch, device, channel_stride):
    move = torch.nn.Module.to
    monkeypatch.setattr(torch.nn.Module, "to", lambda self, *_, **how: move(self, "cpu", **how))
    model = neural.seeded(lambda: QueueCnn(load_network("bridge").topology, (4, 4), 8), 0, device)
    features = model.layers[:4](model.on_grid(torch.ones(2, 7)))
    assert model.layers[3].weight.stride(1) == channel_stride
    assert features.is_contiguous() == (device == "mps")


def test_runs_side_by_side_take_the_gpus_in_turn(monkeypatch):
    pretend_cuda(monkeypatch, gpus=2)
    assert [devices.share_of_gpus("auto", n) for n in range(3)] == ["cuda:0", "cuda:1", "cuda:0"]
    assert [devices.share_of_gpus(name, 1) for name in ("cpu", "cuda:0")] == ["cpu", "cuda:0"]


@pytest.mark.parametrize("device", DEVICES)
def test_the_device_is_warmed_up_before_the_clock_starts(monkeypatch, device):
    readings = []

    def warm_up(name):
        devices.warm_up(name)
        readings.append((name, run.trainer.clock.seconds))

    monkeypatch.setattr(trainer, "warm_up", warm_up)
    with learners_on(device):
        run = small_run("ppo")
        run.trainer.iterate()
        run.trainer.iterate()
    assert readings == [(device, 0)]


def test_a_full_gpu_is_not_a_damaged_checkpoint(monkeypatch, tmp_path):
    def fill_up(state):
        raise torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2.00 MiB")

    run = small_run("ppo")
    run.save(RunFolder(tmp_path))
    monkeypatch.setattr(run.algorithm, "load_state", fill_up)
    with pytest.raises(InputError, match="Out of memory") as raised:
        run.restore(tmp_path / "checkpoint.npz")
    assert "damaged" not in str(raised.value)


def test_the_callers_threads_are_left_alone():
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        evaluate("bridge", "ssp", 1000)
        assert torch.get_num_threads() == 2
    finally:
        torch.set_num_threads(before)
