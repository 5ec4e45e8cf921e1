"""SLURM's own commands, and the options of `sbatch` that exclude one another."""

import getpass
import os
import re
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

# For each default in conf/launcher_settings/, the other options that ask for the same resource.
ALTERNATIVES = {
    "cpus_per_task": ("cpus_per_gpu",),
    "gpus_per_node": ("gpus", "gpus_per_task", "gpus_per_socket", "gres"),
    "mem_gb": ("mem", "mem_per_cpu", "mem_per_gpu"),
}
FILTERS = ("SQUEUE_", "SINFO_", "SCANCEL_")  # variables such as SQUEUE_PARTITION hide jobs


def _output(*command: str) -> str | None:
    unfiltered = {name: value for name, value in os.environ.items() if not name.startswith(FILTERS)}
    with suppress(OSError, subprocess.SubprocessError):
        return subprocess.run(
            command, capture_output=True, text=True, check=True, timeout=60, env=unfiltered
        ).stdout
    return None


def _option(launcher: Mapping[str, Any], name: str) -> Any:
    """The value that `sbatch` will take. Its environment variables win over a script's lines."""
    added = {key.replace("-", "_"): v for key, v in launcher["additional_parameters"].items()}
    return os.environ.get(f"SBATCH_{name.upper()}") or added.get(name, launcher.get(name))


def default_request(key: str, value: int | None, *, _parent_: Mapping[str, Any]) -> int | None:
    """A resolver that gives `value`, or None if the user asks for that resource in another way."""
    for name in ALTERNATIVES[key]:
        given = _option(_parent_, name)
        if given is not None and (name != "gres" or re.search(r"\bgpu\b", str(given))):
            return None
    return value


@cache
def _has_gpus(partition: str | None) -> bool:
    listing = _output("sinfo", "--all", "-h", "-o", "%P %G") or ""
    rows = [line.split() for line in listing.splitlines()]
    chosen = partition.split(",") if partition else [n[:-1] for n, _ in rows if n.endswith("*")]
    return any(name.rstrip("*") in chosen and "gpu" in resources for name, resources in rows)


def partition_has_gpus(launcher: Mapping[str, Any]) -> bool:
    """Whether the partition that the launcher submits to has any GPU."""
    return _has_gpus(_option(launcher, "partition"))


def any_is_queued(ids: Sequence[str]) -> bool:
    """Whether any of these arrays is pending or running. If SLURM does not answer, it may be."""
    # Without --all, only root sees the jobs of a hidden partition.
    queued = _output("squeue", "--all", "-h", "-u", getpass.getuser(), "-o", "%F")
    return queued is None or not set(queued.split()).isdisjoint(ids)


def cancel(ids: Sequence[str]) -> None:
    """Cancel arrays. submitit ignores SIGTERM, so a running job is first interrupted."""
    for how in (["--state=PENDING"], ["--state=RUNNING", "--signal=INT"], []):
        _output("scancel", *how, *ids)
