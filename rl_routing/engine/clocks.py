"""The event calendar, and the merged Poisson process of the streams that have no clock."""

import numpy as np

from rl_routing.engine.compiler import inlined
from rl_routing.engine.episode_state import Dynamics, Episode
from rl_routing.engine.memory import bits_of
from rl_routing.engine.topology_arrays import TopologyArrays
from rl_routing.engine.variates import draw_from_cumulative, exponential, uniform


@inlined
def set_due(ep: Episode, dynamics: Dynamics, clock: int, due: float) -> None:
    """Set the time at which a clock fires.

    The calendar is a tournament tree. A key is a time's bits, ending in the clock's number.
    """
    ep.due[clock] = due
    node = dynamics.leaves + clock
    key = (bits_of(due) & ~dynamics.clock_mask) | clock
    while node > 1:
        ep.calendar[node] = key
        key = min(key, ep.calendar[node ^ 1])
        node >>= 1
    ep.calendar[1] = key


@inlined
def clear_calendar(ep: Episode, dynamics: Dynamics) -> None:
    """Take every clock off the calendar. `due` keeps their times."""
    for node in range(2 * dynamics.leaves):
        ep.calendar[node] = bits_of(np.inf)


@inlined
def reschedule_all(ep: Episode, net: TopologyArrays) -> None:
    """Make every server decide again before the next event."""
    ep.last_move[0] = net.n_choices
    ep.next_watcher[0] = 0


@inlined
def poisson_is_next(ep: Episode) -> bool:
    """Whether the next Poisson arrival comes before any clock fires."""
    return bits_of(ep.next_arrival[0]) <= ep.calendar[1]


@inlined
def draw_arrival(ep: Episode, dynamics: Dynamics) -> None:
    """Draw the time and the stream of the next Poisson arrival."""
    ep.next_arrival[0] += ep.next_gap[0]
    ep.next_gap[0] = dynamics.mean_gap * exponential(ep.arrival_generator)
    if dynamics.n_streams > 1:
        draw = uniform(ep.arrival_generator)
        ep.next_stream[0] = draw_from_cumulative(
            dynamics.stream_cumulative, 0, dynamics.n_streams, draw
        )


@inlined
def start_arrivals(ep: Episode, dynamics: Dynamics, now: float) -> None:
    """Start the Poisson arrivals at `now`."""
    ep.next_arrival[0] = now
    ep.next_gap[0] = dynamics.mean_gap * exponential(ep.arrival_generator)
    draw_arrival(ep, dynamics)


@inlined
def reset_clocks(ep: Episode, dynamics: Dynamics, queues: int, now: float) -> None:
    """Shift all times so that `now` is 0, lest short services be lost in its rounding."""
    for queue in range(queues):
        ep.job_time[queue] += ep.x[queue] * now
    for clock in range(dynamics.n_clocks):
        set_due(ep, dynamics, clock, ep.due[clock] - now)
    ep.next_arrival[0] -= now
    ep.last_event[0] -= now
    ep.epoch[0] += now
    ep.now[0] = 0.0
