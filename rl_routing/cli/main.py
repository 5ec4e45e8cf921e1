"""The entry point of `rl-routing`. A command's module is imported only once it is chosen."""

import atexit
import gc
import importlib
import io
import sys
from collections.abc import Sequence

from rl_routing.cli.arguments import parse_arguments
from rl_routing.cli.console import say
from rl_routing.support.errors import InputError, RunFailedError
from rl_routing.support.interrupts import interruptible

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if arguments is None:
        arguments = sys.argv[1:]
        # Collecting PyTorch's and Numba's objects at exit takes seconds, and Ctrl-C should not.
        atexit.register(gc.freeze)
        gc.set_threshold(50_000)  # by default, collections take a tenth of the start
        if isinstance(sys.stdout, io.TextIOWrapper):  # its encoding may lack a name's letters
            sys.stdout.reconfigure(errors="backslashreplace")
    try:
        command, options = parse_arguments(arguments)
        with interruptible():
            return int(importlib.import_module(f"rl_routing.cli.commands.{command}").run(options))
    except SystemExit as exit_:  # after a help, from argparse or Hydra
        return int(exit_.code or 0)
    except (InputError, RunFailedError) as error:
        say(f"Error: {error}")
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except BrokenPipeError:  # as after `| head`
        sys.stdout = None  # or Python would complain when it flushes
        return FAILED
    except OSError as error:
        say(f"Error: {error.filename}: {error.strerror}." if error.filename else f"Error: {error}")
        return FAILED
    except KeyboardInterrupt:
        say("Interrupted.")
        return INTERRUPTED
