"""The hardware and versions behind a learning time."""

import os
import platform
import re
import time
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from rl_routing.learners.devices import gpu_name
from rl_routing.runs.folder import ENVIRONMENT, RunFolder

PACKAGES = ("rl-routing", "numpy", "scipy", "numba", "torch", "hydra-core")


def cpu_name() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return found.group(1) if found else platform.processor() or platform.machine()


def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None


class EnvironmentLog:
    """One period for each start or resume, since each may be on another machine."""

    def __init__(self, folder: RunFolder, device: str, threads: int) -> None:
        self.folder = folder
        self.periods = folder.read(ENVIRONMENT)["periods"] if folder.has(ENVIRONMENT) else []
        self.periods.append(
            {
                "host": platform.node(),
                "cpu": cpu_name(),
                "cores": os.cpu_count(),
                "gpu": gpu_name(device),
                "threads": threads,
                "platform": platform.platform(),
                "versions": {"python": platform.python_version()}
                | {p: _version(p) for p in PACKAGES},
                "start": time.time(),
            }
        )

    def write(self) -> None:
        self.periods[-1]["end"] = time.time()
        self.folder.write(ENVIRONMENT, {"periods": self.periods})
