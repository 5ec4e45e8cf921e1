"""A `torch.nn.Module` as the tensor simulator's policy."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from rl_routing.network.model import Topology
from rl_routing.simulation.controller import NO_LIMIT
from rl_routing.support.arrays import Reals
from rl_routing.support.errors import InputError
from rl_routing.support.modules import evaluation_mode


class PolicyModule(nn.Module):
    """A policy of this package, as a module. It is trusted, so it is given no copy of the states.

    Its states and its weights may be transposed views, with the episodes last in memory.
    """

    weighs_idling = False  # its answer ends with each server's weight of idling, which is above 0
    wraps_own = False  # it holds a user's module, which may idle by giving no weight
    shield_level = NO_LIMIT  # in states with more jobs than this, the shield decides


def answer_width(topology: Topology, module: nn.Module) -> int:
    """The number of weights that the module gives for a state."""
    weighs_idling = isinstance(module, PolicyModule) and module.weighs_idling
    return topology.n_choices + weighs_idling * topology.n_servers


def may_idle(module: nn.Module) -> bool:
    """Whether the module can idle a server that has a job to serve."""
    return not isinstance(module, PolicyModule) or module.weighs_idling or module.wraps_own


def as_function(topology: Topology, module: nn.Module, device: str) -> Callable[[Tensor], Tensor]:
    """The module as a function of states. A user's gets a copy of them, and is checked."""
    if isinstance(module, PolicyModule):
        return module.forward
    if not isinstance(module, nn.Module):
        raise InputError(
            f"The tensor simulator runs a torch.nn.Module, not a {type(module).__name__}."
        )
    like = next(module.parameters(), None)
    if like is not None and like.device.type != torch.device(device).type:
        raise InputError(
            f"The module is on {like.device} and the simulator on {device}. "
            f"Move it with .to('{device}')."
        )
    if (dtype := torch.float32 if like is None else like.dtype) == torch.float64:
        raise InputError("The tensor simulator works in float32. Convert the module with .float().")

    def weights(states: Tensor) -> Tensor:
        answer = module(states.to(dtype, copy=True, memory_format=torch.contiguous_format))
        expected = len(states), topology.n_choices
        if not isinstance(answer, Tensor) or answer.shape != expected:
            found = list(answer.shape) if isinstance(answer, Tensor) else type(answer).__name__
            raise InputError(
                f"For {len(states)} states the module must return weights of shape "
                f"{list(expected)}, but returned {found}."
            )
        return answer

    return weights


def present_probabilities(
    topology: Topology, module: nn.Module, device: str
) -> Callable[[Any], Reals]:
    """The module's probabilities in an array of states, as they are now even if it learns on."""
    saved = {name: values.clone() for name, values in module.state_dict().items()}
    dtype = next(module.parameters(), torch.zeros(0)).dtype

    def probabilities(states: Any) -> Reals:
        batch = torch.tensor(states, dtype=dtype, device=device)
        with torch.no_grad(), evaluation_mode(module):
            answer = torch.func.functional_call(module, saved, batch, tie_weights=False)
        weights, idling = np.split(answer.cpu().double().numpy(), [topology.n_choices], axis=1)
        weights = weights * topology.legal_choices(states)
        totals = topology.sum_by_decision(weights)
        if idling.size:
            totals[:, topology.n_options :] += idling[:, topology.activity_server]
        return weights / np.where(totals > 0, totals, 1)

    return probabilities
