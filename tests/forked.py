"""The command in a process of its own, forked from one that has only done the slow imports."""

import multiprocessing
import os
import sys
import tempfile
from contextlib import contextmanager

from rl_routing.cli.main import main

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        "pytest",  # a fork imports its parent's script
        "torch._dynamo",  # which PyTorch's optimisers import
        "rl_routing.cli.commands.resume",
        "rl_routing.training.runner",
        "scipy.optimize",
        "numba.np.arraymath",
    ]
)


def _command(arguments, environment, output):
    os.environ.clear()
    os.environ.update(environment)
    with open(output, "a") as file:
        for stream in (1, 2):
            os.dup2(file.fileno(), stream)
    sys.argv = ["rl-routing", *arguments]
    status = main()
    for worker in multiprocessing.active_children():  # joblib's, which a fork would wait for
        worker.terminate()
    sys.exit(status)


@contextmanager
def started(arguments):
    """The process, and the file of all that it prints."""
    with tempfile.NamedTemporaryFile("w+") as output:
        process = _FORKS.Process(target=_command, args=(arguments, dict(os.environ), output.name))
        process.start()
        try:
            yield process, output
        finally:
            process.kill()


def command(*arguments, status=0):
    """Check its exit status, and return what it printed."""
    with started(arguments) as (process, output):
        process.join(200)
        printed = output.read()
        assert process.exitcode == status, printed
        return printed
