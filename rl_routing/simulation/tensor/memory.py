"""The memory of rollouts: whether one fits on a device, and where it comes from."""

import os
import weakref

import numpy as np
import torch
from torch import Tensor

from rl_routing.network.model import Topology
from rl_routing.simulation.tensor.choices import routing_table_shape
from rl_routing.support.errors import InputError

USABLE = 0.5  # of the device's memory; the rest is for the module and its gradients
WORKING_STEPS = 8  # a step's intermediate results take about as much as this many stored steps


class Allocator:
    """A source of large float32 tensors, which are to be filled.

    On a GPU PyTorch keeps freed memory for the next tensor, and on a CPU it is done here. Touching
    new pages would take a third of a rollout's time.
    """

    def __init__(self, device: str) -> None:
        self._device = device
        self._spare: dict[str, np.ndarray] = {}

    def __call__(self, use: str, *shape: int) -> Tensor:
        """A tensor of this shape. It takes the memory that the last one for this use has freed."""
        if self._device != "cpu":
            return torch.empty(shape, dtype=torch.float32, device=self._device)
        memory = self._spare.pop(use, None)
        if memory is None or memory.shape != shape:
            memory = np.empty(shape, dtype=np.float32)
        # The view lives for as long as any tensor uses its memory.
        weakref.finalize(view := memory.view(), self._spare.__setitem__, use, memory)
        return torch.from_numpy(view)


def device_bytes(device: str) -> int:
    """The size of a device's memory. Asking does not wait for the device."""
    if device.startswith("cuda"):
        return int(torch.cuda.get_device_properties(device).total_memory)
    if device == "mps":
        return int(torch.mps.recommended_max_memory())
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def step_bytes(topology: Topology) -> int:
    """About what a rollout stores for one step of one episode."""
    return 4 * (topology.n_buffers + topology.n_choices + 3 * topology.n_servers + 12)


def require_memory(topology: Topology, episodes: int, steps: int, device: str) -> None:
    """Refuse a rollout that would not fit."""
    most_options, junctions = routing_table_shape(topology)
    needed = episodes * (steps + WORKING_STEPS) * step_bytes(topology)
    needed += 16 * most_options * junctions
    if needed > (usable := USABLE * device_bytes(device)):
        rollout = f"{episodes:,} episodes" + (f" of {steps:,} steps" if steps else "")
        raise InputError(
            f"{rollout} on this network need about {needed / 1e9:,.1f} GB, and {device} has "
            f"{usable / 1e9:,.1f} GB for them. Take fewer episodes{' or steps' * bool(steps)}."
        )
