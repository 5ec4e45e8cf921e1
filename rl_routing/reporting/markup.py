"""Tables as plain text, Markdown and HTML. A user's text is escaped, so it is never markup."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2

from rl_routing.metrics import Metric
from rl_routing.support.intervals import percent, with_interval


def score_text(metric: Metric, value: float, interval: float | None = None) -> str:
    """A metric's value and interval, as a percentage if the metric is a share."""
    return percent(value, interval) if metric.is_share else with_interval(value, interval)


def first_few(texts: list[str], most: int, more: str) -> list[str]:
    """The first `most` texts, and then `more` with the number of any others in place of `{}`."""
    return [*texts[:most], more.format(len(texts) - most)] if len(texts) > most else texts


def one_line(text: str) -> str:
    """The text with a space in place of line breaks and other control characters."""
    return re.sub(r"[\x00-\x1f\x7f]+", " ", text)


def markdown_text(text: str) -> str:
    """The text on one line, escaped for Markdown."""
    # An underscore inside a word is not emphasis, and names are full of them.
    text = re.sub(r"([\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", one_line(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


@dataclass(frozen=True)
class TextTable:
    """A table whose cells are already text."""

    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]  # by column: it is aligned to the right

    @classmethod
    def of(cls, rows: Sequence[Mapping[str, str]], text_columns: Sequence[str]) -> "TextTable":
        """A table from rows by heading, without the columns that are empty throughout."""
        header = [name for name in (rows[0] if rows else []) if any(row[name] for row in rows)]
        cells = [[one_line(row[name]) for name in header] for row in rows]
        return cls(header=header, rows=cells, numeric=[n not in text_columns for n in header])

    def text(self) -> str:
        """The table in aligned columns, for a terminal."""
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
        """The table in Markdown."""
        header, *rows = (list(map(markdown_text, line)) for line in [self.header, *self.rows])
        rule = ["--:" if right else ":--" for right in self.numeric]
        return "".join(f"| {' | '.join(line)} |\n" for line in [header, rule, *rows])


@dataclass(frozen=True)
class TextSection:
    """Tables with their notes, for a Markdown file or for the page."""

    tables: list[TextTable]
    notes: list[str]
    lead: Sequence[str] = ()  # paragraphs above the tables

    def markdown(self) -> str:
        """The section in Markdown."""
        lead, notes = ([f"{markdown_text(t)}\n" for t in part] for part in (self.lead, self.notes))
        return "\n".join([*lead, *(table.markdown() for table in self.tables), *notes])


def rendered_page(name: str, **values: Any) -> str:
    """The HTML of a template in `pages/`."""
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("pages"))
    template = jinja2.Environment(loader=loader, autoescape=True).get_template(f"{name}.html.jinja")
    return template.render(**values)
