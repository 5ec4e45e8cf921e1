"""From a name, a file or a mapping to a description, and back to plain values."""

import json
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from typing import Any

from rl_routing.network.files.document import read_bytes, read_document
from rl_routing.network.files.fields import Text, field_name, is_null, respelt
from rl_routing.network.files.graphs.recognition import reader_of
from rl_routing.network.files.long_columns import listed
from rl_routing.network.files.saving import arrival_rates_of
from rl_routing.network.files.schema import keys_of
from rl_routing.network.files.time_entries import TimeKeys
from rl_routing.network.model import Network
from rl_routing.network.model.times import Distribution
from rl_routing.support import catalogue
from rl_routing.support.errors import InputError, suggestion

NetworkSource = str | PathLike[str] | Mapping[str, Any]

# A config takes a tenth of a millisecond for each value whenever it is copied, so a description
# longer than this stands in it as one text.
MOST_CHARACTERS = 50_000
AS_TEXT = "as_json"


def _plain(value: Any) -> Any:
    if isinstance(value, Text):
        return str(value) if value.number is None else value.number
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    is_list = isinstance(value, Sequence) and not isinstance(value, str)
    return [_plain(item) for item in value] if is_list else value


def description_of(source: NetworkSource) -> tuple[Any, str]:
    """The description that a source gives, and a name for the network in case it states none."""
    if isinstance(source, Mapping):
        # A Hydra config has lists of its own kind.
        return json.loads(source[AS_TEXT]) if AS_TEXT in source else _plain(source), "network"
    path, built_in = Path(source).expanduser(), catalogue.names("network")
    if source in built_in:
        path = catalogue.CONF / "network" / f"{source}.yaml"
    elif str(source) == path.stem and not path.exists():
        raise InputError(f"Unknown network '{source}'. {suggestion(str(source), built_in)}")
    if reader_of(read_bytes(path), path):
        return {"graph": Text(path)}, path.stem
    return read_document(path), path.stem


def is_whole(description: Mapping[str, Any]) -> bool:
    """Whether a mapping describes a network, and not just changes to one."""
    has_ways = any(key in description for key in ("routes", "streams", "enters"))
    is_named = any(key in description for key in ("origin", "family", "graph", AS_TEXT))
    has_pairs = "links" in description and ("streams" in description or "demands" in description)
    return is_named or has_pairs or (has_ways and "servers" in description)


def _give_rate(stream: dict[str, Any], rate: Any, gaps: Distribution, is_scaled: bool) -> None:
    """Write a stream's rate as it was built. Once a load scales it, no `mean` or `sd` fits it."""
    keys = {field_name(key): key for key in stream}
    if is_scaled and keys.keys() & {"mean", "sd"}:
        for name in keys.keys() & keys_of(TimeKeys).keys():
            del stream[keys[name]]
        stream |= {} if gaps.is_exponential else TimeKeys.describing(gaps)
    if is_scaled or "arrival_rate" in keys:
        stream[keys.get("arrival_rate", "arrival_rate")] = rate


def as_built(description: Mapping[str, Any], network: Network) -> dict[str, Any]:
    """The description that gave `network`, with the name and arrival rates that it ended with."""
    fields, rates = dict(respelt(_plain(description))), arrival_rates_of(network)
    load = None if is_null(fields.get("load")) else fields["load"]
    streams = fields.get("streams", {} if "demands" in fields else {"jobs": fields})
    for name, gaps, log in zip_longest(rates, network.gaps, network.arrival_times):
        if log is not None:  # in order and from the origin, as the run's folder keeps them
            key = next(key for key in streams[name] if field_name(key) == "arrival_times")
            streams[name][key] = listed(log)
        elif name in streams:
            _give_rate(streams[name], rates[name], gaps, is_scaled=load is not None)
    found = {"name": network.name, "load": load, "arrival_rate": network.arrival_rate}
    built = found | fields | found
    if network.profiles and "streams" not in fields:
        built["arrival_rate"] = next(iter(rates.values()))
    text = json.dumps(built, default=float)
    return built if len(text) <= MOST_CHARACTERS else found | {AS_TEXT: text}
