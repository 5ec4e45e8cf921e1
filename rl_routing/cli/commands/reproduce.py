"""`rl-routing reproduce`: an experiment's multirun, then its report."""

from argparse import Namespace

from rl_routing.cli.application import run_application


def run(options: Namespace) -> int:
    """Run the experiment, by default the paper's, and report on it."""
    options.overrides.insert(0, "experiment=paper")
    options.for_hydra.append("--multirun")
    batch = run_application(options)
    assert batch is not None
    status = batch.conclude()
    from rl_routing.cli.commands import report  # Matplotlib is slow to import

    report.run(Namespace(folder=batch.root, overrides=[]))
    return status
