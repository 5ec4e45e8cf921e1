"""The errors that end a command with one message."""

import difflib
from collections.abc import Iterable, Sequence
from pathlib import Path


class InputError(ValueError):
    """A setting, file or argument cannot be used. The message names it and says why."""


class NotApplicableError(InputError):
    """An algorithm cannot run on a network, by kind or by size. A multirun only lists that."""


class OverloadedError(InputError):
    """No policy can keep a network stable at its arrival rates."""


class RunFailedError(RuntimeError):
    """A run ended without a result. Its folder records why."""


def listing(names: Sequence[str]) -> str:
    """The first 20 names, for a message."""
    return ", ".join(names if len(names) <= 20 else [*names[:20], "..."])


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence with the nearest known word, or else with the words to choose from."""
    words = list(known)
    by_lowercase = {candidate.lower(): candidate for candidate in words}
    nearest = difflib.get_close_matches(word.lower(), by_lowercase, n=1, cutoff=0.65)
    if nearest:
        return f"Did you mean '{by_lowercase[nearest[0]]}'?"
    if not words:
        return "There is nothing to set here."
    return f"Choose from: {listing(words)}."


class DamagedRunError(InputError):
    """A file of a run's folder cannot be read."""

    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(f"{path} is damaged or missing: {cause}")
