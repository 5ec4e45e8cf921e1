"""The SLURM launcher against stand-ins for SLURM's programs. test_slurm.py has the real ones."""

import os
from pathlib import Path

import pytest

from rl_routing.cli.launching import submissions
from tests.helpers import QUICK

SLURM = ["train", *QUICK, "hydra/launcher=submitit_slurm", "hydra.run.dir=run"]
# As for a user who is not root. The one job waits in a hidden partition for three polls.
PROGRAMS = {
    "srun": "",
    "sacct": "",
    "sbatch": 'cp "$1" submitted.sh; echo "Submitted batch job 7"',
    "sinfo": """echo 'main* (null)'; case " $* " in *" --all "*) echo 'secret gpu:a100:4';; esac""",
    "squeue": """
echo >> polls
if [ "$(wc -l < polls)" -le 3 ] && [ -z "$SQUEUE_PARTITION" ]; then
    case " $* " in *" --all "*) echo 7;; esac
fi
""",
}


@pytest.fixture
def _slurm(monkeypatch):
    Path("bin").mkdir()
    for name, script in PROGRAMS.items():
        Path("bin", name).write_text(f"#!/bin/sh\n{script}\n")
        Path("bin", name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path('bin').absolute()}:{os.environ['PATH']}")
    monkeypatch.setattr(submissions, "SECONDS_BETWEEN_POLLS", 0.01)
    monkeypatch.setattr(submissions, "SECONDS_FOR_FILES", 0)
    # submitit would wait for ever for the result of a job that never runs.
    monkeypatch.setattr("submitit.Job.results", lambda job: 1 / 0)


@pytest.mark.usefixtures("_slurm")
@pytest.mark.parametrize("filtered", [False, True])
def test_a_job_is_lost_only_once_it_has_left_the_queue(cli, monkeypatch, filtered):
    if filtered:
        monkeypatch.setenv("SQUEUE_PARTITION", "main")
    assert "lost" in cli(*SLURM, "algorithm=ssp", "hydra.launcher.partition=secret", status=1)
    assert len(Path("polls").read_text()) == 4


@pytest.mark.usefixtures("_slurm")
@pytest.mark.parametrize(
    ("settings", "requests"),
    [
        ("partition=main", "cpus-per-task=1 mem=4GB"),
        ("partition=secret", "cpus-per-task=1 gpus-per-node=1 mem=4GB"),
        ("partition=secret gres=tmp:10G", "cpus-per-task=1 gpus-per-node=1 gres=tmp:10G mem=4GB"),
        ("device=cuda gres=gpu:a100:1", "cpus-per-task=1 gres=gpu:a100:1 mem=4GB"),
        ("mem_per_cpu=2G", "cpus-per-task=1 mem-per-cpu=2G"),
        (
            "device=cuda gpus_per_task=1 cpus_per_gpu=2 mem_per_gpu=8G",
            "cpus-per-gpu=2 gpus-per-task=1 mem-per-gpu=8G",
        ),
        (
            "device=cuda additional_parameters={gpus:2,mem-per-cpu:1G}",
            "cpus-per-task=1 gpus=2 mem-per-cpu=1G",
        ),
    ],
)
def test_a_default_request_gives_way_to_the_users(cli, settings, requests):
    own = [s if s.startswith("device") else f"++hydra.launcher.{s}" for s in settings.split()]
    cli(*SLURM, "algorithm=ppo", *own, status=1)
    options = [
        line.removeprefix("#SBATCH --") for line in Path("submitted.sh").read_text().split("\n")
    ]
    assert [o for o in options if o.startswith(("cpus", "gpus", "gres", "mem"))] == requests.split()
