"""Running one prepared folder, and recording in it whatever goes wrong."""

import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from filelock import FileLock, Timeout

from rl_routing.cli.console import collected_warnings
from rl_routing.runs import folder as files
from rl_routing.support.errors import InputError
from rl_routing.support.interrupts import interruptible
from rl_routing.training.execution import execute
from rl_routing.training.run import Run

TRACEBACK = "error.txt"


class BusyError(InputError):
    pass


@contextmanager
def locked(folder: files.RunFolder) -> Iterator[None]:
    """The system frees this lock when its process dies, so a killed run can be resumed."""
    lock = FileLock(folder.path / ".lock", blocking=False)
    try:
        with suppress(NotImplementedError):  # some network file systems have no locks
            lock.acquire()
    except Timeout as error:
        raise BusyError(f"{folder.path} is being run by another process.") from error
    try:
        yield
    finally:
        lock.release()


def _explain(error: BaseException, folder: files.RunFolder) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return (
            f"Cannot write to {error.filename or folder.path}: {error.strerror}. Once that is "
            "mended, `rl-routing resume` goes on from the last checkpoint."
        )
    with suppress(OSError):
        files.write_text(folder.path / TRACEBACK, "".join(traceback.format_exception(error)))
    return f"{type(error).__name__}: {error} (the traceback is in {folder.path / TRACEBACK})"


def _failure(folder: files.RunFolder, error: BaseException, record: bool = True) -> dict[str, Any]:
    message = _explain(error, folder)
    if record:
        with suppress(OSError, InputError):
            folder.set_status("failed", message)
    return {"status": "failed", "error": message}


def _attempt(
    folder: files.RunFolder, trust: bool, run: Run | None, warned: list[str]
) -> dict[str, Any]:
    try:
        with interruptible(), collected_warnings() as warnings:
            warnings += warned
            if refusal := folder.read(files.SETTINGS).get("error"):
                raise InputError(refusal)
            (folder.path / TRACEBACK).unlink(missing_ok=True)
            folder.set_status("running")
            return execute(run or Run.from_folder(folder, trust=trust), folder, warnings)
    except (Exception, SystemExit) as error:  # a user's code may call sys.exit
        return _failure(folder, error)
    except KeyboardInterrupt:
        with suppress(OSError, InputError):
            folder.set_status("interrupted")
        raise


def run_job(
    folder: files.RunFolder, trust: bool, run: Run | None = None, warned: Sequence[str] = ()
) -> dict[str, Any]:
    """The result, or just a `status` and an `error`. Only an interruption is raised."""
    try:
        with locked(folder):
            return _attempt(folder, trust, run, list(warned))
    except (BusyError, OSError) as error:
        return _failure(folder, error, record=False)
