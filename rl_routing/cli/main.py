"""Arguments in, an exit status out. A command is imported only once it is chosen."""

import argparse
import atexit
import gc
import importlib
import io
import logging
import sys
from collections.abc import Sequence
from pathlib import Path

from rl_routing.cli.console import log_to_console
from rl_routing.support import catalogue
from rl_routing.support.errors import InputError
from rl_routing.support.interrupts import interruptible

log = logging.getLogger(__name__)

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

OVERRIDES_HELP = """\
common overrides:
  algorithm=NAME     {algorithms}
  network=NAME       {networks}
  network_file=PATH  your own network
  network.load=0.9  seed=1  shield=100  device=cuda  threads=2
  budget.iterations=10  budget.events=1e7  budget.seconds=30
  evaluation.jobs=1e6  hydra.run.dir=PATH  hydra.sweep.dir=PATH  hydra/launcher=joblib

`rl-routing train --cfg job` prints every setting; docs/configuration.md explains them."""

# Each command's summary and example.
COMMANDS = {
    "train": ("one run, or with -m a multirun", "train -m algorithm=gsp_pi,ssp seed=0,1,2"),
    "reproduce": ("the paper's comparison, then its report", "reproduce device=cuda"),
    "report": ("tables and figures for all the runs under a folder", "report outputs/sweep"),
    "resume": ("finish an interrupted run or multirun", "resume outputs/run budget.iterations=60"),
    "evaluate": (
        "score a saved policy again, as a new run",
        "evaluate outputs/run network.load=0.9",
    ),
    "analyze": ("what can be said of a network without simulating", "analyze network=grid"),
}

KEYS = {
    "resume": "budget.iterations, budget.events, budget.seconds, device, threads, hydra/launcher",
    "evaluate": "evaluation.*, network, network.*, network_file, seed, shield, device, threads",
    "analyze": "network, network.*, network_file, hydra.run.dir",
}


def _command_parser(command: str) -> argparse.ArgumentParser:
    summary, example = COMMANDS[command]
    epilog = f"example:\n  rl-routing {example}"
    if command in ("train", "reproduce"):
        groups = {
            f"{group}s": ", ".join(catalogue.names(group)) for group in ("algorithm", "network")
        }
        epilog += "\n\n" + OVERRIDES_HELP.format(**groups)
    elif command in KEYS:
        epilog += f"\n\nkeys:\n  {KEYS[command]}"
    parser = argparse.ArgumentParser(
        f"rl-routing {command}",
        description=summary[0].upper() + summary[1:] + ".",
        epilog=epilog,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(config_dir=None, multirun=False, cfg=None)
    if command in ("report", "resume", "evaluate"):
        what = "a run's folder" if command == "evaluate" else "a run's folder, or a folder of runs"
        parser.add_argument(
            "folder", type=lambda text: Path(text).expanduser(), metavar="DIR", help=what
        )
    if command != "report":
        parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="in Hydra's syntax")
    if command in ("train", "evaluate", "reproduce"):
        parser.add_argument("-m", "--multirun", action="store_true", help="sweep over KEY=A,B,C")
    if command in ("train", "reproduce", "analyze"):
        parser.add_argument(
            "--config-dir",
            "-cd",
            metavar="DIR",
            help="your own algorithm/, network/ and experiment/",
        )
    if command == "train":
        parser.add_argument(
            "--cfg",
            "-c",
            choices=["job", "hydra", "all"],
            help="print the settings and stop",
        )
    if command in ("resume", "evaluate"):
        parser.add_argument("--trust", action="store_true", help="let the folder name code to run")
    return parser


def _choose_command(arguments: Sequence[str]) -> str:
    parser = argparse.ArgumentParser(
        "rl-routing",
        description="Compare learned and classical policies for routing and scheduling in queues.",
        epilog="`rl-routing COMMAND --help` says more.",
    )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (summary, _) in COMMANDS.items():
        commands.add_parser(name, help=summary)
    return str(parser.parse_args(arguments[:1] or ["--help"]).command)


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:
        arguments = sys.argv[1:]
        # Collecting PyTorch's and Numba's objects at exit takes seconds, and Ctrl-C should not.
        atexit.register(gc.freeze)
        if isinstance(sys.stdout, io.TextIOWrapper):  # its encoding may lack a name's letters
            sys.stdout.reconfigure(errors="backslashreplace")
    command = _choose_command(arguments)
    options = _command_parser(command).parse_intermixed_args(arguments[1:])
    with log_to_console():
        try:
            with interruptible():
                return int(
                    importlib.import_module(f"rl_routing.cli.commands.{command}").run(options)
                )
        except InputError as error:
            log.error("%s", error)
            return BAD_INPUT
        except BrokenPipeError:  # as after `| head`
            sys.stdout = None  # or Python would complain when it flushes
            return FAILED
        except OSError as error:
            log.error("%s", f"{error.filename}: {error.strerror}." if error.filename else error)
            return FAILED
        except KeyboardInterrupt:
            log.info("Interrupted.")
            return INTERRUPTED
