"""JSON and CSV files. Each is replaced whole, so a reader never finds half of one."""

import csv
import errno
import io
import itertools
import json
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from rl_routing.support.errors import DamagedRunError, InputError

RISKY = re.compile(r"\s*[=+@-]")  # the start of a formula


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is complete and on the disk."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        if partial.exists():
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    """Replace a file with this text."""
    with replacing(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def strict(value: Any) -> Any:
    """A value in plain JSON types: NumPy's become Python's, and NaN and infinity become None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, value: Mapping[str, Any]) -> None:
    """Replace a file with strict JSON."""
    write_text(path, json.dumps(strict(value), indent=2, ensure_ascii=False) + "\n")


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Replace a file with these columns of the rows."""
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_text(path, text.getvalue())


def _inert(value: Any) -> Any:
    """The value, after an apostrophe if a spreadsheet would run it as a formula."""
    return f"'{value}" if isinstance(value, str) and RISKY.match(value) else value


def write_records(
    path: Path, records: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()
) -> None:
    """Write a CSV file with `columns` first, and then every other key of the records."""
    columns = list(dict.fromkeys([*columns, *(key for record in records for key in record)]))
    rows = ({_inert(key): _inert(value) for key, value in record.items()} for record in records)
    write_csv(path, list(map(_inert, columns)), rows)


def read_json(path: Path) -> dict[str, Any]:
    """The mapping in a run's JSON file. Anything else there raises `DamagedRunError`."""
    try:
        value = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError, RecursionError) as error:
        raise DamagedRunError(path, getattr(error, "strerror", error)) from error
    if not isinstance(value, dict):
        raise DamagedRunError(path, "it holds no mapping")
    return value


def read_numbers(path: Path, texts: Sequence[str] = ()) -> list[dict[str, Any]]:
    """The rows of a CSV file of numbers, but for the columns `texts`. An empty cell is None."""

    def value(key: str, cell: str) -> Any:
        if key in texts:
            return cell[1:] if cell.startswith("'") and RISKY.match(cell[1:]) else cell
        return float(cell) if cell else None

    try:
        with path.open(encoding="utf-8", newline="") as file:
            header, *rows = csv.reader(file)
        return [
            {key: value(key, cell) for key, cell in zip(header, row, strict=True)} for row in rows
        ]
    except (OSError, ValueError, csv.Error) as error:
        raise DamagedRunError(path, getattr(error, "strerror", error)) from error


def unwritable(path: Path, error: OSError) -> InputError:
    """The error for an output folder that cannot be written."""
    return InputError(f"Cannot write to the output folder {path}: {error.strerror}.")


def make_folder(path: Path, exist_ok: bool = True) -> bool:
    """Make a folder and its parents. Returns False if it exists and `exist_ok` is false."""
    try:
        path.mkdir(parents=True, exist_ok=exist_ok)
    except OSError as error:
        if error.errno == errno.EEXIST and path.is_dir():
            return False
        raise unwritable(path, error) from error
    return True


def make_numbered_folder(path: Path) -> Path:
    """Make a new folder and return it. If the name is taken, a number is appended."""
    numbered = (path.with_name(f"{path.name}_{number}") for number in itertools.count(2))
    return next(p for p in itertools.chain([path], numbered) if make_folder(p, exist_ok=False))
