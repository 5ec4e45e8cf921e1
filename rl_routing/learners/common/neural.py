"""What the PyTorch learners share: seeded weights, minibatches, and state as plain arrays."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from rl_routing.support.arrays import Integers

Module = TypeVar("Module", bound=nn.Module)

TRANSFER_ENTRIES = 8_000_000


def seeded(build: Callable[[], Module], seed: int, device: str) -> Module:
    """Weights are drawn on the CPU, so they are the same on every device."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        module = build()
    # Convolutions are faster with channels last, but MPS misreads such weights without an error.
    layout = torch.contiguous_format if device == "mps" else torch.channels_last
    return module.to(device, memory_format=layout)  # type: ignore[call-overload]


def adam(module: nn.Module, device: str, **options: Any) -> torch.optim.Adam:
    """An Adam optimiser for the module, fused where the device allows."""
    fused = device.startswith(("cpu", "cuda"))
    return torch.optim.Adam(module.parameters(), fused=fused, **options)


def minibatches(
    columns: Sequence[np.ndarray], rows: Integers, device: str
) -> Iterator[tuple[Tensor, ...]]:
    """For each row of `rows`, those rows of every column. Many go to the device in one transfer."""
    widths = [column.shape[1] for column in columns]
    together = max(TRANSFER_ENTRIES // (rows.shape[1] * sum(widths)), 1)
    for first in range(0, len(rows), together):
        chosen = rows[first : first + together]
        data = np.concatenate([column[chosen] for column in columns], axis=2, dtype=np.float32)
        for batch in torch.from_numpy(data).to(device):
            yield batch.split(widths, dim=1)


def descend(optimiser: torch.optim.Optimizer, loss: Tensor, learning_rate: float) -> None:
    """Take one step of the optimiser down the loss, at this learning rate."""
    optimiser.param_groups[0]["lr"] = learning_rate
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()


@torch.no_grad()
def move_towards(average: nn.Module, newest: nn.Module, share: float) -> None:
    """Move one module's weights by this share of the way to another's."""
    for mean, weights in zip(average.parameters(), newest.parameters()):
        mean.lerp_(weights, share)


def _arrays(tensors: dict[str, Tensor]) -> dict[str, np.ndarray]:
    return {name: tensor.detach().cpu().numpy().copy() for name, tensor in tensors.items()}


def _tensors(arrays: dict[str, np.ndarray]) -> dict[str, Tensor]:
    return {name: torch.tensor(array) for name, array in arrays.items()}


def weights_of(module: nn.Module) -> dict[str, np.ndarray]:
    """The module's weights, as NumPy arrays."""
    return _arrays(module.state_dict())


def load_weights(module: nn.Module, weights: dict[str, np.ndarray]) -> None:
    """Set the weights that `weights_of` gave."""
    module.load_state_dict(_tensors(weights))


def training_state(module: nn.Module, optimiser: torch.optim.Optimizer) -> dict[str, Any]:
    """The weights and Adam's moments, as NumPy arrays, so that a checkpoint opens anywhere."""
    moments = optimiser.state_dict()["state"]
    return {
        "weights": weights_of(module),
        "moments": {str(index): _arrays(entry) for index, entry in moments.items()},
    }


def load_training_state(
    module: nn.Module, optimiser: torch.optim.Optimizer, state: dict[str, Any]
) -> None:
    """Restore what `training_state` gave."""
    load_weights(module, state["weights"])
    moments = {int(index): _tensors(entry) for index, entry in state["moments"].items()}
    for index, parameter in enumerate(module.parameters()):
        for name, moment in moments.get(index, {}).items():
            if moment.shape == parameter.shape:  # the fused Adam needs the parameter's strides
                moments[index][name] = torch.empty_like(parameter).copy_(moment)
    optimiser.load_state_dict({**optimiser.state_dict(), "state": moments})
