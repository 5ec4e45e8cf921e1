"""A one-node SLURM on loopback. It needs root, and Debian's slurmctld, slurmd and munge."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from tests.cli.test_multirun import SIX_RUNS, system_times
from tests.helpers import COMMAND, free_port

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=main Nodes={host} Default=YES MaxTime=INFINITE State=UP
"""


@pytest.fixture
def cluster():
    missing = [
        name for name in ("munged", "slurmctld", "slurmd", "sbatch") if not shutil.which(name)
    ]
    assert not missing, "Run: apt-get install slurmctld slurmd slurm-client munge"
    folder = Path(tempfile.mkdtemp())  # a socket's path must be short
    folder.chmod(0o755)
    for name in ("state", "spool"):
        (folder / name).mkdir()
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o600)
    ports = {"controller_port": free_port(), "node_port": free_port()}
    host = socket.gethostname().split(".")[0]
    (folder / "slurm.conf").write_text(CONFIGURATION.format(host=host, folder=folder, **ports))
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")  # v2 would need systemd
    environment = os.environ | {"SLURM_CONF": str(folder / "slurm.conf")}
    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    commands = [
        ["munged", "-F", "-f", f"--socket={folder}/munge.socket", *files],
        ["slurmctld", "-D"],
        ["slurmd", "-D"],
    ]
    daemons = []
    try:
        for command in commands:
            daemons.append(subprocess.Popen(command, env=environment))
            time.sleep(1)
        for _ in range(30):
            if (
                b"idle\n"
                in subprocess.run(["sinfo", "-ho%t"], env=environment, capture_output=True).stdout
            ):
                break
            time.sleep(1)
        else:
            pytest.fail("SLURM did not start; its own messages are above.")
        yield environment
    finally:
        for daemon in reversed(daemons):
            daemon.terminate()
            daemon.wait(30)
        shutil.rmtree(folder)


@pytest.mark.slurm
def test_a_sweep_on_slurm_gives_the_numbers_of_one_in_sequence(cli, cluster):
    cli(*SIX_RUNS, "hydra.sweep.dir=basic")
    sweep = [*COMMAND, *SIX_RUNS, "hydra/launcher=submitit_slurm", "hydra.sweep.dir=slurm"]
    subprocess.run(sweep, env=cluster, check=True, timeout=400)
    assert system_times("slurm") == system_times("basic")
    (script,) = {path.read_text() for path in Path("slurm").rglob("*_submission.sh")}
    assert "--cpus-per-task=1" in script
