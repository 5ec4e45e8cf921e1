"""The calendar, and the one Poisson source of all the streams that need no clock of their own."""

from rl_routing.engine.compiler import inlined
from rl_routing.engine.episode_state import Dynamics, Episode
from rl_routing.engine.memory import bits_of
from rl_routing.engine.variates import draw_from_cumulative, exponential, uniform


@inlined
def set_due(ep: Episode, dynamics: Dynamics, clock: int, due: float) -> None:
    """The calendar is a tournament tree. A key is a time's bits, ending in the clock's number."""
    ep.due[clock] = due
    node, key = dynamics.leaves + clock, (bits_of(due) & ~dynamics.clock_mask) | clock
    while node > 1:
        ep.calendar[node] = key
        key = min(key, ep.calendar[node ^ 1])
        node >>= 1
    ep.calendar[1] = key


@inlined
def poisson_is_next(ep: Episode) -> bool:
    return bits_of(ep.next_arrival[0]) <= ep.calendar[1]


@inlined
def draw_arrival(ep: Episode, dynamics: Dynamics) -> None:
    ep.next_arrival[0] += ep.next_gap[0]
    ep.next_gap[0] = dynamics.mean_gap * exponential(ep.arrival_generator)
    if dynamics.n_streams > 1:
        draw = uniform(ep.arrival_generator)
        ep.next_stream[0] = draw_from_cumulative(
            dynamics.stream_cumulative, 0, dynamics.n_streams, draw
        )


@inlined
def start_arrivals(ep: Episode, dynamics: Dynamics, now: float) -> None:
    ep.next_arrival[0], ep.next_gap[0] = now, dynamics.mean_gap * exponential(ep.arrival_generator)
    draw_arrival(ep, dynamics)


@inlined
def reset_clocks(ep: Episode, dynamics: Dynamics, buffers: int, now: float) -> None:
    """Make `now` 0, so that short services are not lost in its rounding."""
    for buffer in range(buffers):
        ep.job_time[buffer] += ep.x[buffer] * now
    for clock in range(dynamics.n_clocks):
        set_due(ep, dynamics, clock, ep.due[clock] - now)
    ep.next_arrival[0] -= now
    ep.last_event[0] -= now
    ep.epoch[0] += now
    ep.now[0] = 0.0
