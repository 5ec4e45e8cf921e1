"""The reading of a YAML or JSON file into lists, mappings and text that remember their line.

Only YAML's syntax is used. Its types are not, so `NO` and `010` stay as they were typed and no
tag can build an object.
"""

import json
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from rl_routing.network.files.arrival_entries import ArrivalKeys
from rl_routing.network.files.fields import Fields, Items, Text, error_at
from rl_routing.network.files.schedule_entries import SCHEDULE_ENTRIES
from rl_routing.network.files.schema import NUMBER_LIST, keys_marked
from rl_routing.network.model.limits import MAX_FILE_BYTES
from rl_routing.support.errors import InputError

MAX_DEPTH = 20
MAX_VALUES = 1_500_000  # with aliases expanded; the most queues and streams need about half

NUMBER_LISTS = keys_marked(NUMBER_LIST, ArrivalKeys, *SCHEDULE_ENTRIES)
MIXED_COMMAS = (
    "the commas are ambiguous: some may separate numbers, and others stand inside one. Write "
    "decimals with a point, no mark of thousands, and a space after each comma."
)

_QUOTED = re.compile(r'"(?:[^"\\\n]|\\.)*+"?')
_ESCAPE = re.compile(r"(?P<halves>\\u(?i:d[89ab][\da-f]{2})\\u(?i:d[c-f][\da-f]{2}))|\\.", re.ASCII)

# What the parser trips over only later, or cannot name: a pattern, and what to say of its line.
_FOREIGN_LINES = (
    (r"^[ \t]*```", "is a Markdown fence. Remove the fences"),
    (r"^[ \t]*(//|/\*)", "is a comment in another syntax. Start it with # instead"),
)


def is_within(path: Path, folder: Path) -> bool:
    """Whether a file lies in or under a folder, once links are followed."""
    return path.resolve().is_relative_to(folder.resolve())


def named_path(name: str, key: str) -> Path:
    """The path of a file that `key` names.

    A network file may come from anyone, so it may name no file outside its own folder.
    """
    if (folder := getattr(name, "folder", None)) is None:
        return Path(name).expanduser()
    path = folder / getattr(name, "typed", name).replace("\\", "/")
    if "\0" in name or not is_within(path, folder):
        raise error_at(name, f"{key}: '{name}' must be in or under the network file's folder.")
    return path


def read_bytes(path: Path, kind: str = "network file", limit: int = MAX_FILE_BYTES) -> bytes:
    """The file's bytes, up to the limit. `kind` names the file in a refusal."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read the {kind} {path}: {error.strerror}.") from error
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit // 2**20} MB for a {kind}.")
    return data


def text_of(data: bytes, path: Path) -> str:
    """A file's text as Windows or any other system saves it, with a line feed after each line."""
    from bs4 import UnicodeDammit  # slow to import, and a built-in network is no file

    text = UnicodeDammit(data, user_encodings=["utf-8", "windows-1252"]).unicode_markup
    if text is None or re.search(r"[\0-\x08]", text):
        raise InputError(
            f"{path} is not a text file. Save it as UTF-8: in Excel as 'CSV UTF-8', and in "
            "Notepad with that encoding. Unpack an archive first."
        )
    return re.sub(r"\r\n?", "\n", text)


def read_text(path: Path, kind: str = "network file") -> str:
    """The file's text. `kind` names the file in a refusal."""
    return text_of(read_bytes(path, kind), path)


def has_mixed_commas(numbers: str) -> bool:
    """Whether some commas in a list of numbers may be decimal marks, or marks of thousands.

    That holds for `0,5, 1,5`, for `1,000`, and for lines that each have one comma between digits.
    """
    inside = re.compile(r"(?<![\d.])(\d+|\d{1,3}\.\d{3}),(\d+|\d{3}\.\d+)(?![\d.])")
    lines = re.split(r",\s*\n", numbers)
    return bool(inside.search(numbers)) and (
        bool(re.search(r",[ \t]+[\d.]|\d,0\d", numbers))
        or (len(lines) > 1 and all(line.count(",") <= 1 for line in lines))
    )


