"""The hardware and versions behind a learning time."""

import os
import platform
import re
import time
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from rl_routing.runs.folder import ENVIRONMENT, RunFolder
from rl_routing.runs.results import Period
from rl_routing.support.devices import gpu_name

PACKAGES = ("rl-routing", "numpy", "scipy", "numba", "torch", "hydra-core")


def cpu_name() -> str:
    """The model name of this machine's CPU."""
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return found.group(1) if found else platform.processor() or platform.machine()


def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None


class EnvironmentLog:
    """The writer of `environment.json`, which adds this start or resume to the earlier ones."""

    def __init__(self, folder: RunFolder, device: str, threads: int) -> None:
        self.folder = folder
        self.earlier = folder.periods() if folder.has(ENVIRONMENT) else []
        self.period = Period(
            host=platform.node(),
            cpu=cpu_name(),
            cores=os.cpu_count(),
            gpu=gpu_name(device),
            threads=threads,
            platform=platform.platform(),
            versions={"python": platform.python_version()} | {p: _version(p) for p in PACKAGES},
            start=time.time(),
            end=time.time(),
        )

    def write(self) -> None:
        """Write the file, with the present period ending now."""
        so_far = self.period.model_copy(update={"end": time.time()})
        self.folder.write_periods([*self.earlier, so_far])
