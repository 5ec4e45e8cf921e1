"""A network file as plain lists, dictionaries and text that remember their line.

Only YAML's syntax is used. Its types are not, so `NO` and `010` stay as they were typed and no
tag can build an object.
"""

import codecs
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from rl_routing.network.model.limits import MAX_FILE_BYTES
from rl_routing.support.errors import InputError

MAX_DEPTH = 20
MAX_VALUES = 1_500_000  # with aliases expanded; the most queues and streams need about half

_QUOTED = re.compile(r'"(?:[^"\\\n]|\\.)*+"?')
_ESCAPE = re.compile(r"(?P<halves>\\u(?i:d[89ab][\da-f]{2})\\u(?i:d[c-f][\da-f]{2}))|\\.", re.ASCII)

# What the parser trips over only later, or cannot name: a pattern, and what to say of its line.
_FOREIGN_LINES = (
    (r"^[ \t]*```", "is a Markdown fence. Remove the fences"),
    (r"^[ \t]*(//|/\*)", "is a comment in another syntax. Start it with # instead"),
)


class Text(str):
    place = ""
    folder: Path | None = None  # of its file
    number: float | None = None  # once it has been read as one


class Items(list[Any]):
    place = ""


class Fields(dict[Any, Any]):
    place = ""


def error_at(value: object, message: str) -> InputError:
    """An error that starts with the file and line of `value`, if it came from a file."""
    place = getattr(value, "place", "")
    return InputError(f"{place}: {message}" if place else message)


def named_path(name: str, key: str) -> Path:
    """A network file may come from anyone, so it reaches no file outside its own folder."""
    if (folder := getattr(name, "folder", None)) is None:
        return Path(name).expanduser()
    path = folder / name.replace("\\", "/")
    if "\0" in name or not path.resolve().is_relative_to(folder.resolve()):
        raise error_at(name, f"{key}: '{name}' must be in or under the network file's folder.")
    return path


def lines_of(text: str) -> list[str]:
    return re.split(r"\r\n?|\n", text)


def read_text(path: Path, kind: str = "network file") -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the {kind} {path}: {error.strerror}.") from error
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of 16 MB for a {kind}.")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _tidy(text: str) -> str:
    """Mend what editors add and YAML refuses: tabs as indentation, and no-break spaces."""
    text = re.sub(r"\r\n?", "\n", text).replace("\u00a0", " ")
    return re.sub(r"(?m)^[ \t]+", lambda indent: indent.group().expandtabs(4), text)


def _join_surrogates(text: str) -> str:
    """JSON escapes a character beyond U+FFFF as two halves, and YAML only as a whole."""

    def whole(escape: re.Match[str]) -> str:
        if not escape["halves"]:
            return escape[0]
        character = json.loads(f'"{escape[0]}"')
        return f"\\U{ord(character):08x}"

    return _QUOTED.sub(lambda quoted: _ESCAPE.sub(whole, quoted[0]), text)


def _advice(text: str) -> str:
    """The likeliest cause of a syntax error in the text as it was typed."""
    lines = list(enumerate(lines_of(text), 1))
    for pattern, words in _FOREIGN_LINES:
        for number, line in lines:
            if re.match(pattern, line):
                return f"Line {number} {words}."
    advice = "Check the indentation, the brackets, and the space after each colon."
    tabbed = [number for number, line in lines if re.match(r" *\t\s*\S", line)]
    if tabbed and any(re.match(r" +\S", line) for _, line in lines):
        advice += f" Line {tabbed[0]} is indented with a tab, and other lines with spaces."
    return advice


class _Composer:
    def __init__(self, events: Iterator[Any], path: Path) -> None:
        self.events, self.path, self.folder = events, str(path), path.parent
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0

    def compose(self, event: Any, depth: int = 0) -> Any:
        place = f"{self.path}, line {event.start_mark.line + 1}"
        before = self.values
        if depth > MAX_DEPTH:
            raise InputError(f"{place}: nested too deeply to be a network.")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise InputError(f"{place}: the alias *{event.anchor} names nothing before it.")
            value, size = self.anchors[event.anchor]
            self._count(size, place)
            return value
        if event.tag not in (None, "!") and not event.tag.endswith((":str", ":float", ":int")):
            raise InputError(f"{place}: a network file is data. Remove the tag {event.tag}.")
        self._count(1, place)
        if isinstance(event, yaml.ScalarEvent):
            value = Text(event.value.strip())
            value.folder = self.folder
        elif isinstance(event, yaml.SequenceStartEvent):
            value = Items(self._children(depth))
        else:
            value = self._fields(list(self._children(depth)))
        value.place = place
        if event.anchor:
            self.anchors[event.anchor] = (value, self.values - before)
        return value

    def _count(self, values: int, place: str) -> None:
        self.values += values
        if self.values > MAX_VALUES:
            raise InputError(
                f"{place}: the file, with its aliases expanded, holds more than "
                f"{MAX_VALUES:,} values, which is past the limits of a network."
            )

    def _children(self, depth: int) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield self.compose(event, depth + 1)

    @staticmethod
    def _fields(children: list[Any]) -> Fields:
        fields, inherited = Fields(), Fields()
        for key, value in zip(children[::2], children[1::2]):
            if not isinstance(key, Text):
                raise error_at(key, "a key must be a name, not a list or a mapping.")
            if key == "<<" and isinstance(value, Fields):
                inherited.update(value)
            elif key in fields:
                raise error_at(key, f"'{key}' appears twice. Rename or remove one of them.")
            else:
                fields[key] = value
        fields.update({key: value for key, value in inherited.items() if key not in fields})
        return fields


def read_document(path: Path) -> Any:
    typed = read_text(path)
    text = _join_surrogates(_tidy(typed))
    events = yaml.parse(text, Loader=getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    composer = _Composer(events, path)
    try:
        documents = [composer.compose(e) for e in events if isinstance(e, yaml.NodeEvent)]
    except yaml.MarkedYAMLError as error:
        # An unclosed bracket is only noticed later; the context is where it opened.
        marks = (error.context_mark, error.problem_mark)
        lines = sorted({mark.line + 1 for mark in marks if mark})
        raise InputError(
            f"{path}, line {' to '.join(map(str, lines))}: not valid YAML ({error.problem}). "
            f"{_advice(typed)}"
        ) from error
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not a text file. Save it as UTF-8 YAML or JSON.") from error
    documents = [document for document in documents if document != ""]
    if not documents:
        raise InputError(f"{path} is empty. A network needs servers, arrival_rate and routes.")
    if len(documents) > 1:
        raise error_at(documents[1], "a second document starts here. Keep one network a file.")
    return documents[0]
