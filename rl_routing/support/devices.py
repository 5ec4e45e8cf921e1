"""The device and threads of PyTorch, which is imported only when a GPU is asked for."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rl_routing.support.cautions import warn
from rl_routing.support.errors import InputError
from rl_routing.support.parsing import device_name

CUDA_HELP = "See 'On a GPU' in docs/multiruns.md."
OLDER_BUILD = (
    f"Install PyTorch's build for CUDA 12.6, which runs on older cards and drivers. {CUDA_HELP}"
)


def has_nvidia_gpu() -> bool:
    """Whether the driver lists a card. A cluster installs `nvidia-smi` on nodes without one too."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1", "NoDevFiles"):
        return False
    with suppress(OSError, subprocess.SubprocessError):
        listed = subprocess.run(["nvidia-smi", "-L"], capture_output=True, timeout=30).stdout
        return any(line.startswith(b"GPU ") for line in listed.splitlines())
    return False


def is_out_of_memory(error: BaseException) -> bool:
    """Whether an error says that the memory of the machine or of a GPU ran out."""
    return isinstance(error, MemoryError) or "out of memory" in str(error).lower()


def _cuda_problem(name: str) -> str | None:
    """PyTorch may list a GPU for which it has no code, so one kernel is tried."""
    import torch

    if torch.version.cuda is None and not torch.cuda.is_available():
        return f"PyTorch was built without CUDA. {CUDA_HELP}"
    if not torch.cuda.is_available() and has_nvidia_gpu():
        return (
            f"PyTorch was built for CUDA {torch.version.cuda} and cannot use this machine's "
            f"driver, which is probably too old. {OLDER_BUILD}"
        )
    count = torch.cuda.device_count() if torch.cuda.is_available() else 0
    if int(name.partition(":")[2] or 0) >= count:
        return f"PyTorch sees {count} GPUs."
    try:
        (torch.ones(1, device=name) + 1).item()
    except RuntimeError as error:
        if is_out_of_memory(error):
            return "the GPU is out of memory."
        return f"PyTorch cannot run on this GPU ({str(error).splitlines()[0]}). {OLDER_BUILD}"
    return None


def _mps_problem() -> str | None:
    import torch

    if not torch.backends.mps.is_built():
        return "PyTorch was built without Apple's MPS, which is only for macOS."
    return (
        None if torch.backends.mps.is_available() else "PyTorch finds no Apple GPU that it can use."
    )


def require_device(name: str) -> None:
    """Refuse a device that this machine cannot use, with the reason."""
    if name in ("auto", "cpu"):
        return
    if problem := _mps_problem() if name == "mps" else _cuda_problem(name):
        raise InputError(f"device={name} is not available: {problem}")


def resolve_device(name: str) -> str:
    """The device to use. `auto` takes a CUDA GPU that works, and else the CPU."""
    if name != "auto":
        return name
    import torch

    if (problem := _cuda_problem("cuda")) is None:
        return "cuda"
    if has_nvidia_gpu() or torch.cuda.is_available():
        warn(f"There is a GPU, but the run uses the CPU: {problem}")
    return "cpu"


def usable_device(name: str) -> str:
    """The device that a name stands for. One that this machine cannot use is refused."""
    require_device(device_name(name))
    return resolve_device(name)


def share_of_gpus(name: str, turn: int) -> str:
    """The device for one of several runs that start side by side: they take the GPUs in turn."""
    if name not in ("auto", "cuda"):
        return name
    import torch

    if not torch.cuda.is_available() or torch.cuda.device_count() < 2:
        return name
    own = f"cuda:{turn % torch.cuda.device_count()}"
    return name if _cuda_problem(own) else own


def warm_up(device: str) -> None:
    """A GPU loads its libraries in a process's first forward pass, backward pass and Adam step."""
    if device == "cpu":
        return
    import torch
    from torch.nn import functional

    kernel, matrix = (
        torch.ones(shape).to(device).requires_grad_() for shape in ((4, 1, 3, 3), (4, 4))
    )
    image = functional.conv2d(torch.ones(8, 1, 4, 4).to(device), kernel)
    hidden = functional.max_pool2d(image, 2).relu().flatten(1)
    functional.silu(functional.linear(hidden, matrix, matrix[0])).sum().backward()
    for fused in {False, device.startswith("cuda")}:
        torch.optim.Adam([kernel, matrix], fused=fused).step()


@contextmanager
def torch_threads(threads: int) -> Iterator[None]:
    """PyTorch's last digits depend on its threads. The caller gets its own number back."""
    if (torch := sys.modules.get("torch")) is None:
        yield
        return
    before = torch.get_num_threads()
    torch.set_num_threads(threads)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def synchronize(device: str) -> None:
    """Wait for queued work, so that the clock counts it."""
    if device.startswith("cuda"):
        import torch

        torch.cuda.synchronize(device)
    elif device == "mps":
        import torch

        torch.mps.synchronize()


def gpu_name(device: str) -> str | None:
    """The name of the device's GPU, or None for the CPU."""
    if not device.startswith("cuda"):
        return "Apple MPS" if device == "mps" else None
    import torch

    return torch.cuda.get_device_name(device)
