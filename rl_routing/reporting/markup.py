"""One table as text, Markdown and CSV. In each of them a user's text stays text."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rl_routing.runs.files import write_csv


def one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f]+", " ", text)


def markdown_text(text: str) -> str:
    # An underscore inside a word is not emphasis, and names are full of them.
    text = re.sub(r"([\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", one_line(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]

    @classmethod
    def of(cls, rows: Sequence[Mapping[str, str]], text_columns: Sequence[str]) -> "Table":
        """Columns that are empty throughout are left out."""
        header = [name for name in (rows[0] if rows else []) if any(row[name] for row in rows)]
        cells = [[one_line(row[name]) for name in header] for row in rows]
        return cls(header, cells, [name not in text_columns for name in header])

    def text(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines)]
        return "\n".join(
            "  ".join(
                cell.rjust(width) if right else cell.ljust(width)
                for cell, width, right in zip(line, widths, self.numeric)
            ).rstrip()
            for line in lines
        )

    def markdown(self) -> str:
        header, *rows = (
            [markdown_text(cell) for cell in line] for line in [self.header, *self.rows]
        )
        rule = ["--:" if right else ":--" for right in self.numeric]
        return "".join(f"| {' | '.join(line)} |\n" for line in [header, rule, *rows])


@dataclass(frozen=True)
class Section:
    """Tables with their notes, for a Markdown file or for the page."""

    tables: list[Table]
    notes: list[str]
    lead: Sequence[str] = ()  # paragraphs above the tables

    def markdown(self) -> str:
        lead, notes = ([f"{markdown_text(t)}\n" for t in part] for part in (self.lead, self.notes))
        return "\n".join([*lead, *(table.markdown() for table in self.tables), *notes])


def _inert(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value


def write_records(
    path: Path, records: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()
) -> None:
    columns = list(dict.fromkeys([*columns, *(key for record in records for key in record)]))
    rows = ({_inert(key): _inert(value) for key, value in record.items()} for record in records)
    write_csv(path, list(map(_inert, columns)), rows)
