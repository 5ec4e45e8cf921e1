"""Numba, with a cache that cannot go stale and that is optional."""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {"error_model": "numpy"}


@cache
def _cache_folder() -> str | None:
    """A folder named after all compiled sources: Numba only watches a function's own file."""
    sources = hashlib.sha256(numba.__version__.encode())
    for path in sorted(Path(__file__).parents[2].rglob("*.py")):
        source = path.read_bytes()
        if any(mark in source for mark in (b"numba", b"@compiled", b"@inlined", b"NamedTuple")):
            sources.update(source)
    try:
        home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(numba.config.CACHE_DIR or home, "rl-routing", sources.hexdigest()[:16])
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return str(folder)


def with_cache(decorator: Callable[..., Any], function: Callable[..., Any], **options: Any) -> Any:
    """Apply a Numba decorator, leaving the cache of the user's own Numba code where it was."""
    folder, users_folder = _cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder
    try:
        return decorator(cache=folder is not None, **OPTIONS, **options)(function)
    finally:
        numba.config.CACHE_DIR = users_folder


def compiled(function: Function) -> Function:
    """A kernel that Python calls. It releases the GIL, so threads can share its work."""
    return cast(Function, with_cache(numba.njit, function, nogil=True))


def inlined(function: Function) -> Function:
    """A part of kernels, which only compiled code calls. It cannot allocate."""
    jit = numba.njit(
        forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, **OPTIONS
    )
    return cast(Function, jit(function))


class _AnnounceCompilation(event.Listener):
    announced = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__
        if not self.announced and module.startswith("rl_routing"):
            self.announced = True
            log.info("Compiling for this machine. This takes some seconds, on first use only.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _AnnounceCompilation())
