"""Calling a user's `torch.nn.Module` as a policy. It does not import PyTorch."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def evaluation_mode(module: Any) -> Iterator[None]:
    """Turn off a module's dropout and fix its BatchNorm. Each part then gets its own mode back."""
    modes = {part: part.training for part in module.modules()}
    if not any(modes.values()):
        yield
        return
    module.eval()
    try:
        yield
    finally:
        module.train(modes[module])
        for part, training in modes.items():
            part.training = training
