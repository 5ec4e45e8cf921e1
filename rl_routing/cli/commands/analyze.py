"""`rl-routing analyze`: what can be said of a network without simulating."""

import re
from argparse import Namespace

from rl_routing.cli.console import say
from rl_routing.cli.hydra.composer import Composer
from rl_routing.cli.hydra.overrides import FOLDER_KEYS, Override, parse_overrides
from rl_routing.cli.hydra.unread import require_one_network
from rl_routing.support.keys import require_keys

KEYS = ("network", "network.*", "network_file", "experiment", *FOLDER_KEYS, "hydra.searchpath")


def _may_matter(item: Override, composer: Composer, overrides: list[Override]) -> bool:
    """Whether an override may change the network: itself, as a config group, or if interpolated."""
    top = re.split(r"[./]", item.key)[0]
    if top in ("algorithm", "hydra"):
        return False
    return item.is_network or top in composer.groups or composer.is_interpolated(top, overrides)


def run(options: Namespace) -> int:
    """Print and save the analysis of a network."""
    composer = Composer.without_an_application(options.config_dir)
    overrides = parse_overrides(options.overrides)
    require_one_network(overrides)
    config = composer.compose(overrides)
    require_keys(
        (o.key for o in overrides if not _may_matter(o, composer, overrides)), KEYS, "analyze"
    )
    chosen = composer.choose_network(config, overrides)
    from rl_routing.cli.launching.batch import Batch
    from rl_routing.reporting.analysis import write_analysis  # Matplotlib is slow to import

    for warning in chosen.warnings:
        say(f"Warning: {warning}")
    folder = Batch(config, "run", overrides).root
    print(write_analysis(chosen.network, folder))
    print(f"Saved analysis.json and network.png in {folder}")
    return 0
