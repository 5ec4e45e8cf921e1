"""What the command line prints: results on standard output, everything else on standard error."""

import logging
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from rl_routing.support.intervals import with_interval

_PACKAGE_LOG = logging.getLogger("rl_routing")


class _Console(logging.Handler):
    def __init__(self, prefix: str) -> None:
        super().__init__()
        self.prefix = prefix

    def emit(self, record: logging.LogRecord) -> None:
        level = f"{record.levelname.capitalize()}: " if record.levelno > logging.INFO else ""
        tqdm.write(self.prefix + level + record.getMessage(), file=sys.stderr)


@contextmanager
def log_to_console(prefix: str = "") -> Iterator[None]:
    before = _PACKAGE_LOG.level, _PACKAGE_LOG.propagate, _PACKAGE_LOG.handlers
    _PACKAGE_LOG.setLevel(logging.INFO)
    _PACKAGE_LOG.propagate, _PACKAGE_LOG.handlers = False, [_Console(prefix)]
    try:
        yield
    finally:
        level, _PACKAGE_LOG.propagate, _PACKAGE_LOG.handlers = before
        _PACKAGE_LOG.setLevel(level)


def result_line(result: Mapping[str, Any]) -> str:
    if result["stability"] == "diverged":
        line = "diverged"
    else:
        line = f"system time {with_interval(result['system_time'], result['system_time_ci95'])}"
        line += f", mean jobs {result['mean_jobs']:.4g}"
        if result["holding_cost"] != result["mean_jobs"]:
            line += f", holding cost {result['holding_cost']:.4g}"
        line += ", stable" if result["stability"] == "stable" else ", stability undetermined"
    if result["stopped_by"]:
        line += f"; learned for {result['learning_time']:.3g} s"
        line += f" ({result['iterations']} iterations, stopped by {result['stopped_by']})"
    return line


def _short(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_short, value[:8]))}{', ...' if len(value) > 8 else ''}]"
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def print_result(result: Mapping[str, Any]) -> None:
    print(f"{result['algorithm']} on {result['network']}: {result_line(result)}")
    details = (result["percentiles"] or {}) | result["parameters"]
    if result["shield_share"] is not None:
        details["shield in control"] = f"{result['shield_share']:.2%} of the time"
    for name, value in details.items():
        print(f"  {name}: {_short(value)}")
