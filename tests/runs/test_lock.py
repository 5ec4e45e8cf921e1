import errno
import fcntl
import json
import os
import platform
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from rl_routing.runs.lock import STALE_SECONDS, BusyError, locked
from tests.helpers import QUICK, result_of


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK], autouse=True)
def _without_flock(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)


def test_a_run_works_and_still_has_one_owner(cli):
    cli("train", "algorithm=ssp", *QUICK, "hydra.run.dir=run")
    assert result_of("run")["status"] == "finished"
    with locked(Path("run")), pytest.raises(BusyError), locked(Path("run")):
        pass


def lease_of(host, process):
    """What a killed process leaves behind."""
    with locked(Path()):
        (lease,) = (path for path in Path().rglob("*") if path.is_file() and path.stat().st_size)
    lease.write_text(json.dumps([host, process]))
    return lease


@pytest.fixture(scope="module")
def ended_process():
    process = subprocess.Popen([sys.executable, "-c", ""])
    process.wait()
    return process.pid


def test_the_lock_of_a_killed_process_is_passed(ended_process):
    lease_of(platform.node(), ended_process)
    for _ in range(2):
        with locked(Path()), pytest.raises(BusyError), locked(Path()):
            pass


def test_a_lock_from_another_host_holds_until_it_is_stale():
    lease = lease_of("elsewhere", 1)
    with pytest.raises(BusyError, match="delete"), locked(Path()):
        pass
    os.utime(lease, (0, lease.stat().st_mtime - STALE_SECONDS - 1))
    with locked(Path()), pytest.raises(BusyError), locked(Path()):
        pass


def test_of_two_that_find_a_lease_stale_one_wins(ended_process, monkeypatch):
    lease_of(platform.node(), ended_process)
    with ExitStack() as rival:

        def overtaken(*_):
            """While one contender checks the old owner, the other takes the lease."""
            monkeypatch.setattr(os, "kill", kill)
            rival.enter_context(locked(Path()))
            raise ProcessLookupError

        kill = os.kill
        monkeypatch.setattr(os, "kill", overtaken)
        with pytest.raises(BusyError), locked(Path()):
            pass


def test_an_owner_that_slept_past_its_lease_does_not_release_its_successors():
    with ExitStack() as successor:
        with locked(Path()):
            for path in Path().rglob("*"):
                os.utime(path, (0, 0))
            successor.enter_context(locked(Path()))
        with pytest.raises(BusyError), locked(Path()):
            pass
