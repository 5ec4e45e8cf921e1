"""The vector environment's steps a second, beside those of Gymnasium's `SyncVectorEnv`."""

import time
from typing import Any

import gymnasium
import numpy as np

import rl_routing

ENVIRONMENTS, ROUNDS = 512, 5
STEPS = {"vector_entry_point": 1000, "sync": 30}


def steps_a_second(envs: Any, steps: int, rng: np.random.Generator) -> float:
    """Under random legal actions. Choosing them is not timed."""
    seconds, info = 0.0, envs.reset(seed=0)[1]
    for _ in range(steps):
        masks = info["action_mask"]
        actions, started = (rng.random(masks.shape) * masks).argmax(axis=1), time.perf_counter()
        info = envs.step(actions)[-1]
        seconds += time.perf_counter() - started
    return steps * ENVIRONMENTS / seconds


def main() -> None:
    rng = np.random.default_rng(0)
    for network in ("bridge", "grid", "call_centre"):
        loaded = rl_routing.load_network(network)
        both = {
            mode: gymnasium.make_vec("rl_routing/Routing-v0", ENVIRONMENTS, mode, network=loaded)
            for mode in STEPS
        }
        rounds = [[steps_a_second(both[m], STEPS[m], rng) for m in STEPS] for _ in range(ROUNDS)]
        native, sync = np.median(rounds, axis=0)
        print(f"{network}: {native:,.0f} steps a second, {native / sync:.0f} times {sync:,.0f}")


if __name__ == "__main__":
    main()
