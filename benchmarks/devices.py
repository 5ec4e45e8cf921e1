"""The tensor simulator and the neural learners, on the CPU and on a GPU: `make test-gpu`."""

import sys

import torch
from threadpoolctl import threadpool_limits

import rl_routing
from benchmarks import tensors
from rl_routing.support import catalogue
from rl_routing.support.devices import gpu_name, require_device, torch_threads
from rl_routing.training.run import Run

# An algorithm, its simulator, and its iterations.
CASES = (
    *(("nn_pi", "compiled", 2), ("nn_pi", "torch", 2), ("ppo", "compiled", 8), ("ppo", "torch", 8)),
    ("pathwise", "torch", 4),
)
EPISODES = 2048, 2**14, 2**17


def events_a_second(device: str, episodes: int) -> float:
    network, module = tensors.line_and_perceptron()
    rollout = tensors.on_tensors(network, module.to(device), episodes, device)
    with torch_threads(1):
        return episodes * tensors.STEPS / min(tensors.seconds(rollout) for _ in range(3))


def learning_time(algorithm: str, simulator: str, iterations: int, device: str) -> float:
    values = {"algorithm_name": algorithm, "algorithm": catalogue.algorithm(algorithm)}
    values |= {"simulator": simulator}
    run = Run(values | {"device": device}, rl_routing.load_network("bridge"), trust=False)
    with threadpool_limits(1, user_api="blas"), torch_threads(1):
        for _ in range(iterations):
            run.trainer.iterate()
    return run.trainer.latest.learning_time


def main() -> int:
    gpu = "mps" if torch.mps.is_available() else "cuda"
    try:
        require_device(gpu)
    except rl_routing.InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    speed = events_a_second("cpu", EPISODES[0])
    print(f"The tensor simulator: {speed:,.0f} events a second on one CPU core")
    for episodes in EPISODES:
        speed = events_a_second(gpu, episodes)
        print(f"    {speed:,.0f} on {gpu_name(gpu)}, with {episodes:,} episodes")
    for algorithm, simulator, iterations in CASES:
        on_cpu, on_gpu = (learning_time(algorithm, simulator, iterations, d) for d in ("cpu", gpu))
        print(
            f"{algorithm} with simulator={simulator}, {iterations} iterations on the bridge: "
            f"{on_cpu:.1f} s on one CPU core, and {on_gpu:.1f} s on {gpu_name(gpu)}"
        )
    return 0


if __name__ == "__main__":
    sys.exit(main())
