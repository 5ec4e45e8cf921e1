import errno
import fcntl
import json
import os
import platform
import subprocess
import sys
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


def test_the_lock_of_a_killed_process_is_passed():
    ended = subprocess.Popen([sys.executable, "-c", ""])
    ended.wait()
    Path(".lease").write_text(json.dumps([platform.node(), ended.pid]))
    with locked(Path()):
        assert json.loads(Path(".lease").read_text())[1] == os.getpid()


def test_a_lock_from_another_host_holds_until_it_is_stale():
    lease = Path(".lease")
    lease.write_text(json.dumps(["elsewhere", 1]))
    with pytest.raises(BusyError, match="delete"), locked(Path()):
        pass
    os.utime(lease, (0, lease.stat().st_mtime - STALE_SECONDS - 1))
    with locked(Path()):
        assert "elsewhere" not in lease.read_text()
