"""Checkpoints: nested dictionaries as one NPZ file of arrays and JSON. Loading runs no code."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from rl_routing.runs.folder import DamagedRunError, replacing

ARRAY = "__array__"


def save_checkpoint(path: Path, state: dict[str, Any]) -> None:
    arrays: dict[str, Any] = {}

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.hasobject:
            raise TypeError(
                f"A checkpoint cannot hold a {type(value).__name__}. `state()` must give numbers, "
                "text, lists, NumPy arrays of numbers, and dictionaries of them."
            )
        arrays[name := f"array{len(arrays)}"] = value
        return {ARRAY: name}

    tree = np.frombuffer(json.dumps(state, default=set_aside).encode(), dtype=np.uint8)
    with replacing(path) as file:
        np.savez(file, tree=tree, **arrays)


def load_checkpoint(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
            return json.loads(
                arrays["tree"].tobytes(),
                object_hook=lambda value: arrays[value[ARRAY]] if ARRAY in value else value,
            )
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise DamagedRunError(path, getattr(error, "strerror", error)) from error
