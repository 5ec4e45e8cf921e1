"""Warnings that are also collected for a run's result, however logging is set up."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("rl_routing")

_collector: ContextVar[tuple[list[str], bool] | None] = ContextVar("collector", default=None)


def warn(message: str) -> None:
    """Log a warning, and add it to those that are being collected."""
    messages, quiet = _collector.get() or ([], False)
    if not quiet and message not in messages:
        log.warning("%s", message)
    messages.append(message)


@contextmanager
def collected_warnings(quiet: bool = False) -> Iterator[list[str]]:
    """A block that collects warnings in a list, and logs each once unless it is `quiet`."""
    messages: list[str] = []
    token = _collector.set((messages, quiet))
    try:
        yield messages
    finally:
        _collector.reset(token)
