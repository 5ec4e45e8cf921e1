"""The cache of machine code on disk. What is stale, foreign or damaged is compiled again."""

import hashlib
import os
import pickle
import tempfile
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, serialize
from numba.core.registry import cpu_target

PACKAGE = Path(__file__).parents[1]

# From the lowest up. By the layer contract, each imports only itself and those before it.
LAYERS = (
    *("support", "network", "engine", "simulation", "markov"),
    *("policies", "evaluation", "solver", "learners"),
)
CHECKSUM_BYTES = hashlib.sha256().digest_size


def _name(layer: str) -> str:
    """A digest of the machine, the libraries, and all the source that a layer can import.

    Numba watches only a function's own file, but compiles in what it takes from any other.
    """
    machine = cpu_target.target_context.codegen().magic_tuple()  # system, CPU and its features
    versions = numba.__version__, llvmlite.__version__, np.__version__
    digest = hashlib.sha256(repr((machine, versions)).encode())
    importable = LAYERS[: LAYERS.index(layer) + 1] if layer in LAYERS else LAYERS
    for path in sorted(PACKAGE.rglob("*.py")):
        name = path.relative_to(PACKAGE)
        # An editor's lock file may be a link to nothing.
        if name.parts[0] in importable and path.is_file():
            digest.update(name.as_posix().encode() + path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def _folder(layer: str) -> str | None:
    try:
        home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(numba.config.CACHE_DIR or home, "rl-routing", _name(layer))
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return str(folder)


class _Files:
    """One file for each signature, with a checksum: damaged machine code may still load and run."""

    def __init__(self, stem: Path, source_stamp: Any) -> None:
        self.stem, self.source_stamp = stem, source_stamp

    def _path(self, key: Any) -> Path:
        return Path(f"{self.stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc")

    def _checksum(self, key: Any, code: bytes) -> bytes:
        return hashlib.sha256(
            repr((self.stem.name, self.source_stamp, key)).encode() + code
        ).digest()

    def load(self, key: Any) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, code = content[:CHECKSUM_BYTES], content[CHECKSUM_BYTES:]
        return pickle.loads(code) if checksum == self._checksum(key, code) else None

    def save(self, key: Any, compiled: Any) -> None:
        code, partial = serialize.dumps(compiled), self.stem.with_name(uuid.uuid4().hex)
        with suppress(OSError):  # a full disk costs only the next run's time
            try:
                partial.write_bytes(self._checksum(key, code) + code)
                partial.replace(self._path(key))
            finally:
                partial.unlink(missing_ok=True)


class _Cache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stem = Path(self.cache_path, self._impl.filename_base)
        self._cache_file = _Files(stem, self._impl.locator.get_source_stamp())


def cache_of(function: Callable[..., Any]) -> Any:
    """A function's cache, in our own folder. That of the user's Numba code stays where it is."""
    layer = function.__module__.removeprefix("rl_routing.").partition(".")[0]
    folder, users_folder = _folder(layer), numba.config.CACHE_DIR
    if folder is None:
        return caching.NullCache()
    numba.config.CACHE_DIR = folder
    try:
        return _Cache(function)
    finally:
        numba.config.CACHE_DIR = users_folder
