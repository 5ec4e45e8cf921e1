"""How fast neural policies are simulated, and how much of a learner's work a GPU could take."""

import pkgutil
import runpy
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import torch
import yaml
from threadpoolctl import threadpool_limits

import rl_routing
from rl_routing.training.run import Run

ROOT = Path(__file__).parents[1]
ROUNDS, EVENTS, WARM = 3, 150_000, 5  # the last is in iterations
IN_PYTORCH = (
    "common.neural_policy:Scorer.__call__",
    "nn_pi.regression:Regression.fit",
    "ppo.learner:ProximalPolicyOptimisation._optimise",
)


def trained(algorithm: str, network: str, iterations: int, **budget: int) -> Any:
    values, own = (
        yaml.safe_load(Path("conf", name).read_text())
        for name in ("config.yaml", f"algorithm/{algorithm}.yaml")
    )
    del values["defaults"]
    values |= {"algorithm_name": algorithm, "algorithm": own, "device": "cpu", "network": network}
    values["budget"] |= budget
    trainer = Run(values, rl_routing.load_network(network), trust=False).trainer
    for _ in range(iterations):
        trainer.iterate()
    return trainer


def events_a_second(trainer: Any) -> float:
    """Of its exploring policy, with its own number of episodes and an empty table."""
    speeds, learner = [], trainer.learner
    for _ in range(ROUNDS):
        started, controller = time.perf_counter(), learner.exploring_policy().controller()
        sample = trainer.sampler.draw(controller, EVENTS, learner.sampling().restart_at)
        speeds.append(sample.events / (time.perf_counter() - started))
    return float(np.median(speeds))


@contextmanager
def timing_pytorch() -> Iterator[list[float]]:
    seconds: list[float] = []

    def timed(function: Any) -> Any:
        def call(*arguments: Any) -> Any:
            started, result = time.perf_counter(), function(*arguments)
            seconds.append(time.perf_counter() - started)
            return result

        return call

    with ExitStack() as patches:
        for name in (f"rl_routing.learners.{own}" for own in IN_PYTORCH):
            patches.enter_context(patch(name.replace(":", "."), timed(pkgutil.resolve_name(name))))
        yield seconds


def share_in_pytorch(trainer: Any) -> float:
    before = trainer.clock.seconds
    with timing_pytorch() as seconds:
        trainer.iterate()
    return float(100 * sum(seconds) / (trainer.clock.seconds - before))


def round_trips() -> dict[str, float]:
    stand_in = runpy.run_path(str(ROOT / "tests/learners/stand_in_device.py"))
    with stand_in["learners_on"](stand_in["NAME"]) as device:
        trainer, counts = trained("nn_pi", "bridge", WARM), [device.round_trips]
        trainer.iterate()
        counts.append(device.round_trips)
        rl_routing.evaluate("bridge", trainer.policy(), 600_000)
    names = "Round trips of an NN PI iteration on bridge", "Round trips of a point of its curve"
    return dict(zip(names, np.diff([*counts, device.round_trips]).tolist()))


def measure() -> dict[str, float]:
    torch.set_num_threads(1)
    ppo, nn_pi = trained("ppo", "grid", WARM), trained("nn_pi", "grid", 1, events=2 * EVENTS)
    return {
        "Events a second under PPO on grid": events_a_second(ppo),
        "Events a second under NN PI on grid": events_a_second(nn_pi),
        "PPO on grid, % in PyTorch": share_in_pytorch(ppo),
        "PPO on bridge, % in PyTorch": share_in_pytorch(trained("ppo", "bridge", WARM)),
        "NN PI on bridge, % in PyTorch": share_in_pytorch(trained("nn_pi", "bridge", WARM)),
        **round_trips(),
    }


if __name__ == "__main__":
    with threadpool_limits(1):
        for title, figure in measure().items():
            print(f"{title:46}{figure:12,.0f}")
