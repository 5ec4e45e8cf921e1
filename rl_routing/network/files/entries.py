"""The parts that every form of a description has: servers, arrivals, and their times."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rl_routing.network.files.document import error_at
from rl_routing.network.files.fields import (
    field_name,
    fields_of,
    flag_of,
    is_null,
    named_entries,
    number_of,
)
from rl_routing.network.model import limits
from rl_routing.network.model.parts import Pool
from rl_routing.network.model.times import Distribution, Profile
from rl_routing.support.errors import suggestion
from rl_routing.support.parsing import fraction, non_negative, positive, whole

TIME_KEYS = ("distribution", "scv", "means", "probabilities", "samples")
SERVER_KEYS = ("rate", "count", "preemptive", "room", *TIME_KEYS)
ARRIVAL_KEYS = ("arrival_rate", *TIME_KEYS)
COST_KEYS = ("holding_cost", "patience", "loss_cost")

# The keys that each distribution takes.
SHAPES = {
    "exponential": (),
    "constant": (),
    "gamma": ("scv",),
    "lognormal": ("scv",),
    "hyperexponential": ("scv", "means", "probabilities"),
    "empirical": ("samples",),
}
FIXED_SCV = {"exponential": 1.0, "constant": 0.0}
SUM_TOLERANCE = 1.5e-3  # shares that were copied with three decimals still count as summing to 1


@dataclass(frozen=True)
class Server:
    rate: float | None
    pool: Pool
    times: Distribution


@dataclass(frozen=True)
class Arrivals:
    rate: float  # in the long run; 0 leaves the stream out
    gaps: Distribution
    profile: Profile | None


# By name: each stream's prefix in messages, its fields and its arrivals.
Streams = dict[str, tuple[str, dict[str, Any], Arrivals]]


def given(fields: Mapping[str, Any], key: str) -> bool:
    return not is_null(fields.get(key))


def _numbers(value: Any, what: str, parse: Callable[[object, str], float]) -> tuple[float, ...]:
    if not isinstance(value, list) or not value:
        raise error_at(value, f"{what} must be a list of numbers, such as [1, 2.5].")
    if len(value) > limits.MAX_SAMPLES:
        raise error_at(value, f"{what} has {len(value):,}; the limit is {limits.MAX_SAMPLES:,}.")
    return tuple(number_of(item, f"each of {what}", parse) for item in value)


def _mixture(fields: Mapping[str, Any], prefix: str) -> Distribution:
    if not (given(fields, "means") and given(fields, "probabilities")) or given(fields, "scv"):
        where = fields.get("means", fields.get("probabilities", fields.get("distribution")))
        raise error_at(where, "a hyperexponential takes scv, or else means and probabilities.")
    means = _numbers(fields["means"], f"{prefix}means", positive)
    shares = _numbers(fields["probabilities"], f"{prefix}probabilities", fraction)
    if len(shares) != len(means) or abs(sum(shares) - 1) > SUM_TOLERANCE:
        raise error_at(
            fields["probabilities"],
            f"{prefix}probabilities must be one for each of the {len(means)} means and sum to 1, "
            f"but are {len(shares)} that sum to {sum(shares):.6g}.",
        )
    return Distribution.mixture(means, shares)


def _kind(fields: Mapping[str, Any], prefix: str) -> str:
    implied = (
        "empirical"
        if given(fields, "samples")
        else "hyperexponential"
        if given(fields, "means")
        else "gamma"
    )
    typed = fields["distribution"] if given(fields, "distribution") else implied
    kind = field_name(typed).replace("_", "").replace("deterministic", "constant")
    if kind not in SHAPES:
        raise error_at(
            typed, f"{prefix}distribution cannot be '{typed}'. {suggestion(kind, SHAPES)}"
        )
    for key in TIME_KEYS[1:]:
        if given(fields, key) and key not in SHAPES[kind]:
            if key == "scv" and number_of(fields[key], key, non_negative) == FIXED_SCV.get(kind):
                continue
            fitting = " or ".join(name for name, keys in SHAPES.items() if key in keys)
            raise error_at(fields[key], f"{prefix}{key} is for {fitting} times, not {kind} ones.")
    return kind


def _times(fields: Mapping[str, Any], prefix: str) -> Distribution:
    kind = _kind(fields, prefix)
    if kind == "empirical":
        listed = fields.get("samples", fields.get("distribution"))
        if not any(samples := _numbers(listed, f"{prefix}samples", non_negative)):
            raise error_at(listed, f"{prefix}samples are all 0.")
        return Distribution.of_samples(samples)
    has_parts = given(fields, "means") or given(fields, "probabilities")
    if kind == "hyperexponential" and (has_parts or not given(fields, "scv")):
        return _mixture(fields, prefix)
    if not given(fields, "scv"):
        if kind in SHAPES.keys() - FIXED_SCV and given(fields, "distribution"):
            raise error_at(fields["distribution"], f"{kind} times need an scv. Add {prefix}scv.")
        return Distribution("gamma", FIXED_SCV.get(kind, 1.0))
    scv = number_of(fields["scv"], f"{prefix}scv", non_negative)
    if kind != "hyperexponential":
        return Distribution("lognormal" if kind == "lognormal" else "gamma", scv)
    if not 1 <= scv <= limits.MAX_RATE_RATIO:
        raise error_at(fields["scv"], f"{prefix}scv must be from 1 to 1e10 for a hyperexponential.")
    return Distribution.balanced_mixture(scv) if scv > 1 else Distribution()


def _rate_of_samples(times: Distribution) -> float | None:
    return float(1 / np.mean(times.values)) if times.kind == "empirical" else None


def room_of(fields: Mapping[str, Any], prefix: str) -> int | None:
    return int(number_of(fields["room"], f"{prefix}room", whole)) if given(fields, "room") else None


def server_of(fields: Mapping[str, Any], key: str, preemptive: bool) -> Server:
    prefix, times = f"{key}.", _times(fields, f"{key}.")
    if given(fields, "preemptive"):
        preemptive = flag_of(fields["preemptive"], f"{prefix}preemptive")
    count = number_of(fields["count"], f"{prefix}count", whole) if "count" in fields else 1
    rate = _rate_of_samples(times)
    if given(fields, "rate"):
        rate = number_of(fields["rate"], f"the rate of {key}", positive)
    return Server(rate, Pool(int(count), preemptive, room_of(fields, prefix)), times)


def are_preemptive(top: Mapping[str, Any]) -> bool:
    return flag_of(top["preemptive"], "preemptive") if given(top, "preemptive") else True


def servers_of(top: Mapping[str, Any]) -> dict[str, Server]:
    servers = {}
    for name, entry in named_entries(
        top["servers"], "servers", "s1: 0.5", limits.MAX_SERVERS
    ).items():
        key, fields = f"servers.{name}", {"rate": entry}
        if isinstance(entry, Mapping):
            fields = fields_of(entry, key, (), SERVER_KEYS)
        servers[name] = server_of(fields, key, are_preemptive(top))
    return servers


def _profile(value: Mapping[str, Any], key: str) -> tuple[float, Profile | None]:
    fields = fields_of(value, key, ["rates", "every"], ["repeat"])
    rates, every = _numbers(fields["rates"], f"{key}.rates", non_negative), fields["every"]
    if isinstance(every, list):
        lengths = _numbers(every, f"{key}.every", positive)
    else:
        lengths = (number_of(every, f"{key}.every", positive),) * len(rates)
    repeats = flag_of(fields.get("repeat", True), f"{key}.repeat")
    if not repeats and len(lengths) == len(rates) - 1:  # the last rate needs no length
        lengths += lengths[-1:]
    if len(lengths) != len(rates):
        raise error_at(
            every, f"{key}.every must be one length, or one for each of the {len(rates)} rates."
        )
    if len(set(rates)) == 1:
        return rates[0], None
    mean = float(np.average(rates, weights=lengths)) if repeats else rates[-1]
    if not 0 < mean < np.inf:
        raise error_at(
            fields["rates"], f"the last of {key}.rates holds for ever, so it must be above 0."
        )
    return mean, Profile(tuple(rate / mean for rate in rates), lengths, repeats)


def arrivals_of(fields: Mapping[str, Any], prefix: str, where: Any) -> Arrivals:
    gaps, key = _times(fields, prefix), f"{prefix}arrival_rate"
    if isinstance(value := fields.get("arrival_rate"), Mapping):
        rate, profile = _profile(value, key)
        if rate == 0 and not prefix:
            raise error_at(value, "some of arrival_rate.rates must be above 0.")
        return Arrivals(rate, gaps, profile)
    if is_null(value) and (measured := _rate_of_samples(gaps)):
        return Arrivals(measured, gaps, None)
    if "arrival_rate" not in fields:
        raise error_at(
            where, f"{prefix.rstrip('.') or 'the network'} has no 'arrival_rate'. Add it."
        )
    return Arrivals(number_of(value, key, non_negative if prefix else positive), gaps, None)


@dataclass(frozen=True)
class Costs:
    holding: float
    abandon_rate: float
    loss: float
    has_holding: bool = field(compare=False)  # stated, and not the default
    has_loss: bool = field(compare=False)


def costs_of(fields: Mapping[str, Any], prefix: str) -> Costs:
    patience = np.inf
    if given(fields, "patience"):
        patience = number_of(fields["patience"], f"{prefix}patience", positive)
    return Costs(
        number_of(fields.get("holding_cost", 1), f"{prefix}holding_cost", non_negative),
        1 / patience,
        number_of(fields.get("loss_cost", 0), f"{prefix}loss_cost", non_negative),
        "holding_cost" in fields,
        "loss_cost" in fields,
    )


def stream_entries(
    top: Mapping[str, Any], own_keys: tuple[str, ...], optional: tuple[str, ...]
) -> Streams:
    if "streams" not in top:
        return {"jobs": ("", dict(top), arrivals_of(top, "", next(iter(top.values()))))}
    example, streams = f"jobs: {{arrival_rate: 0.2, {own_keys[0]}: ...}}", {}
    for name, entry in named_entries(
        top["streams"], "streams", example, limits.MAX_STREAMS
    ).items():
        fields = fields_of(entry, f"streams.{name}", own_keys, (*ARRIVAL_KEYS, *optional))
        if (arrivals := arrivals_of(fields, f"streams.{name}.", entry)).rate > 0:
            streams[name] = (f"streams.{name}.", fields, arrivals)
    if not streams:
        raise error_at(top["streams"], "some stream's arrival_rate must be a positive number.")
    return streams
