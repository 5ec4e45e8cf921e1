"""The digests that older runs stored. They were taken of contents that have changed since."""

from collections.abc import Callable
from typing import Any

from rl_routing.migrations.files import TARGETS_IN_FORMAT_2


def upgraded_digest(stored: str | None, target: str, digest_of: Callable[[str], str]) -> str:
    """A checkpoint's `made_for` as it would be today, given the digest for any `_target_`.

    Format 1 has none, so it is taken to fit. Format 2 has that of the algorithm's import path.
    """
    if stored is None or stored == digest_of(TARGETS_IN_FORMAT_2.get(target, target)):
        return digest_of(target)
    return stored


def as_in_format_2(contents: Any) -> Any:
    """Flattened settings or a description, as format 2 wrote them.

    `started_from` is a digest of these, and runs are pooled only if theirs are equal.
    """
    if not isinstance(contents, dict):
        return contents
    if target := contents.get("algorithm._target_"):
        return contents | {"algorithm._target_": TARGETS_IN_FORMAT_2.get(target, target)}
    unstated = (("loss_cost", 0), ("detours", False))
    return {k: as_in_format_2(v) for k, v in contents.items() if (k, v) not in unstated}
