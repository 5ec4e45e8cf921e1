"""A network's rates for compiled code, with time in mean gaps between arrivals."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from rl_routing.engine.episode_state import Dynamics
from rl_routing.engine.jobs.state import NONE, JobsParameters
from rl_routing.engine.memory import Packed
from rl_routing.engine.row_layout import row_layout_of
from rl_routing.engine.variates import KINDS, Shapes
from rl_routing.engine.widths import clock_mask
from rl_routing.network.model import Network
from rl_routing.network.model.events import EventKind
from rl_routing.network.model.layout import FACTOR_SCALE
from rl_routing.network.model.schedule import Schedule
from rl_routing.network.model.times import Distribution
from rl_routing.support.arrays import Integers, Reals

# A constant or measured service is shortened by this share, which is far above any rounding. So
# one that should end at the moment of an arrival ends first, and makes room for it.
HEAD_START = 1e-10
LATE = 1 + 1e-11  # a logged arrival at the moment of a new shift comes just after it
CLOCK_RESET = 1024.0
STEADY = Schedule((1.0,), (1.0,), repeats=False)


def rounded(ratios: Reals) -> Reals:
    """Ratios of rates without their last digits, which makes them the same in any unit of time."""
    return np.array([float(f"{ratio:.12g}") for ratio in ratios])


def _starts(lengths: list[int] | Integers) -> Integers:
    return np.cumsum([0, *lengths])


def _clocked_streams(network: Network) -> list[int]:
    """The streams that are not steady Poisson ones, and so need a clock of their own."""
    varying = set(
        range(len(network.gaps)) if network.duration else network.topology.varying_streams
    )
    return [n for n, gaps in enumerate(network.gaps) if n in varying or not gaps.is_exponential]


def _values(shape: Distribution) -> Reals:
    """A shape's part of `Shapes.values`."""
    if shape.kind == "lognormal":
        return np.sqrt([math.log1p(shape.scv)])
    if shape.kind == "weibull":
        return np.array([1 / shape.own_mean, 1 / shape.parameters[0]])
    given = (1, math.sqrt(shape.parameters[0])) if shape.kind == "normal" else shape.parameters
    return np.divide(given, shape.own_mean) if given else shape.relative_values


@lru_cache(maxsize=16)
def _shapes(network: Network) -> tuple[list[Reals], Shapes]:
    """The `shape` of each activity, clocked stream and queue, and the table that they name."""
    gaps = [network.gaps[stream] for stream in _clocked_streams(network)]
    patiences = [own or Distribution() for own in network.patiences]
    times = [*network.step_services, *gaps, *patiences]
    others = list({id(own): own for own in times if own.kind != "gamma"}.values())
    numbers, values = {id(own): -1 - n for n, own in enumerate(others)}, list(map(_values, others))
    shares = [s.probabilities or np.ones(len(own)) for s, own in zip(others, values)]
    table = Shapes(
        kind=np.array([KINDS.index(shape.kind) for shape in others]),
        start=_starts(list(map(len, values))),
        values=rounded(np.concatenate([[], *values])),
        cumulative=np.concatenate([[], *(np.cumsum(own) / np.sum(own) for own in shares)]),
    )
    named = np.array([numbers.get(id(own), own.scv) for own in times], dtype=float)
    return np.split(named, np.cumsum([network.topology.n_activities, len(gaps)])), table


@lru_cache(maxsize=16)
def dynamics_of(network: Network, follows_jobs: bool) -> Packed[Dynamics]:
    """What both kernels need of a network's rates."""
    topology, clocked = network.topology, _clocked_streams(network)
    (shape, _, _), table = _shapes(network)
    shapes, poisson = Packed(table), network.arrival_rates.copy()
    poisson[clocked] = 0
    clocks = int(topology.units.sum() + topology.impatient.sum()) + len(clocked)
    clocks += len(topology.rostered)
    total = float(poisson.sum())
    can_tie = np.array([own.scv == 0 or own.kind == "empirical" for own in network.step_services])
    shortened = 1 - HEAD_START * can_tie
    dynamics = Dynamics(
        n_streams=topology.n_streams,
        stream_cumulative=rounded(np.cumsum(poisson) / (total or 1)),
        mean_gap=float(f"{network.arrival_rate / total:.12g}") if total else math.inf,
        mean_service=rounded(network.arrival_rate / network.step_rates) * shortened,
        shape=shape,
        shapes=shapes.address,
        n_clocks=clocks,
        leaves=1 << (clocks - 1).bit_length(),
        clock_mask=clock_mask(clocks),
        # Where jobs are followed a reset visits everything, so a large network has fewer resets.
        reset_after=max(CLOCK_RESET, topology.n_choices + clocks) if follows_jobs else CLOCK_RESET,
    )
    return Packed(dynamics, keep=[shapes])


