"""Each neural learner's time on the CPU and on this machine's GPU. `make test-gpu` runs it."""

import sys

import torch
from threadpoolctl import threadpool_limits

import rl_routing
from rl_routing.support import catalogue
from rl_routing.support.devices import gpu_name, require_device, torch_threads
from rl_routing.training.run import Run

ITERATIONS = {"nn_pi": 2, "ppo": 8}


def learning_time(algorithm: str, device: str) -> float:
    values = {"algorithm_name": algorithm, "algorithm": catalogue.algorithm(algorithm)}
    run = Run(values | {"device": device}, rl_routing.load_network("bridge"), trust=False)
    with threadpool_limits(1, user_api="blas"), torch_threads(1):
        for _ in range(ITERATIONS[algorithm]):
            run.trainer.iterate()
    return run.trainer.latest.learning_time


def main() -> int:
    gpu = "mps" if torch.mps.is_available() else "cuda"
    try:
        require_device(gpu)
    except rl_routing.InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    for algorithm, iterations in ITERATIONS.items():
        on_cpu, on_gpu = (learning_time(algorithm, device) for device in ("cpu", gpu))
        print(
            f"{algorithm}, {iterations} iterations on the bridge: "
            f"{on_cpu:.1f} s on one CPU core, and {on_gpu:.1f} s on {gpu_name(gpu)}"
        )
    return 0


if __name__ == "__main__":
    sys.exit(main())
