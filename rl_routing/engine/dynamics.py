"""A network's rates for compiled code, with time in mean gaps between arrivals."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rl_routing.engine.episode_state import Dynamics
from rl_routing.engine.jobs.state import NONE, Plant
from rl_routing.engine.memory import Packed
from rl_routing.engine.row_layout import row_layout_of
from rl_routing.engine.variates import EMPIRICAL, HYPEREXPONENTIAL, LOGNORMAL, Shapes
from rl_routing.engine.widths import clock_mask
from rl_routing.network.model import Network
from rl_routing.network.model.layout import FACTOR_SCALE
from rl_routing.network.model.times import Distribution, Profile
from rl_routing.support.arrays import Integers, Reals

CLOCK_RESET = 1024.0
STEADY = Profile((1.0,), (math.inf,), repeats=False)
KINDS = {"lognormal": LOGNORMAL, "hyperexponential": HYPEREXPONENTIAL, "empirical": EMPIRICAL}


def rounded(ratios: Reals) -> Reals:
    """Without their last digits, ratios of rates are the same in every unit of time."""
    return np.array([float(f"{ratio:.12g}") for ratio in ratios])


def _starts(lengths: list[int] | Integers) -> Integers:
    return np.cumsum([0, *lengths])


def _shapes(times: list[Distribution]) -> tuple[Reals, Packed[Shapes]]:
    """Each one's `shape` for `draw_time`, and the table of those that are not gamma."""
    others = [shape for shape in times if shape.kind != "gamma"]
    numbers = iter(range(-1, -1 - len(others), -1))
    values = [s.relative_values if s.values else [math.sqrt(math.log1p(s.scv))] for s in others]
    shares = [s.probabilities or np.ones(len(own)) for s, own in zip(others, values)]
    table = Shapes(
        np.array([KINDS[shape.kind] for shape in others]),
        _starts(list(map(len, values))),
        rounded(np.concatenate([[], *values])),
        np.concatenate([[], *(np.cumsum(own) / np.sum(own) for own in shares)]),
    )
    return np.array([s.scv if s.kind == "gamma" else next(numbers) for s in times]), Packed(table)


def _plant(network: Network, clocked: list[int], gap_shapes: Reals) -> Plant:
    topology, columns, unit = (
        network.topology,
        row_layout_of(network.topology),
        network.arrival_rate,
    )
    n_units, impatient = int(topology.units.sum()), np.flatnonzero(topology.impatient)
    patience_clock = np.full(topology.n_buffers, NONE)
    patience_clock[impatient] = n_units + np.arange(len(impatient))
    varying = {stream: number for number, stream in enumerate(topology.varying_streams)}
    profiles = [network.profiles[varying[s]] if s in varying else STEADY for s in clocked]
    phase_start = _starts([len(profile.factors) for profile in profiles])
    factors = np.concatenate([[], *(profile.factors for profile in profiles)])
    lengths = rounded(unit * np.concatenate([[], *(profile.lengths for profile in profiles)]))
    lengths[phase_start[1:][[not profile.repeats for profile in profiles]] - 1] = np.inf
    next_phase = np.arange(len(factors)) + 1
    next_phase[phase_start[1:] - 1] = phase_start[:-1]
    shares = np.repeat(network.arrival_rates[clocked] / unit, np.diff(phase_start))
    draws = np.split(network.probabilities, topology.option_start[1:-1])
    return Plant(
        columns.units,
        columns.waiting,
        n_units,
        n_units + len(impatient),
        _starts(topology.units),
        np.repeat(np.arange(topology.n_servers), topology.units),
        columns.serves @ topology.impatient.astype(np.int64),
        topology.activity_server,
        _starts(np.bincount(topology.activity_queue)),
        np.argsort(topology.activity_queue, kind="stable"),
        columns.backlogs.indptr,
        columns.backlog + columns.backlogs.indices,
        topology.loss_cost,
        rounded(network.abandon_rates / unit),
        patience_clock,
        np.concatenate([np.zeros(n_units), impatient, clocked]),
        np.concatenate([np.cumsum(own) for own in draws]),
        gap_shapes,
        np.array([columns.factors + varying[s] if s in varying else NONE for s in clocked]),
        phase_start,
        rounded(shares * factors),
        lengths,
        np.rint(FACTOR_SCALE * factors),
        next_phase,
    )


@dataclass(frozen=True)
class Machinery:
    dynamics: Packed[Dynamics]
    plant: Packed[Plant] | None  # only where single jobs are followed


@lru_cache(maxsize=16)
def machinery_of(network: Network, follows_jobs: bool) -> Machinery:
    topology, varying = network.topology, set(network.topology.varying_streams)
    clocked = [n for n, gaps in enumerate(network.gaps) if n in varying or not gaps.is_exponential]
    shape, shapes = _shapes([*network.services, *(network.gaps[stream] for stream in clocked)])
    poisson = network.arrival_rates.copy()
    poisson[clocked] = 0
    clocks = int(topology.units.sum() + topology.impatient.sum()) + len(clocked)
    total = float(poisson.sum())
    dynamics = Dynamics(
        topology.n_streams,
        rounded(np.cumsum(poisson) / (total or 1)),
        float(f"{network.arrival_rate / total:.12g}") if total else math.inf,
        rounded(network.arrival_rate / network.step_rates),
        shape[topology.activity_server],
        shapes.address,
        clocks,
        1 << (clocks - 1).bit_length(),
        clock_mask(clocks),
        # A reset visits everything, so a large network has it more seldom.
        max(CLOCK_RESET, (topology.n_choices + clocks) * follows_jobs),
    )
    plant = _plant(network, clocked, shape[topology.n_servers :]) if follows_jobs else None
    return Machinery(Packed(dynamics, keep=[shapes]), plant and Packed(plant))
