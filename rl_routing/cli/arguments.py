"""The commands and their flags. Hydra's are read here first, so that they may stand anywhere."""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rl_routing.support.errors import InputError
from rl_routing.support.keys import require_keys

# Each command's summary, an example, and the keys that it takes if not all.
COMMANDS = {
    "train": ("one run, or with -m a multirun", "-m algorithm=gsp_pi,ssp seed=0,1,2", ""),
    "reproduce": ("the paper's comparison, then its report", "device=cuda", "those of train"),
    "report": ("tables and figures for all the runs under a folder", "outputs/sweep", "objective"),
    "resume": (
        "finish an interrupted run or multirun",
        "outputs/run budget.iterations=60",
        "budget.iterations, budget.events, budget.seconds, device, threads, hydra/launcher",
    ),
    "evaluate": (
        "score a saved policy again, as a new run",
        "outputs/run network.load=0.9",
        "evaluation.*, network, network.*, network_file, seed, shield, objective, device, threads, "
        "label",
    ),
    "explain": (
        "pictures of a saved policy's decisions, and its agreement with the rules",
        "outputs/run against=outputs/optimal",
        "against",
    ),
    "analyze": (
        "what can be said of a network without simulating",
        "network=grid",
        "network, network.*, network_file, experiment, hydra.run.dir",
    ),
}

SWITCH: dict[str, Any] = {"action": "store_true"}
SHOWING: dict[str, dict[str, Any]] = {  # Hydra's flags that print something, and run nothing
    "--cfg -c": {"choices": ["job", "hydra", "all"]},
    "--info -i": {"nargs": "?", "const": "all"},
    "--help -h": SWITCH,
    "--hydra-help": SWITCH,
    "--shell-completion -sc": SWITCH,
    "--version": SWITCH,
}
OF_TRAIN: dict[str, dict[str, Any]] = {
    "--config-name -cn": {},
    "--config-path -cp": {},
    "--package -p": {},
    "--resolve": SWITCH,
    "--run -r": SWITCH,
    "--experimental-rerun": {},
}


def _parser(command: str) -> argparse.ArgumentParser:
    summary, example, keys = COMMANDS[command]
    epilog = f"example:\n  rl-routing {command} {example}"
    parser = argparse.ArgumentParser(
        f"rl-routing {command}",
        description=summary[0].upper() + summary[1:] + ".",
        epilog=f"{epilog}\n\nkeys:\n  {keys}" if keys else epilog,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        add_help=command != "train",
    )
    add = parser.add_argument
    if command in ("report", "resume", "evaluate", "explain"):
        what = "a run's folder" + (
            ", or a folder of runs" if command in ("report", "resume") else ""
        )
        add("folder", type=lambda text: Path(text).expanduser(), metavar="DIR", help=what)
    if command in ("report", "explain"):
        add("overrides", nargs="*", metavar="KEY=VALUE")
    else:
        add("overrides", nargs="*", metavar="KEY=VALUE", help="in Hydra's syntax")
        what = "your own algorithm/, network/ and experiment/"
        add("--config-dir", "-cd", metavar="DIR", help=what)
    if command in ("train", "evaluate", "reproduce"):
        add("--multirun", "-m", action="store_true", help="sweep over KEY=A,B,C")
    if command in ("resume", "evaluate", "explain"):
        add("--trust", action="store_true", help="let the folder name code to run")
    for flags, how in (SHOWING | OF_TRAIN).items() if command == "train" else ():
        add(*flags.split(), **how)
    return parser


def _choose_command(arguments: Sequence[str]) -> str:
    parser = argparse.ArgumentParser(
        "rl-routing",
        description="Compare learned and classical policies for routing and scheduling in queues.",
        epilog="`rl-routing COMMAND --help` says more.",
    )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (summary, *_) in COMMANDS.items():
        commands.add_parser(name, help=summary)
    return str(parser.parse_args(arguments[:1] or ["--help"]).command)


def only_key(words: Sequence[str], key: str, command: str) -> str | None:
    """The value of the one key that a command without Hydra takes, if it is given."""
    pairs = [word.partition("=") for word in words]
    require_keys((name for name, _, _ in pairs), [key], command)
    if len(pairs) > 1 or (pairs and not pairs[0][2]):
        raise InputError(f"{command} takes one value for {key}, as in {key}=VALUE.")
    return pairs[0][2] if pairs else None


def _hydras_flags(given: dict[str, Any]) -> tuple[list[str], bool]:
    """The checked flags to pass on to Hydra, and whether they only print something."""
    if given.get("experimental_rerun"):
        raise InputError(
            "--experimental-rerun would load a pickle. To run a run again, give "
            "--config-path RUN/.hydra --config-name config."
        )
    for key in ("config_dir", "config_path"):  # or Hydra would not take them as relative to here
        if (path := given.get(key)) and "://" not in path:
            if not Path(path).expanduser().is_dir():
                raise InputError(f"--{key.replace('_', '-')}: {path} is not a folder.")
            given[key] = os.path.abspath(Path(path).expanduser())
    primary = (given.get("config_name") or "config").removesuffix(".yaml") + ".yaml"
    path = given.get("config_path")
    if path and "://" not in path and not Path(path, primary).is_file():
        raise InputError(f"--config-path: there is no {primary} in {path}.")
    if given.get("package") and not given["cfg"]:
        raise InputError("--package has no effect without --cfg.")
    values = {f"--{key.replace('_', '-')}": value for key, value in given.items() if value}
    shows = any(flags.split()[0] in values for flags in SHOWING)
    names = [flags.split()[0] for flags in SHOWING | OF_TRAIN] + ["--config-dir"]
    if not shows:
        names.append("--multirun")
    return [n if values[n] is True else f"{n}={values[n]}" for n in names if n in values], shows


def parse_arguments(arguments: Sequence[str]) -> tuple[str, argparse.Namespace]:
    """The command's name and its options."""
    if arguments[:1] and arguments[0] in ("-sc", "--shell-completion"):  # as the shell calls it
        arguments = ["train", *arguments]
    command = _choose_command(arguments)
    options = _parser(command).parse_intermixed_args(arguments[1:])
    options.for_hydra, options.only_shows = _hydras_flags(vars(options))
    return command, options
