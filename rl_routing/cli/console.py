"""What the command line prints: results on standard output, everything else on standard error."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from tqdm import tqdm

ONLY_IN_FILES = "only_in_files"  # an attribute of a log record

_prefix = ContextVar("prefix", default="")


def say(message: str) -> None:
    """Print a message on standard error, above any progress bar."""
    tqdm.write(_prefix.get() + message, file=sys.stderr)


class Console(logging.Handler):
    """The logging handler for the terminal, which `conf/hydra/` names."""

    def emit(self, record: logging.LogRecord) -> None:
        """Print a record, with its level if it is a warning or worse."""
        level = f"{record.levelname.capitalize()}: " if record.levelno > logging.INFO else ""
        if not getattr(record, ONLY_IN_FILES, False):
            say(level + self.format(record))


@contextmanager
def prefixed(prefix: str) -> Iterator[None]:
    """Put a prefix before every message that is printed inside the block."""
    token = _prefix.set(prefix)
    try:
        yield
    finally:
        _prefix.reset(token)
