"""A device for testing the GPU path without a GPU.

Its tensors hold real CPU numbers but claim to be elsewhere, so mixing them with CPU tensors, or
reading them without a transfer, fails as it would under CUDA.
"""

import contextlib
from unittest.mock import patch

import torch
from torch.utils._python_dispatch import TorchDispatchMode, return_and_correct_aliasing
from torch.utils._pytree import tree_leaves, tree_map

from rl_routing.simulation.tensor import simulator
from rl_routing.training import algorithms

NAME = "lazy"  # a device type that PyTorch knows, and of which a CPU build expects little
aten = torch.ops.aten


class Remote(torch.Tensor):
    @staticmethod
    def __new__(cls, held):
        remote = torch.Tensor._make_wrapper_subclass(
            cls, held.shape, held.stride(), held.storage_offset(), dtype=held.dtype, device=NAME
        )
        remote.held = held
        return remote

    __torch_function__ = torch._C._disabled_torch_function_impl

    @classmethod
    def __torch_dispatch__(cls, function, types, args=(), kwargs=None):
        raise RuntimeError("The stand-in device is used outside its mode.")

    def __deepcopy__(self, memo):
        copy = self.detach().clone()
        return torch.nn.Parameter(copy) if isinstance(self, torch.nn.Parameter) else copy


class StandInDevice(TorchDispatchMode):
    transfers = round_trips = operations = 0  # a view counts as an operation too

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        kwargs = dict(kwargs or {})
        tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor)]
        from_device = any(isinstance(tensor, Remote) for tensor in tensors)
        from_host = any(not isinstance(tensor, Remote) and tensor.dim() > 0 for tensor in tensors)
        to_device = from_device
        if kwargs.get("device") is not None:
            to_device, kwargs["device"] = kwargs["device"].type == NAME, torch.device("cpu")
        if not from_device and not to_device:
            return function(*args, **kwargs)
        if from_device and from_host and function is not aten.copy_.default:
            raise RuntimeError(f"{function} mixes tensors of two devices")
        self.operations += 1
        reads_back = not to_device or function is aten._local_scalar_dense.default
        self.transfers += from_host or reads_back
        self.round_trips += reads_back
        held, options = tree_map(lambda x: x.held if isinstance(x, Remote) else x, (args, kwargs))
        result = function(*held, **options)
        if not to_device:
            return result
        wrapped = tree_map(lambda x: Remote(x) if isinstance(x, torch.Tensor) else x, result)
        if function.is_view or (from_host and function is not aten.copy_.default):
            return wrapped
        return return_and_correct_aliasing(function, args, kwargs, wrapped)


@contextlib.contextmanager
def learners_on(device):
    with (
        patch.object(algorithms, "resolve_device", lambda name: device),
        patch.object(simulator, "usable_device", lambda name: device),
        StandInDevice() if device == NAME else contextlib.nullcontext() as mode,
    ):
        yield mode
