"""Changes to a network description by dotted key, such as `servers.s1` or `load`.

As in Hydra, a key with `+` before it may add a part, and one with `~` leaves a part out.
"""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from rl_routing.network.files.arrival_entries import ArrivalKeys
from rl_routing.network.files.data_files import READERS, DataFileEntry
from rl_routing.network.files.demands import with_uniform_streams
from rl_routing.network.files.description import (
    ALL_KEYS,
    TOP_GROUPS,
    names_a_graph,
    top_fields,
    with_files_read,
)
from rl_routing.network.files.entries import (
    CommonKeys,
    QueueEntry,
    ServerEntry,
    StepEntry,
    StreamBetweenNodes,
    StreamIntoQueues,
    StreamOnRoutes,
)
from rl_routing.network.files.fields import (
    Fields,
    field_name,
    in_place_of,
    is_null,
    respelt,
)
from rl_routing.network.files.mesh import with_mesh_links
from rl_routing.network.files.schedule_entries import SCHEDULE_ENTRIES
from rl_routing.network.files.schema import BY_NAME, keys_marked, keys_of, misplaced
from rl_routing.network.files.time_entries import ALTERNATIVES
from rl_routing.support.errors import InputError, suggestion
from rl_routing.support.keys import flattened

STREAM_KEYS = keys_of(StreamOnRoutes, StreamIntoQueues, StreamBetweenNodes)
SETS_ARRIVALS = re.compile(
    r"(^|\.)arrival_(rate|times)($|\.)|^(streams\.(?!.*\.(routes|patience)\.).*\.)?mean$"
)
KEYED_BY_NAME = keys_marked(BY_NAME, *TOP_GROUPS, QueueEntry)
RATED, PATIENCE = "a server, a link, a queue or one of its servers", "patience"


def entry_and_rest(entries: Mapping[Any, Any], path: str, key: str) -> tuple[Any, str]:
    """The entry that `path` starts with. Names may hold dots, so the longest one wins."""
    matches = [name for name in entries if f"{path}.".startswith(f"{name}.")]
    if not matches:
        name, _, rest = path.partition(".")
        if key.startswith("+"):
            return name, rest
        raise InputError(f"{key}: there is no '{name}'. {suggestion(name, map(str, entries))}")
    name = max(matches, key=lambda match: len(str(match)))
    return name, path[len(str(name)) + 1 :]


def _role_of(entry: Any, parent: str) -> str:
    """What stands at `entry`: a key whose own keys are names, a part with times, or else ""."""
    if parent in KEYED_BY_NAME:
        return RATED if parent in ("servers", "links", "queues", "served_by") else ""
    return field_name(entry) if field_name(entry) in (*KEYED_BY_NAME, PATIENCE) else ""


def _without_alternatives(node: Mapping[Any, Any], keys: Iterable[Any]) -> Fields:
    """A copy of `node` without the keys that these take the place of, as `mean` does of `rate`."""
    replaced = {other for key in keys for other in ALTERNATIVES.get(field_name(key), ())}
    return in_place_of(node, {k: v for k, v in node.items() if field_name(k) not in replaced})


def _merged(node: Any, value: Any, role: str) -> Any:
    """`node` with a new value. As in Hydra, a mapping changes only the keys that it has.

    A bare number for a server, a link or a queue is its rate, and for a patience its mean.
    """
    short = "mean" if role == PATIENCE else "rate"
    if not isinstance(node, Mapping):
        if role not in (RATED, PATIENCE) or not isinstance(value, Mapping) or is_null(node):
            return value
        node = {short: node}
    if not isinstance(value, Mapping):
        has_rate = role not in KEYED_BY_NAME and {"rate", "mean"} & set(map(field_name, node))
        if not (node and (role in (RATED, PATIENCE) or has_rate)) or (
            role == PATIENCE and is_null(value)
        ):
            return value
        value = {short: value}
    is_named = role in KEYED_BY_NAME
    changed, spelt = (
        _without_alternatives(node, () if is_named else value),
        str if is_named else field_name,
    )
    known = {spelt(entry): entry for entry in node}
    for key, item in value.items():
        entry = known.get(spelt(key), key)
        changed[entry] = _merged(node.get(entry), item, _role_of(entry, role))
    return changed


