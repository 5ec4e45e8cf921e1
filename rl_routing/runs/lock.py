"""One process at a time works on a run, and a killed one does not keep it."""

import errno
import json
import os
import platform
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from rl_routing.support.errors import InputError

NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
HEARTBEAT_SECONDS = 10.0
STALE_SECONDS = 120.0


class BusyError(InputError):
    pass


def _has_system_locks(folder: Path) -> bool:
    """Some network file systems have none, and filelock's stand-in outlives a killed process."""
    if os.name == "nt":
        return True
    import fcntl

    descriptor = os.open(folder / ".lock", os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in NO_LOCKS
    finally:
        os.close(descriptor)
    return True


def _is_stale(path: Path) -> bool:
    """Whether its owner has died here, or has long given no sign of life elsewhere."""
    try:
        age = time.time() - path.stat().st_mtime
        with suppress(ValueError, PermissionError):  # it is being written, or is another user's
            host, process = json.loads(path.read_text())
            if host == platform.node():
                os.kill(process, 0)
    except (FileNotFoundError, ProcessLookupError):
        return True
    return age > STALE_SECONDS


@contextmanager
def _lease(path: Path) -> Iterator[None]:
    """A file that names its owner, who keeps touching it."""
    if path.exists() and _is_stale(path):
        path.unlink(missing_ok=True)
    try:
        with path.open("x") as file:
            json.dump([platform.node(), os.getpid()], file)
    except FileExistsError:
        raise BusyError(
            f"{path.parent} is being run by another process. If that was killed, wait "
            f"{STALE_SECONDS:.0f} s, or delete {path}."
        ) from None
    released = threading.Event()

    def beat() -> None:
        while not released.wait(HEARTBEAT_SECONDS):
            with suppress(OSError):
                os.utime(path)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        released.set()
        path.unlink(missing_ok=True)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    with ExitStack() as held:
        if not _has_system_locks(folder):
            held.enter_context(_lease(folder / ".lease"))
        else:
            try:
                held.enter_context(FileLock(folder / ".lock", blocking=False))
            except Timeout:
                raise BusyError(f"{folder} is being run by another process.") from None
        yield
