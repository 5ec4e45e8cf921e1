"""A one-node SLURM on loopback. It needs root, and Debian's slurmctld, slurmd and munge."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from rl_routing.cli.launching import submissions
from rl_routing.runs.folder import RunFolder
from tests.cli.test_multirun import KILLER, TIMES_OUT, system_times
from tests.helpers import (
    COMMAND,
    QUICK,
    free_port,
    plug_in,
    result_of,
    small,
    stop_when,
    without_clocks,
)

pytestmark = pytest.mark.slurm
SLURM = "hydra/launcher=submitit_slurm"
SIX_RUNS = ["train", "-m", "algorithm=gsp_pi,td_pi,ssp", "seed=0,1", "budget.iterations=2", *QUICK]

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.socket,cred_expire=5
MaxArraySize=5
GresTypes=gpu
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
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000 Gres=gpu:a100:1
PartitionName=main Nodes={host} Default=YES MaxTime=INFINITE State=UP
PartitionName=secret Nodes={host} Hidden=YES MaxTime=INFINITE State=UP
"""


@pytest.fixture
def cluster(monkeypatch):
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
    (folder / "gres.conf").write_text("Name=gpu Type=a100 File=/dev/null\n")
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")  # v2 would need systemd
    monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    commands = [
        ["munged", "-F", "-f", f"--socket={folder}/munge.socket", *files],
        ["slurmctld", "-D"],
        ["slurmd", "-D"],
    ]
    daemons = []
    try:
        for command in commands:
            daemons.append(subprocess.Popen(command))
            time.sleep(1)
        for _ in range(30):
            if b"idle\n" in subprocess.run(["sinfo", "-ho%t"], capture_output=True).stdout:
                break
            time.sleep(1)
        else:
            pytest.fail("SLURM did not start; its own messages are above.")
        yield
        for _ in range(30):  # a job that is still ending would wait for its controller for ever
            time.sleep(bool(queued()))
    finally:
        for daemon in reversed(daemons):
            daemon.terminate()
            daemon.wait(30)
        shutil.rmtree(folder)


def queued():
    return subprocess.check_output(["squeue", "--all", "-h"], text=True).splitlines()


def scripts(root):
    return {path.read_text() for path in Path(root).rglob("*_submission.sh")}


def test_a_sweep_too_long_for_one_array_gives_the_numbers_of_one_in_sequence(
    cli, cluster, monkeypatch
):
    monkeypatch.setattr(submissions, "MOST_IN_AN_ARRAY", 4)
    cli(*SIX_RUNS, "hydra.sweep.dir=basic")
    cli(*SIX_RUNS, SLURM, "hydra.sweep.dir=slurm")
    assert system_times("slurm") == system_times("basic")
    assert ["--cpus-per-task=1" in script for script in scripts("slurm")] == [True, True]


def test_only_the_runs_that_use_a_gpu_ask_for_one(cluster):
    sweep = ["train", "-m", "algorithm=ppo,ssp,td_pi", "budget.iterations=0", *QUICK]
    subprocess.run([*COMMAND, *sweep, SLURM, "hydra.sweep.dir=s"], check=True, timeout=400)
    asked = sorted(("--gpus-per-node=1" in text, "--array=0-1" in text) for text in scripts("s"))
    assert asked == [(False, True), (True, False)]


def test_a_run_that_times_out_is_requeued_and_ends_as_an_unbroken_one(cli, cluster):
    waits = TIMES_OUT.replace(
        "os.kill(os.getpid(), signal.SIGUSR2)", "__import__('time').sleep(600)"
    )
    arguments = ["train", *plug_in("slow", waits), *QUICK, "budget.iterations=4"]
    cli(*arguments, "hydra.run.dir=unbroken")
    limit = ["hydra.launcher.timeout_min=2", "hydra.launcher.signal_delay_s=60"]
    subprocess.run(
        [*COMMAND, *arguments, SLURM, *limit, "hydra.run.dir=run"], check=True, timeout=500
    )
    assert without_clocks("run") == without_clocks("unbroken")
    assert len(RunFolder(Path("run")).periods()) == 2


def test_ctrl_c_cancels_the_jobs(cluster):
    endless = ["train", "-m", *small("gsp_pi"), *QUICK, "budget.iterations=1e6", "seed=0,1,2"]
    started = lambda: len(list(Path("s").glob("*/curve.csv"))) == 2  # noqa: E731
    status, printed = stop_when([*endless, SLURM, "hydra.sweep.dir=s"], started, signal.SIGINT)
    assert (status, "rl-routing resume s" in printed) == (130, True)
    deadline = time.monotonic() + 20
    while queued() and time.monotonic() < deadline:
        time.sleep(0.5)
    assert queued() == []
    assert [result_of(f"s/seed-{seed}")["status"] for seed in (0, 1)] == ["interrupted"] * 2
    assert not Path("s/seed-2/result.json").exists()


def test_a_killed_job_does_not_stop_the_others(cluster):
    sweep = ["train", "-m", *plug_in("killer", KILLER), "seed=1,2,3", *QUICK, "hydra.sweep.dir=s"]
    assert subprocess.run([*COMMAND, *sweep, SLURM], timeout=400).returncode == 1
    statuses = [result_of(f"s/seed-{seed}")["status"] for seed in (1, 2, 3)]
    assert statuses == ["failed", "finished", "finished"]


@pytest.fixture
def _asking_as_a_plain_user(monkeypatch):
    """SLURM hides no partition from root."""
    Path("bin").mkdir()
    for name in ("squeue", "sinfo"):
        plain = "setpriv --reuid=nobody --regid=nogroup --clear-groups"
        Path("bin", name).write_text(f'#!/bin/sh\nexec {plain} {shutil.which(name)} "$@"\n')
        Path("bin", name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path('bin').absolute()}:{os.environ['PATH']}")


@pytest.mark.usefixtures("cluster", "_asking_as_a_plain_user")
def test_a_job_that_waits_in_a_hidden_partition_is_not_lost():
    assert "secret" not in subprocess.check_output(["sinfo"], text=True)
    wait = round(submissions.SECONDS_FOR_FILES + 2 * submissions.SECONDS_BETWEEN_POLLS)
    late = f"+hydra.launcher.additional_parameters.begin=now+{wait}"
    run = ["train", "algorithm=ppo", "budget.iterations=0", *QUICK, "hydra.run.dir=run"]
    subprocess.run(
        [*COMMAND, *run, SLURM, "hydra.launcher.partition=secret", late], check=True, timeout=400
    )
    assert result_of("run")["status"] == "finished"
    assert ["--gpus-per-node=1" in script for script in scripts("run")] == [True]


@pytest.mark.parametrize(
    "requests", ["gres=gpu:a100:1 mem_per_cpu=2G", "gpus_per_task=1 cpus_per_gpu=1 mem_per_gpu=2G"]
)
def test_sbatch_takes_other_ways_to_ask_for_resources(cluster, requests):
    own = [f"hydra.launcher.{request}" for request in requests.split()]
    # A run that does not take a device runs with device=cuda too, on this machine without a card.
    code = "import rl_routing\nmake = lambda network: rl_routing.fixed_policy(network, 'ssp')"
    run = ["train", *plug_in("plain", code), *QUICK, "device=cuda", "hydra.run.dir=run"]
    subprocess.run([*COMMAND, *run, SLURM, *own], check=True, timeout=400)
    assert result_of("run")["status"] == "finished"
