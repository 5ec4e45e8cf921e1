"""The tensor simulator beside the compiled one, on one core: the figures of docs/speed.md."""

import sys
import time
from collections.abc import Callable

import numpy as np
import torch
from threadpoolctl import threadpool_limits
from torch import nn

import rl_routing
from benchmarks.learners import train
from rl_routing import Network, TensorSimulator
from rl_routing.policies.function import FunctionPolicy
from rl_routing.simulation.sampler import Sampler
from rl_routing.support.devices import synchronize, torch_threads
from tests.learners.stand_in_device import NAME, learners_on

EPISODES, STEPS, ROUNDS = (256, 1024, 2048, 4096), 128, 5
PROFILED_EVENTS = 100_000
NEVER = 10**6  # jobs at which an episode would restart
LEAST_RATIO, MOST_OPERATIONS, LEAST_SHARE = 5, 40, 0.8


def line_and_perceptron() -> tuple[Network, nn.Module]:
    """`reentrant_1` with 10 stations, and a policy with two hidden layers of 32."""
    network = rl_routing.load_network("reentrant_1", {"stations": 10})
    inputs, outputs = network.topology.n_columns, network.topology.n_choices
    torch.manual_seed(0)
    hidden = nn.Linear(inputs, 32), nn.ReLU(), nn.Linear(32, 32), nn.ReLU()
    return network, nn.Sequential(*hidden, nn.Linear(32, outputs), nn.Softplus())


def on_tensors(network: Network, module: nn.Module, episodes: int, device: str) -> Callable:
    """A function that takes one rollout, and waits for it."""
    simulator = TensorSimulator(network, episodes, device)
    return lambda: (simulator.run(module, STEPS), synchronize(device))


def in_compiled_code(network: Network, module: nn.Module, episodes: int) -> Callable:
    """A function that draws a sample of the same size, as a learner would."""
    sampler = Sampler(network, episodes, np.random.SeedSequence(0))
    controller = FunctionPolicy(network.topology, module).controller()
    return lambda: sampler.draw(controller, episodes * STEPS, NEVER)


def seconds(work: Callable) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def speed_ratio() -> float:
    """Of the two simulators' events a second, each with the number of episodes that suits it."""
    network, module = line_and_perceptron()
    best = np.zeros(2)
    for episodes in EPISODES:
        both = (
            on_tensors(network, module, episodes, "cpu"),
            in_compiled_code(network, module, episodes),
        )
        rounds = [[seconds(work) for work in both] for _ in range(2 + ROUNDS)]
        speeds = episodes * STEPS / np.median(rounds[2:], axis=0)  # the first two fill the queues
        print(
            f"{episodes} episodes: {speeds[0]:,.0f} events a second, and compiled {speeds[1]:,.0f}"
        )
        best = np.maximum(best, speeds)
    print(f"At their best, the tensor simulator is {best[0] / best[1]:.1f} times as fast")
    return best[0] / best[1]


def operations_and_waits() -> tuple[float, int]:
    """An event's tensor operations on the stand-in device, and a rollout's transfers."""
    network, module = line_and_perceptron()
    with learners_on(NAME) as device:
        module, simulator = module.to(NAME), TensorSimulator(network)
        device.operations = device.transfers = 0
        simulator.run(module, STEPS)
    print(f"{device.operations / STEPS:.1f} operations an event, and {device.transfers} transfers")
    return device.operations / STEPS, device.transfers


def share_in_pytorch(algorithm: str, iterations: int) -> float:
    """The share of a sample's time that PyTorch's profiler finds inside its operations."""
    network = rl_routing.load_network("grid")
    trainer = train(algorithm, network, 0, {"iterations": iterations}, simulator="torch")
    wanted, module = trainer.learner.sampling(), trainer.learner.exploring_policy().module("cpu")
    events = min(wanted.events, PROFILED_EVENTS)
    with torch.profiler.profile() as profile:
        elapsed = seconds(lambda: trainer.sampler.draw(module, events, wanted.restart_at))
    inside = profile.key_averages().self_cpu_time_total / 1e6
    print(
        f"{algorithm} on grid: {events / elapsed:,.0f} events a second, and "
        f"{inside / elapsed:.0%} of the sampling time in PyTorch"
    )
    return inside / elapsed


def main() -> int:
    """Print the figures. The exit status is 1 if one misses its target."""
    with threadpool_limits(1, user_api="blas"), torch_threads(1):
        ratio, (operations, waits) = speed_ratio(), operations_and_waits()
        shares = share_in_pytorch("nn_pi", 1), share_in_pytorch("ppo", 2)
    is_slow = ratio < LEAST_RATIO or min(shares) < LEAST_SHARE
    return int(is_slow or operations > MOST_OPERATIONS or waits > 0)


if __name__ == "__main__":
    sys.exit(main())
