"""Choosing the device of a PyTorch learner. PyTorch is imported only when one is asked for."""

import logging
import re
import shutil
from pathlib import Path

from rl_routing.support.errors import InputError

log = logging.getLogger(__name__)

CUDA_HELP = "To get a CUDA build, see 'On a GPU' in docs/multiruns.md."


def has_nvidia_gpu() -> bool:
    return Path("/dev/nvidia0").exists() or shutil.which("nvidia-smi") is not None


def check_device(name: object) -> str:
    """Refuse a device that is misspelt or not there."""
    if not isinstance(name, str) or not re.fullmatch(r"auto|cpu|cuda(:\d+)?", name):
        raise InputError(f"device must be auto, cpu, cuda or cuda:N, but is '{name}'.")
    if name.startswith("cuda"):
        import torch

        count = torch.cuda.device_count() if torch.cuda.is_available() else 0
        if int(name.partition(":")[2] or 0) >= count:
            why = (
                f"sees {count} GPUs."
                if torch.version.cuda
                else f"was built without CUDA. {CUDA_HELP}"
            )
            raise InputError(f"device={name} is not available: PyTorch {why}")
    return name


def resolve_device(name: str) -> str:
    if name != "auto":
        return name
    import torch

    if torch.cuda.is_available():
        return "cuda"
    if torch.version.cuda is None and has_nvidia_gpu():
        log.warning(
            f"There is a GPU, but PyTorch was built without CUDA; using the CPU. {CUDA_HELP}"
        )
    return "cpu"


def synchronize(device: str) -> None:
    """Wait for queued work, so that the clock counts it."""
    if device.startswith("cuda"):
        import torch

        torch.cuda.synchronize(device)


def gpu_name(device: str) -> str | None:
    if not device.startswith("cuda"):
        return None
    import torch

    return torch.cuda.get_device_name(device)
