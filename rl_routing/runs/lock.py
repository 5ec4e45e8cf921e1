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
RELEASED = "released"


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


def _has_ended(lease: Path) -> bool:
    """Whether its owner released it, died on this host, or has long given no sign of life."""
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
    """Create the file with the next number, if all before it have ended.

    No lease is ever deleted, so of several processes that find one stale, only one can create its
    successor. filelock's `SoftFileLease` takes a lease over by exchanging two names atomically,
    which NFS cannot do, so there a killed process would keep its lease for ever.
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
    """Hold a file that names its owner, who keeps touching it."""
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
    with ExitStack() as held:
        if not _has_system_locks(folder):
            held.enter_context(_lease(folder / ".leases"))
        else:
            try:
                held.enter_context(FileLock(folder / ".lock", blocking=False))
            except Timeout:
                raise BusyError(f"{folder} is being run by another process.") from None
        yield
