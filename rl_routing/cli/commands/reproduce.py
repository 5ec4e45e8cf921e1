from argparse import Namespace
from functools import partial

from rl_routing.cli.batch import run_many
from rl_routing.cli.commands.train import sweep_axes
from rl_routing.cli.configuration import Composer
from rl_routing.cli.plans import plan_training


def run(options: Namespace) -> int:
    composer = Composer(options.config_dir)
    axes, _ = sweep_axes(composer, ["experiment=paper", *options.overrides], multirun=True)
    root, status = run_many(composer, partial(plan_training, composer), axes, trust=True)
    from rl_routing.cli.commands import report  # Matplotlib is slow to import

    report.run(Namespace(folder=root))
    return status
