"""Progress of long tasks: a bar on a terminal, a plain line now and then elsewhere."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

log = logging.getLogger(__name__)

SECONDS_BETWEEN_LINES = 10.0

# Takes the fraction done and a few words on where the task stands.
Advance = Callable[[float, str], None]


@contextmanager
def progress(title: str) -> Iterator[Advance]:
    """Show a task's progress if the package logs at INFO level, as the command line does."""
    started = last_line = time.monotonic()
    bar = tqdm(
        total=1.0,
        desc=title,
        delay=0.5,
        leave=False,
        bar_format="{desc} {percentage:3.0f}%|{bar:20}| {elapsed}<{remaining}{postfix}",
        disable=not (log.isEnabledFor(logging.INFO) and sys.stderr.isatty()),
    )

    def advance(done: float, status: str) -> None:
        nonlocal last_line
        done = min(done, 1.0)
        if not bar.disable:
            bar.set_postfix_str(status, refresh=False)
            bar.update(done - bar.n)
        elif time.monotonic() - last_line > SECONDS_BETWEEN_LINES:
            last_line = time.monotonic()
            log.info("%s: %.0f%% after %.0f s. %s", title, 100 * done, last_line - started, status)

    with bar:
        yield advance