def _phases(network: Network) -> dict[str, Any]:
    """The fields for the clocks of streams and rosters. A roster is a stream with the rate 0."""
    topology, unit, clocked = network.topology, network.arrival_rate, _clocked_streams(network)
    columns, n_rosters = row_layout_of(topology), len(topology.rostered)
    varying = {stream: number for number, stream in enumerate(topology.varying_streams)}
    steady = STEADY.until(network.duration) if network.duration else STEADY
    schedules = [network.schedules[varying[s]] if s in varying else steady for s in clocked]
    for stream in network.replayed:  # in a day, every stream has a clock
        schedules[stream] = STEADY
    schedules += network.rosters
    logs = [np.append(LATE * unit * times, np.inf) for times in network.replayed.values()]
    log_start = np.full(len(schedules), NONE)
    log_start[list(network.replayed)] = _starts(list(map(len, logs)))[:-1]
    start = _starts([len(own.factors) for own in schedules])
    factors = np.concatenate([[], *(own.factors for own in schedules)])
    lengths = rounded(unit * np.concatenate([[], *(own.lengths for own in schedules)]))
    lengths[start[1:][[not own.repeats for own in schedules]] - 1] = np.inf
    next_phase = np.arange(len(factors)) + 1
    next_phase[start[1:] - 1] = start[:-1]
    shares = np.append(network.arrival_rates[clocked] / unit, np.zeros(n_rosters))
    scales = np.append(np.full(len(clocked), FACTOR_SCALE), topology.mean_units[topology.rostered])
    of_streams = [columns.factors + varying[s] if s in varying else NONE for s in clocked]
    return {
        "gap_shape": np.append(_shapes(network)[0][1], np.zeros(n_rosters)),
        "factor_column": np.append(of_streams, columns.duty_column[topology.rostered]),
        "log_start": log_start,
        "logged_times": np.concatenate([[], *logs]),
        "phase_start": start,
        "phase_rate": rounded(shares.repeat(np.diff(start)) * factors),
        "phase_length": lengths,
        "phase_factor": np.rint(scales.repeat(np.diff(start)) * factors),
        "next_phase": next_phase,
    }


@lru_cache(maxsize=16)
def jobs_parameters_of(network: Network) -> Packed[JobsParameters]:
    """What only the kernel that follows every job needs of a network."""
    topology, unit = network.topology, network.arrival_rate
    columns, clocked = row_layout_of(topology), _clocked_streams(network)
    n_units, impatient = int(topology.units.sum()), np.flatnonzero(topology.impatient)
    patience_clock = np.full(topology.n_buffers + 1, NONE)
    patience_clock[impatient] = n_units + np.arange(len(impatient))
    rosters = topology.n_streams + np.arange(len(topology.rostered))
    draws = np.split(network.probabilities, topology.option_start[1:-1])
    groups = topology.server_group[topology.activity_server]
    parameters = JobsParameters(
        units_at=columns.units,
        waiting_at=columns.waiting,
        first_patience_clock=n_units,
        first_stream_clock=n_units + len(impatient),
        first_abandonment=topology.events.first(EventKind.ABANDONMENT),
        first_new_phase=topology.events.first(EventKind.NEW_PHASE),
        any_deadlines=bool(network.patiences),
        first_new_shift=len(topology.events) - len(rosters),
        unit_start=_starts(topology.units),
        unit_server=np.repeat(np.arange(topology.n_servers), topology.units),
        unit_is_preemptive=np.repeat(topology.preemptive, topology.units),
        activity_server=topology.activity_server,
        server_group=topology.server_group,
        group_start=_starts(np.bincount(groups, minlength=topology.n_servers)),
        group_activities=np.argsort(groups, kind="stable"),
        activity_start=_starts(np.bincount(topology.activity_queue)),
        activities=np.argsort(topology.activity_queue, kind="stable"),
        backlog_start=columns.backlogs.indptr,
        backlog_columns=columns.backlog + columns.backlogs.indices,
        abandon_rate=rounded(network.abandon_rates / unit),
        patience_clock=patience_clock,
        patience_shape=np.append(_shapes(network)[0][2], 1),
        owner=np.concatenate([np.zeros(n_units), impatient, clocked, rosters]),
        option_cumulative=np.concatenate([np.cumsum(own) for own in draws]),
        **_phases(network),
    )
    return Packed(parameters)
