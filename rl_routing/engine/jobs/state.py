"""What is kept where every job is followed.

The clocks are the units, then the queues with patience, then the streams that are not steady
Poisson ones. A sum of times such as `busy_time` still lacks its present count times `now`.
"""

from typing import NamedTuple

from rl_routing.engine.compiler import inlined
from rl_routing.engine.episode_state import (
    EPISODE,
    FLOOR,
    JOB_LOG,
    SLOTS,
    WIDE_TRACE,
    Task,
)
from rl_routing.engine.memory import view
from rl_routing.support.arrays import Integers, Reals

NO_JOB = 0  # slot 0 is never used
NONE = -1
NOT_DRAWN = -1.0


class Plant(NamedTuple):
    """What does not change."""

    units_at: int  # in x
    waiting_at: int
    first_patience_clock: int
    first_stream_clock: int
    unit_start: Integers  # by server
    unit_server: Integers
    has_patience: Integers  # by server: in any of its queues
    activity_server: Integers
    # By queue.
    activity_start: Integers  # in the next
    activities: Integers
    backlog_start: Integers  # in the next
    backlog_columns: Integers
    loss_cost: Reals
    abandon_rate: Reals
    patience_clock: Integers  # or NONE
    # By clock, for a queue or a stream; a unit's entry is not read.
    owner: Integers
    option_cumulative: Reals  # within each draw
    # By stream with a clock.
    gap_shape: Reals
    factor_column: Integers  # in x, or NONE
    phase_start: Integers  # in the next four
    phase_rate: Reals
    phase_length: Reals
    phase_factor: Integers
    next_phase: Integers


class Floor(NamedTuple):
    """An episode's part, beside its `Episode`."""

    # The event under way.
    in_hand: Integers  # the job that has yet to be routed ...
    junction: Integers  # ... and where
    move: Integers
    source: Integers  # the queue that it left, and the one that it joined; or the outside
    target: Integers
    n_concerned: Integers
    concerned: Integers  # the servers that are to place their units, in the file's order
    answers: Integers  # that rules have given; it places the next one's draw
    # By queue. Its jobs are linked in the order in which they came, those in service too.
    first: Integers
    last: Integers
    first_waiting: Integers
    abandoning: Integers  # the waiting jobs for which its patience clock was set
    patience_left: Reals  # while none waits: in mean patiences
    lost: Integers
    abandoned: Integers
    # By server.
    busy: Integers
    clocks_set: Integers  # more than `busy` until the servers have placed their units
    # By unit.
    unit_order: Integers  # each server's busy units first
    unit_place: Integers
    unit_job: Integers
    unit_activity: Integers
    # By activity, and by option.
    busy_time: Reals
    recorded_units: Integers
    routed: Integers
    # By stream.
    stream_jobs: Integers
    stream_units: Integers
    stream_job_time: Reals
    stream_busy_time: Reals
    stream_arrivals: Integers
    stream_entered: Integers
    stream_lost: Integers
    # By stream with a clock.
    phase: Integers
    phase_end: Reals
    gap_left: Reals  # at the phase's end, in mean gaps


class Slots(NamedTuple):
    """The jobs, each in a slot. They are apart from the floor, so that they can grow."""

    capacity: Integers
    used: Integers  # the highest slot so far
    free: Integers  # the first of those that are free again, linked by `behind`
    behind: Integers
    ahead: Integers
    unit: Integers  # or NONE
    stream: Integers
    arrived: Reals
    entered: Reals  # its queue
    work: Reals  # left when it last waited, in mean services; or NOT_DRAWN


class WideTrace(NamedTuple):
    """The sample path of a network that is not classic; `Sample` explains it."""

    first_event: Integers
    moves: Integers
    options: Integers
    targets: Integers
    durations: Reals
    n_changes: Integers
    most_changes: int  # less those that one event may bring
    changes: Integers  # [n, 3]: a step, a column of x, and its value from then on


class World(NamedTuple):
    """The addresses of all that a step needs. Passing the groups themselves is slow to compile."""

    task: int
    topology_arrays: int
    dynamics: int
    plant: int
    episode: int
    floor: int
    slots: int
    job_log: int
    trace: int


@inlined
def world_of(task: int, own: Integers) -> World:
    orders = view(task, Task)
    return World(
        task,
        orders.topology_arrays,
        orders.dynamics,
        orders.plant,
        own[EPISODE],
        own[FLOOR],
        own[SLOTS],
        own[JOB_LOG],
        own[WIDE_TRACE],
    )
