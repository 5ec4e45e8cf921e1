"""The order in which servers place their units, and so which of the idle ones takes a new job."""

import numpy as np

from rl_routing.engine.compiler import called
from rl_routing.engine.jobs.placement import activities_of, queue_of
from rl_routing.engine.jobs.state import Context
from rl_routing.engine.rule import FASTEST
from rl_routing.engine.topology_arrays import on_duty


@called
def note_idle_units(ctx: Context, server: int, now: float) -> None:
    """Bring up to date a server's ring of the times since which its units have been idle.

    The ring starts at `longest_idle`. A unit that begins to work is taken from its start.
    """
    state, first = ctx.state, ctx.parameters.unit_start[server]
    units = ctx.parameters.unit_start[server + 1] - first
    not_idle = units - max(on_duty(ctx.net, ctx.episode.x, server) - state.busy[server], 0)
    while state.not_idle[server] > not_idle:
        end = (state.longest_idle[server] + units - state.not_idle[server]) % units
        state.unit_idle_since[first + end] = ctx.episode.epoch[0] + now
        state.not_idle[server] -= 1
    begun, state.not_idle[server] = not_idle - state.not_idle[server], not_idle
    state.longest_idle[server] = (state.longest_idle[server] + begun) % units


@called
def _key(ctx: Context, server: int, assignment: int) -> float:
    """The server with the least key comes first."""
    state, parameters, shortest = ctx.state, ctx.parameters, np.inf
    if assignment != FASTEST:
        if (
            state.not_idle[server]
            == parameters.unit_start[server + 1] - parameters.unit_start[server]
        ):
            return np.inf  # at most the unit that has just finished is free
        return state.unit_idle_since[parameters.unit_start[server] + state.longest_idle[server]]
    for activity in activities_of(ctx, server):
        if ctx.episode.x[parameters.waiting_at + queue_of(ctx, activity)]:
            shortest = min(shortest, ctx.dynamics.mean_service[activity])
    return shortest


@called
def sort_concerned(ctx: Context, assignment: int) -> None:
    """Sort the concerned servers, by insertion. Equal ones stay in the file's order."""
    servers, keys = ctx.state.concerned, ctx.state.concerned_key
    for done in range(ctx.state.n_concerned[0]):
        server, place = servers[done], done
        key = _key(ctx, server, assignment)
        while place > 0 and keys[place - 1] > key:
            servers[place], keys[place] = servers[place - 1], keys[place - 1]
            place -= 1
        servers[place], keys[place] = server, key
