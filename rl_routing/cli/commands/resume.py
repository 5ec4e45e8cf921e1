"""`rl-routing resume`: the rest of an interrupted run or multirun."""

import copy
import os
from argparse import Namespace

from rl_routing.cli.console import say
from rl_routing.cli.hydra.composer import Composer
from rl_routing.cli.hydra.errors import hydra_errors
from rl_routing.cli.hydra.overrides import parse_overrides
from rl_routing.cli.launching.batch import conclude, say_how_to_resume
from rl_routing.cli.launching.job import Job, launcher_of
from rl_routing.cli.launching.launchers import launch_without_a_sweeper
from rl_routing.cli.launching.task import Launcher
from rl_routing.support.devices import require_device
from rl_routing.support.errors import InputError
from rl_routing.training.board import fit_level_lines
from rl_routing.training.resuming import check_changes, reopen_runs

FOR_NEW_RUNS = ("hydra/sweeper", "hydra.sweep", "hydra.run.", "hydra.output_subdir")  # prefixes


def run(options: Namespace) -> int:
    """Finish the runs that have work left."""
    root = options.folder
    overrides = parse_overrides(options.overrides)
    for item in overrides:
        if item.key.startswith(FOR_NEW_RUNS):
            raise InputError(
                f"{item.key} has no effect: `resume` makes no new runs, and each run goes on in "
                "its own folder."
            )
    changes = {item.key: item.value for item in overrides if not item.is_hydra}
    device = check_changes(changes).device
    composer = Composer.without_an_application(options.config_dir)
    config = composer.compose([item for item in overrides if item.is_hydra])
    config.hydra.output_subdir = None  # it keeps the record of the first start
    if launcher_of(config) != Launcher.SLURM:
        require_device(device)

    folders, unfinished, failures = reopen_runs(root, changes, options.trust, options.config_dir)
    if left_alone := len(folders) - len(unfinished) - len(failures):
        count = f"{left_alone} of {len(folders)} runs"
        say(f"Left alone, as overloaded or finished within their budget: {count}.")
    jobs = []
    try:
        with hydra_errors():
            for number, folder in enumerate(unfinished):
                own = copy.deepcopy(config)
                own.hydra.job.num = number
                subfolder = os.path.relpath(folder.path, root)
                jobs.append(Job.at(root, subfolder, own, folder.settings()))
            failures |= launch_without_a_sweeper(config, jobs, announce=True)
    except KeyboardInterrupt:
        say_how_to_resume(root)
        raise
    fit_level_lines(folders if jobs else [])
    return conclude(root, [folder.path for folder in folders], failures)
