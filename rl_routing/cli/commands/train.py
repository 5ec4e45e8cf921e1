"""`rl-routing train`: one run or a multirun."""

import os
import re
from argparse import Namespace
from contextlib import suppress

from hydra.core.utils import env_override

from rl_routing.cli.application import run_application
from rl_routing.cli.arguments import COMMANDS
from rl_routing.support.errors import InputError


def _complete(options: Namespace) -> None:
    """Print the shell's completions. Hydra completes overrides, but knows nothing of commands."""
    words = re.split(r"\s+", os.environ.get("COMP_LINE", "").lstrip(), maxsplit=2)
    if len(words) < 3:
        print("\n".join(name for name in COMMANDS if name.startswith(words[-1])))
    elif words[1] in ("train", "reproduce", "analyze"):
        own = re.search(r"(?:--config-dir|-cd)[= ](\S+)", words[2])
        options.for_hydra += [f"--config-dir={own[1]}"] if own else []
        with env_override({"COMP_LINE": f"rl-routing {words[2]}"}), suppress(InputError):
            run_application(options)


def run(options: Namespace) -> int:
    """Make the runs, or answer the shell's request for completions."""
    if options.shell_completion and any(text.startswith("query=") for text in options.overrides):
        _complete(options)
        return 0
    batch = run_application(options)
    return batch.conclude() if batch else 0
