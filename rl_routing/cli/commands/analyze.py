from argparse import Namespace

from rl_routing.cli.composer import Composer
from rl_routing.cli.console import say
from rl_routing.cli.overrides import parse_overrides


def run(options: Namespace) -> int:
    composer = Composer.without_an_application(options.config_dir)
    overrides = parse_overrides(options.overrides)
    config = composer.compose(overrides)
    chosen = composer.choose_network(config, overrides)
    from rl_routing.cli.batch import Batch
    from rl_routing.reporting.analysis import write_analysis  # Matplotlib is slow to import

    for warning in chosen.warnings:
        say(f"Warning: {warning}")
    folder = Batch(config, "run", overrides).root
    print(write_analysis(chosen.network, folder))
    print(f"Saved analysis.json and network.png in {folder}")
    return 0