def _tidy(text: str) -> str:
    """Mend what editors add and YAML refuses: tabs as indentation, and no-break spaces."""
    text = text.replace("\u00a0", " ")
    # Where only tabs indent, a tab is as wide as the "- " that starts an item of a list.
    width = 4 if re.search(r"(?m)^\t* [ \t]*[^\s#]", text) else 2
    if width == 2 and re.search(r"(?m)^\t", text):
        text = re.sub(r"(?m)^(\t*-) +", r"\1 ", text)
    return re.sub(r"(?m)^(?:[ \t]|-(?=[ \t]))+", lambda start: start[0].expandtabs(width), text)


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
    lines = list(enumerate(text.split("\n"), 1))
    for pattern, words in _FOREIGN_LINES:
        for number, line in lines:
            if re.match(pattern, line):
                return f"Line {number} {words}."
    advice = "Check the indentation, the brackets, and the space after each colon."
    tabbed = [number for number, line in lines if re.match(r" *\t\s*\S", line)]
    if tabbed and any(re.match(r" +\S", line) for _, line in lines):
        advice += f" Line {tabbed[0]} is indented with a tab, and other lines with spaces."
    return advice


def _check_commas(key: str, items: Items) -> None:
    # Comments and quoted values may hold any commas.
    if has_mixed_commas(re.sub(r"""\s#.*|"[^"]*"|'[^']*'""", "", items.typed)):
        raise error_at(items, f"in '{key}', {MIXED_COMMAS}")


class _Composer:
    """Builds values from the parser's events, within the limits on depth and on aliases."""

    def __init__(self, events: Iterator[Any], text: str, path: Path) -> None:
        self.text, self.end = text, 0  # where in the text the last collection ended
        self.events, self.path, self.folder = events, str(path), path.parent
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0

    def compose(self, event: Any, depth: int = 0) -> Any:
        place = f"{self.path}, line {event.start_mark.line + 1}"
        start, before = event.start_mark.index, self.values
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
            # macOS may store an accent as a character of its own.
            value = Text(unicodedata.normalize("NFC", typed := event.value.strip()))
            value.folder, value.typed = self.folder, typed
        elif isinstance(event, yaml.SequenceStartEvent):
            value = Items(self._children(depth))
            if event.flow_style and all(isinstance(item, Text) for item in value):
                value.typed = self.text[start : self.end]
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
        self.end = event.end_mark.index if event.end_mark else 0

    @staticmethod
    def _fields(children: list[Any]) -> Fields:
        fields, inherited = Fields(), Fields()
        for key, value in zip(children[::2], children[1::2]):
            if not isinstance(key, Text):
                raise error_at(key, "a key must be a name, not a list or a mapping.")
            if key.lower() in NUMBER_LISTS and isinstance(value, Items):
                _check_commas(key, value)
            if key == "<<" and isinstance(value, Fields):
                inherited.update(value)
            elif key in fields:
                raise error_at(key, f"'{key}' appears twice. Rename or remove one of them.")
            else:
                fields[key] = value
        fields.update({key: value for key, value in inherited.items() if key not in fields})
        return fields


def read_document(path: Path) -> Any:
    """The contents of a network file, as `Fields`, `Items` and `Text`."""
    typed = read_text(path)
    text = _join_surrogates(_tidy(typed))
    events = yaml.parse(text, Loader=getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    composer = _Composer(events, text, path)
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
        raise InputError(f"{path} holds a control character. Remove it.") from error
    documents = [document for document in documents if document != ""]
    if not documents:
        raise InputError(f"{path} is empty. A network needs servers, arrival_rate and routes.")
    if len(documents) > 1:
        raise error_at(documents[1], "a second document starts here. Keep one network a file.")
    return documents[0]
