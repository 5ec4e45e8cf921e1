"""Warnings that belong in a run's result, however the caller has set up logging."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("rl_routing")

_collector: ContextVar[tuple[list[str], bool] | None] = ContextVar("collector", default=None)


def warn(message: str) -> None:
    messages, quiet = _collector.get() or ([], False)
    if not quiet and message not in messages:
        log.warning("%s", message)
    messages.append(message)


@contextmanager
def collected_warnings(quiet: bool = False) -> Iterator[list[str]]:
    messages: list[str] = []
    token = _collector.set((messages, quiet))
    try:
        yield messages
    finally:
        _collector.reset(token)
