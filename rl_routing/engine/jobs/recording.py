"""Writing the sample path of a network that is not classic."""

from rl_routing.engine.compiler import inlined
from rl_routing.engine.episode_state import Episode
from rl_routing.engine.jobs.state import NO_JOB, Floor, Plant, Slots, WideTrace, World
from rl_routing.engine.memory import view


@inlined
def has_memory(w: World) -> bool:
    """For one more job, and for what the next event adds to the path."""
    slots = view(w.slots, Slots)
    if w.trace and view(w.trace, WideTrace).n_changes[0] > view(w.trace, WideTrace).most_changes:
        return False
    return slots.free[0] != NO_JOB or slots.used[0] + 1 < slots.capacity[0]


@inlined
def record_change(w: World, column: int, steps_ahead: int) -> None:
    ep, trace = view(w.episode, Episode), view(w.trace, WideTrace)
    row = 3 * trace.n_changes[0]
    trace.changes[row] = ep.events[0] - trace.first_event[0] + steps_ahead
    trace.changes[row + 1], trace.changes[row + 2] = column, ep.x[column]
    trace.n_changes[0] += 1


@inlined
def record_units(w: World, activity: int) -> None:
    recorded, column = view(w.floor, Floor).recorded_units, view(w.plant, Plant).units_at + activity
    if recorded[activity] != view(w.episode, Episode).x[column]:
        recorded[activity] = view(w.episode, Episode).x[column]
        record_change(w, column, 0)


@inlined
def record_event(w: World, option: int) -> None:
    ep, floor, trace = view(w.episode, Episode), view(w.floor, Floor), view(w.trace, WideTrace)
    step = ep.events[0] - trace.first_event[0]
    trace.moves[step], trace.options[step] = floor.move[0], option
    trace.targets[step], trace.durations[step] = floor.target[0], ep.now[0] - ep.last_event[0]
