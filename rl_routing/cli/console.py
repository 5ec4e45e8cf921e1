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
    tqdm.write(_prefix.get() + message, file=sys.stderr)


class Console(logging.Handler):
    """The handler that `conf/hydra/` names."""

    def emit(self, record: logging.LogRecord) -> None:
        level = f"{record.levelname.capitalize()}: " if record.levelno > logging.INFO else ""
        if not getattr(record, ONLY_IN_FILES, False):
            say(level + self.format(record))


@contextmanager
def prefixed(prefix: str) -> Iterator[None]:
    token = _prefix.set(prefix)
    try:
        yield
    finally:
        _prefix.reset(token)
