"""Ctrl-C and SIGTERM, both as a `KeyboardInterrupt` that a library cannot swallow for good."""

import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

_interrupted = threading.Event()


def raise_if_interrupted() -> None:
    """Raise the interrupt again, in case a library has swallowed it."""
    if _interrupted.is_set():
        raise KeyboardInterrupt


def interrupt(*_: Any) -> None:
    """The signal handler: record the interrupt, and raise it."""
    _interrupted.set()
    raise KeyboardInterrupt


@contextmanager
def interruptible(signals: Iterable[int] = (signal.SIGINT, signal.SIGTERM)) -> Iterator[None]:
    """A block in which these signals raise `KeyboardInterrupt`.

    An interrupted import or compiler may raise another error, which is turned back into that.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    previous = {n: signal.signal(n, interrupt) for n in (signals if in_main_thread else ())}
    try:
        yield
    except Exception:
        raise_if_interrupted()
        raise
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        if interrupt not in previous.values():
            _interrupted.clear()
