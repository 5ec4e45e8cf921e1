"""Ctrl-C and SIGTERM, both as a `KeyboardInterrupt` that a library cannot swallow for good."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_interrupted = threading.Event()


def raise_if_interrupted() -> None:
    if _interrupted.is_set():
        raise KeyboardInterrupt


def _interrupt(*_: Any) -> None:
    _interrupted.set()
    raise KeyboardInterrupt


@contextmanager
def interruptible() -> Iterator[None]:
    """An import or a compiler that is interrupted may raise another error; that is undone here."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    signals = (signal.SIGINT, signal.SIGTERM) if in_main_thread else ()
    previous = {number: signal.signal(number, _interrupt) for number in signals}
    try:
        yield
    except Exception:
        raise_if_interrupted()
        raise
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        if _interrupt not in previous.values():
            _interrupted.clear()
