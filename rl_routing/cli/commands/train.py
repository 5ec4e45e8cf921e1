from argparse import Namespace
from collections.abc import Sequence
from functools import partial

import yaml

from rl_routing.cli.batch import run_many, run_one
from rl_routing.cli.configuration import Composer, plain
from rl_routing.cli.overrides import Override, parse_overrides
from rl_routing.cli.plans import plan_training
from rl_routing.network.description import describe


def sweep_axes(
    composer: Composer, arguments: Sequence[str], multirun: bool
) -> tuple[list[list[Override]], bool]:
    """The overrides, after those that an experiment file sweeps; and whether it is a multirun."""
    axes = parse_overrides(arguments, multirun=True)
    chosen = [values[0] for values in axes if values[0].key == "experiment" and len(values) == 1]
    if chosen or any(values[0].key.startswith(("hydra.mode", "hydra.sweeper")) for values in axes):
        hydra = composer.compose([*chosen, *(v[0] for v in axes if v[0].is_hydra)]).hydra
        multirun = multirun or (hydra.mode is not None and hydra.mode.name == "MULTIRUN")
        if multirun and hydra.sweeper.get("params"):
            swept = [f"{key}={values}" for key, values in plain(hydra.sweeper.params).items()]
            arguments = [*swept, *arguments]
    return parse_overrides(arguments, multirun), multirun


def _print_config(composer: Composer, overrides: Sequence[Override], part: str) -> None:
    plan = plan_training(composer, overrides)
    if plan.error or not plan.network:
        raise plan.error or AssertionError
    config = plain(plan.config) | {"network": describe(plan.network)}
    shown = {
        key: value
        for key, value in config.items()
        if part in ("all", "hydra" if key == "hydra" else "job")
    }
    print(
        yaml.safe_dump(shown, sort_keys=False, allow_unicode=True, default_flow_style=None), end=""
    )


def run(options: Namespace) -> int:
    composer = Composer(options.config_dir)
    axes, multirun = sweep_axes(composer, options.overrides, options.multirun)
    planner = partial(plan_training, composer)
    if options.cfg:
        _print_config(composer, [values[0] for values in axes], options.cfg)
        return 0
    if multirun:
        return run_many(composer, planner, axes, trust=True)[1]
    return run_one(planner, [values[0] for values in axes], trust=True)
