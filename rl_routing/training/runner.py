"""Running one prepared folder, and recording in it whatever goes wrong."""

import traceback
from contextlib import suppress

from rl_routing.runs.files import write_text
from rl_routing.runs.folder import TRACEBACK, RunFolder
from rl_routing.runs.lock import locked
from rl_routing.runs.results import Result, Status
from rl_routing.support.cautions import collected_warnings
from rl_routing.support.errors import InputError, NotApplicableError
from rl_routing.support.interrupts import raise_if_interrupted
from rl_routing.training.applicable import listing_alternatives
from rl_routing.training.execution import execute
from rl_routing.training.run import Run


class CannotStartError(InputError):
    """Bad input that was found before any work."""


def cause_of(error: BaseException, folder: RunFolder) -> str:
    """The message for an error of a run. The traceback of an unexpected one goes to the folder."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return (
            f"Cannot write to {error.filename or folder.path}: {error.strerror}. Once that is "
            "mended, `rl-routing resume` goes on from the last checkpoint."
        )
    with suppress(OSError):
        write_text(folder.path / TRACEBACK, "".join(traceback.format_exception(error)))
    return f"{type(error).__name__}: {error} (the traceback is in {folder.path / TRACEBACK})"


def _record(folder: RunFolder, status: Status, error: str | None = None) -> None:
    with suppress(OSError, InputError):
        folder.set_status(status, error)


def _open(folder: RunFolder, gpu_turn: int | None) -> Run:
    try:
        return Run.from_folder(folder, trust=True, gpu_turn=gpu_turn)
    except NotApplicableError:
        raise
    except InputError as error:
        raise CannotStartError(error) from error


def carry_out(folder: RunFolder, gpu_turn: int | None = None) -> Result:
    """Take a folder from its settings, and its checkpoint if it has one, to its result.

    The command, Python, every launcher and `resume` all come here, once they trust the folder.
    Runs that start side by side each get a `gpu_turn`, which spreads them over the GPUs, and
    keeps each to its own `threads`.
    """
    with locked(folder.path), collected_warnings() as warnings:
        try:
            try:
                (folder.path / TRACEBACK).unlink(missing_ok=True)
                folder.set_status(Status.RUNNING)
                return execute(_open(folder, gpu_turn), folder, warnings, is_alone=gpu_turn is None)
            except (Exception, SystemExit) as error:  # a user's code may call sys.exit
                raise_if_interrupted()  # an import or a compiler turns Ctrl-C into another error
                if not isinstance(error, NotApplicableError):
                    _record(folder, Status.FAILED, cause_of(error, folder))
                    raise
                _record(folder, Status.NOT_APPLICABLE, str(error))
                with listing_alternatives(folder.network()):  # the folder keeps only the reason
                    raise
        except KeyboardInterrupt:
            _record(folder, Status.INTERRUPTED)
            raise
