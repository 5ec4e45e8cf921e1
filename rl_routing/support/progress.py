"""Progress of long tasks: a bar in a terminal or a notebook, a line now and then elsewhere."""

import html
import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from tqdm import tqdm

log = logging.getLogger(__name__)

SECONDS_BEFORE_A_BAR = 0.5
SECONDS_BETWEEN_LINES = 10.0

# Takes the fraction done and a few words on where the task stands.
Advance = Callable[[float, str], None]

_shown = ContextVar("progress is shown", default=False)


@contextmanager
def showing_progress(shown: bool = True) -> Iterator[None]:
    """A block in which tasks may draw a bar."""
    token = _shown.set(shown)
    try:
        yield
    finally:
        _shown.reset(token)


def duration(seconds: float) -> str:
    """A length of time, in seconds, minutes or hours."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _now_and_then(advance: Advance, seconds: float) -> Advance:
    last = time.monotonic()

    def throttled(done: float, status: str) -> None:
        nonlocal last
        if time.monotonic() - last > seconds:
            last = time.monotonic()
            advance(done, status)

    return throttled


@contextmanager
def _terminal_bar(title: str) -> Iterator[Advance]:
    def advance(done: float, status: str) -> None:
        bar.set_postfix_str(status, refresh=False)
        bar.update(done - bar.n)

    form = "{desc} {percentage:3.0f}%|{bar:20}| {elapsed}<{remaining}{postfix}"
    with tqdm(
        total=1.0, desc=title, delay=SECONDS_BEFORE_A_BAR, leave=False, bar_format=form
    ) as bar:
        yield advance


@contextmanager
def _notebook_bar(title: str) -> Iterator[Advance]:
    """A bar in plain HTML. tqdm's needs ipywidgets, or else leaves its text in the notebook."""
    from IPython.display import DisplayHandle

    handle, is_drawn = DisplayHandle(), False

    def advance(done: float, status: str) -> None:
        nonlocal is_drawn
        bar = f'{title} <progress value="{done:.3f}"></progress> {done:.0%} {html.escape(status)}'
        draw = handle.update if is_drawn else handle.display
        draw({"text/html": bar, "text/plain": f"{title} {done:.0%} {status}"}, raw=True)
        is_drawn = True

    try:
        yield _now_and_then(advance, SECONDS_BEFORE_A_BAR)
    finally:
        if is_drawn:
            handle.update({"text/html": "", "text/plain": ""}, raw=True)


@contextmanager
def _lines(title: str) -> Iterator[Advance]:
    started, before = time.monotonic(), (0.0, 0.0)

    def advance(done: float, status: str) -> None:
        nonlocal before
        spent = time.monotonic() - started
        if not status and done > before[1]:
            pace = (spent - before[0]) / (done - before[1])
            status = f"About {duration(pace * (1 - done))} more."
        before = spent, done
        log.info("%s: %.0f%% after %.0f s. %s", title, 100 * done, spent, status)

    yield _now_and_then(advance, SECONDS_BETWEEN_LINES)


@contextmanager
def progress(title: str) -> Iterator[Advance]:
    """A block for a long task, which reports its progress to the function that it is given."""
    form = _lines
    if _shown.get():
        form = _notebook_bar if _in_notebook() else _terminal_bar if sys.stderr.isatty() else _lines
    with form(title) as advance:
        yield lambda done, status: advance(min(done, 1.0), status)
