"""The lock that lets one process at a time work on a run, and that a killed process gives up.

It is the system's own lock where the file system has one. Elsewhere it is a lease: a file that
names its owner, and that goes stale unless the owner keeps touching it.
"""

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
RELEASED = "released"


class BusyError(InputError):
    """Another process is working on the run."""


def _has_system_locks(folder: Path) -> bool:
    """Whether `flock` works here. Some network file systems lack it."""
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


def _has_ended(lease: Path) -> bool:
    """Whether a lease's owner released it, died on this host, or stopped touching it long ago."""
    age, text = time.time() - lease.stat().st_mtime, lease.read_text()
    try:
        with suppress(ValueError, PermissionError):  # it names no owner, or another user's process
            host, process = json.loads(text)
            if host == platform.node():
                os.kill(process, 0)
    except ProcessLookupError:
        return True
    return text == RELEASED or age > STALE_SECONDS


def _next_lease(leases: Path) -> Path:
    """Create the lease with the next number, if all before it have ended.

    No lease is ever deleted, so of several processes that find one stale, only one can create its
    successor. filelock's `SoftFileLease` cannot be used here: it takes over a stale lease only by
    RENAME_EXCHANGE, which NFS lacks, so there a killed process would keep its lease for ever.
    """
    leases.mkdir(exist_ok=True)
    number = 0
    while True:
        lease = leases / str(number)
        with suppress(FileExistsError), lease.open("x") as file:
            json.dump([platform.node(), os.getpid()], file)
            return lease
        if not _has_ended(lease):
            raise BusyError(
                f"{leases.parent} is being run by another process. If that was killed, wait "
                f"{STALE_SECONDS:.0f} s, or delete {leases}."
            )
        number += 1


@contextmanager
def _lease(leases: Path) -> Iterator[None]:
    """Hold a lease, and touch it from a thread so that it does not go stale."""
    path = _next_lease(leases)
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
        with suppress(OSError):  # it then ends with this process
            path.write_text(RELEASED)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the lock of a run's folder, or raise `BusyError` at once."""
    with ExitStack() as held:
        if not _has_system_locks(folder):
            held.enter_context(_lease(folder / ".leases"))
        else:
            try:
                held.enter_context(FileLock(folder / ".lock", blocking=False))
            except Timeout:
                raise BusyError(f"{folder} is being run by another process.") from None
        yield