def _with_value(node: Any, path: str, value: Any, key: str, role: str = "") -> Any:
    """A copy of `node` with `value` at `path`. Aliases share nodes, so none is changed in place."""
    if not path:
        return _merged(node, value, role)
    head, _, rest = path.partition(".")
    if role == "served_by" and not isinstance(node, Mapping):
        node = dict.fromkeys(node if isinstance(node, list) else [node])
    if isinstance(node, list):
        if not head.isdigit() or int(head) >= len(node):
            raise InputError(f"{key}: '{head}' must be a position from 0 to {len(node) - 1}.")
        if key.startswith("~") and not rest:
            return [item for position, item in enumerate(node) if position != int(head)]
        return [
            _with_value(item, rest, value, key) if position == int(head) else item
            for position, item in enumerate(node)
        ]
    if not isinstance(node, Mapping):
        kind = StepEntry if ".routes." in key else ServerEntry
        short = (
            DataFileEntry if key.removesuffix(f".{path}").endswith(tuple(READERS)) else kind
        ).short_for
        is_schedule = key.removesuffix(f".{path}").endswith((".count", ".arrival_rate"))
        is_schedule &= head in keys_of(*SCHEDULE_ENTRIES)
        node = {} if is_null(node) or is_schedule else {"mean" if role == PATIENCE else short: node}
    if role in KEYED_BY_NAME:
        entry, rest = entry_and_rest(node, path, key)
    else:
        entry = next((known for known in node if field_name(known) == head), head)
    is_set = not (rest or key.startswith("~") or role in KEYED_BY_NAME or is_null(value))
    changed = _without_alternatives(node, [head] * is_set)
    if key.startswith("~") and not rest:
        if entry not in node and key != "~network.load":
            raise InputError(f"{key} has no effect: '{entry}' is not set there.")
        changed.pop(entry, None)
    else:
        changed[entry] = _with_value(node.get(entry, {}), rest, value, key, _role_of(entry, role))
    return changed


def _path_in_form(description: Mapping[Any, Any], path: str) -> str:
    """Let `servers` and `links` name each other, and a stream's keys reach an only stream."""
    fields = respelt(description)
    head, dot, rest = path.partition(".")
    if head not in ALL_KEYS:
        raise InputError(
            f"Unknown key network.{path}. {misplaced(head) or suggestion(head, ALL_KEYS)}"
        )
    if head in ("servers", "links") and rest:
        return f"{'links' if 'links' in fields else 'servers'}{dot}{rest}"
    if head in STREAM_KEYS and isinstance(streams := fields.get("streams"), Mapping) and streams:
        first = next(iter(streams))
        if len(streams) > 1:
            raise InputError(
                f"network.{path}: this network has several streams. Name one, as in "
                f"network.streams.{first}.{path}, or scale them all with network.load."
            )
        return f"streams.{first}.{path}"
    return path


def _without_total(description: Mapping[Any, Any]) -> Mapping[Any, Any]:
    """A description without the sum of the streams' rates, which a run's config adds to it."""
    if "arrival_rate" not in description:
        return description
    without = {key: value for key, value in description.items() if key != "arrival_rate"}
    streams = description.get("streams", {"jobs": without} if "load" in description else {})
    with suppress(KeyError, TypeError, AttributeError, ValueError):
        listed = list(map(respelt, streams.values()))
        if "load" in description and any("arrival_times" in own for own in listed):
            return without
        duration = CommonKeys.among(respelt(description)).duration
        total = sum(
            ArrivalKeys.among(own, "streams.").mean_and_profile(duration)[0] for own in listed
        )
        if math.isclose(float(description["arrival_rate"]), total):
            return without
    return description


def as_recorded(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The overrides as a run's settings and a report's labels show them."""
    return {
        path.lstrip("+~"): "left out" if path.startswith("~") and path != "~load" else value
        for path, value in overrides.items()
    }


def _with_overrides(description: Any, overrides: Mapping[str, Any]) -> Any:
    description = _without_total(description)
    paths = [path.lstrip("+~") for path in flattened(overrides)]
    if any(map(SETS_ARRIVALS.search, paths)) and "load" not in paths:
        fields = respelt(description)
        streams = fields.get("streams")
        if not is_null(fields.get("load")) and isinstance(streams, Mapping) and len(streams) > 1:
            raise InputError(
                "This network sets a load, which scales all its streams. With a new arrival rate, "
                "also give network.load: a number, or null for the rates as they are written."
            )
        # A load in the description would silently undo the new rate.
        overrides = {**overrides, "load": None}
    for typed, value in overrides.items():
        path = typed.lstrip("+~")
        key = f"{typed.removesuffix(path)}network.{path}"
        description = _with_value(description, _path_in_form(description, path), value, key)
    return description


def apply_overrides(description: Any, overrides: Mapping[str, Any]) -> Any:
    """A copy of a description with the overrides applied."""
    if not isinstance(description, Mapping):
        return description  # `build_network` says what is wrong with it
    if not names_a_graph(description):
        return _with_overrides(description, overrides)

    def under(*sections: str) -> dict[str, Any]:
        starts = tuple(f"{section}." for section in sections)
        return {
            key: value for key, value in overrides.items() if key.lstrip("+~").startswith(starts)
        }

    # Links and streams that a file or a setting stands for are listed once the rest is changed.
    of_links, of_streams = under("links", "servers", "nodes"), under("streams")
    own = {key: value for key, value in overrides.items() if key not in of_links | of_streams}
    description = _with_overrides(description, own)
    if of_links or of_streams:
        description = _with_overrides(
            with_mesh_links(top_fields(with_files_read(description))), of_links
        )
    if of_streams:
        load = {key: value for key, value in own.items() if key.lstrip("+~") == "load"}
        description = _with_overrides(with_uniform_streams(description), of_streams | load)
    return description
