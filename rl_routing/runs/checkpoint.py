"""Checkpoints: nested containers as one NPZ file of arrays and JSON. Loading runs no code.

A type that JSON lacks is written as a dictionary whose first key is a marker, so that every value
comes back with the type that it had.
"""

import json
import sys
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rl_routing.migrations.files import FORMAT, format_of, upgraded
from rl_routing.runs.files import replacing
from rl_routing.support.errors import DamagedRunError

MARKERS = ("__array__", "__scalar__", "__tensor__", "__tuple__", "__items__")
ARRAY, SCALAR, TENSOR, TUPLE, ITEMS = MARKERS


@dataclass(frozen=True)
class Checkpoint:
    """The saved state of a trainer or a policy, and what it may be loaded into."""

    state: dict[str, Any]
    made_for: str | None  # a digest of the algorithm and the network, if one was stored
    method_versions: list[int]
    format: int = FORMAT  # in which it was stored


def _encoded(value: Any, arrays: dict[str, Any]) -> Any:
    """A state as plain JSON values. The arrays that those refer to are added to `arrays`."""
    if isinstance(value, np.generic) and value.dtype.kind in "biuf":
        return {SCALAR: value.item(), "dtype": value.dtype.name}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [_encoded(item, arrays) for item in value]
    if isinstance(value, tuple):
        return {TUPLE: [_encoded(item, arrays) for item in value]}
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and key not in MARKERS for key in value):
            return {key: _encoded(item, arrays) for key, item in value.items()}
        return {ITEMS: [_encoded(list(pair), arrays) for pair in value.items()]}
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        arrays[name := f"array{len(arrays)}"] = value
        return {ARRAY: name}
    if (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor):
        # Stored as raw bytes, since NumPy lacks some of PyTorch's types. The order of the axes
        # in memory is kept, since a fused Adam needs its state to have its parameters' strides.
        order = sorted(range(value.dim()), key=lambda axis: -value.stride(axis))
        dense = value.detach().cpu().permute(order).contiguous()
        return {
            TENSOR: _encoded(dense.flatten().view(torch.uint8).numpy(), arrays),
            "dtype": str(value.dtype).removeprefix("torch."),
            "shape": list(dense.shape),
            "order": order,
            "on_device": value.device.type != "cpu",
        }
    raise TypeError(
        f"A checkpoint cannot hold a {type(value).__name__}. `state()` must give numbers, "
        "text, NumPy arrays, tensors, and lists, tuples and dictionaries of them."
    )


def _tensor(saved: dict[str, Any], device: str) -> Any:
    import torch

    dense = torch.empty(saved["shape"], dtype=vars(torch)[saved["dtype"]])
    dense.view(-1).view(torch.uint8).copy_(torch.from_numpy(saved[TENSOR]))
    tensor = dense.permute(np.argsort(saved["order"]).tolist())
    return tensor.to(device) if saved["on_device"] else tensor


def save_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    """Write a checkpoint, which replaces the old file only once it is complete."""
    arrays: dict[str, Any] = {}
    tree = np.frombuffer(json.dumps(_encoded(vars(checkpoint), arrays)).encode(), dtype=np.uint8)
    with replacing(path) as file:
        np.savez(file, format=FORMAT, tree=tree, **arrays)


def load_checkpoint(path: Path, device: str = "cpu") -> Checkpoint:
    """Read a checkpoint. Tensors that were on a GPU go to `device`."""

    def decode(value: dict[str, Any]) -> Any:
        if ARRAY in value:
            return arrays[value[ARRAY]]
        if SCALAR in value:
            return np.dtype(value["dtype"]).type(value[SCALAR])
        if TENSOR in value:
            return _tensor(value, device)
        if TUPLE in value:
            return tuple(value[TUPLE])
        return dict(value[ITEMS]) if ITEMS in value else value

    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
            version = int(format_of(arrays))
            contents = dict(json.loads(arrays["tree"].tobytes(), object_hook=decode))
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise DamagedRunError(path, getattr(error, "strerror", error)) from error
    try:
        return replace(Checkpoint(**upgraded(path, contents, version)), format=version)
    except TypeError as error:
        raise DamagedRunError(path, error) from error
