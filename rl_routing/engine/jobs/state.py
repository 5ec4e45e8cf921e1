"""The parameters and the state of the kernel that follows every job.

The clocks are the units, then the queues with patience, then the streams that are not steady
Poisson ones, then the rosters. A roster's clock is that of a stream without arrivals, whose number
follows the real ones'. An integral such as `busy_time` is kept less its present count times `now`.
"""

from typing import Any, NamedTuple

from rl_routing.engine.compiler import inlined
from rl_routing.engine.episode_state import (
    EPISODE,
    FULL_TRACE,
    JOB_LOG,
    JOBS_STATE,
    SLOTS,
    Dynamics,
    Episode,
    JobLog,
    Task,
)
from rl_routing.engine.memory import bundle, view
from rl_routing.engine.topology_arrays import TopologyArrays
from rl_routing.support.arrays import Integers, Reals

NO_JOB = 0  # slot 0 is never used
NONE = -1
NOT_DRAWN = -1.0


class JobsParameters(NamedTuple):
    """What the kernel needs of a network, beside its `TopologyArrays` and `Dynamics`."""

    units_at: int  # in x
    waiting_at: int
    first_patience_clock: int
    first_stream_clock: int
    first_abandonment: int  # in the `EventTable`
    first_new_phase: int
    first_new_shift: int
    any_deadlines: int  # some patience is not exponential; see deadlines.py
    unit_start: Integers  # by server
    unit_server: Integers
    unit_is_preemptive: Integers
    activity_server: Integers
    server_group: Integers  # see `Topology.server_group`
    group_start: Integers  # in `group_activities`
    group_activities: Integers
    # By queue.
    activity_start: Integers  # in `activities`
    activities: Integers
    backlog_start: Integers  # in `backlog_columns`
    backlog_columns: Integers
    abandon_rate: Reals
    patience_clock: Integers  # or NONE, as for the outside
    patience_shape: Reals  # only with deadlines
    # By clock, for a queue or a stream; a unit's entry is not read.
    owner: Integers
    option_cumulative: Reals  # within each draw
    # By stream with a clock.
    gap_shape: Reals
    factor_column: Integers  # in x, or NONE
    log_start: Integers  # in `logged_times`, or NONE
    logged_times: Reals  # of the arrivals that are replayed; each log ends with infinity
    phase_start: Integers  # in the four arrays by phase
    phase_rate: Reals
    phase_length: Reals
    phase_factor: Integers
    next_phase: Integers


class JobsState(NamedTuple):
    """What the kernel keeps of an episode, beside its `Episode` and its `Slots`."""

    # The event under way.
    unrouted_job: Integers  # or NO_JOB
    junction: Integers  # at which that job is routed
    move: Integers
    source: Integers  # the queue that it left, and the one that it joined; or the outside
    target: Integers
    n_concerned: Integers
    concerned: Integers  # the servers that are to place their units, in that order
    concerned_key: Reals  # by which they are sorted; see assignment.py
    rounds: Integers  # how often servers have been concerned
    jobs_lag: Integers  # units were freed in this round, so the jobs follow the counts at its end
    n_changed: Integers
    changed: Integers  # the activities whose units may have changed
    answers: Integers  # how many the rules have given: the position of the next one's draw
    # By queue. Its jobs are linked in the order in which they came, those in service too.
    first: Integers
    last: Integers
    first_waiting: Integers
    next_job: Integers  # the same, but as if the jobs had already followed the placements
    abandoning: Integers  # the waiting jobs for which its patience clock was set
    patience_left: Reals  # while none waits: in mean patiences
    least_patient: Integers  # the root of its heap of deadlines
    lost: Integers
    abandoned: Integers
    # By server.
    placed: Integers  # its units that are counted on an activity
    busy: Integers  # those that have a job: the same, except while the servers decide
    clocks_set: Integers  # more than `busy` until the servers have placed their units
    not_idle: Integers  # these two only under LONGEST_IDLE; see assignment.py
    longest_idle: Integers
    allocated_in: Integers  # by connected group: the last round in which a rule allocated it
    # By unit.
    unit_order: Integers  # each server's busy units first
    unit_place: Integers
    unit_job: Integers
    unit_activity: Integers
    unit_idle_since: Reals
    # By activity, and by option.
    served: Integers  # its jobs
    is_changed: Integers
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
    """The jobs, each in a slot. They are a group of their own, so that they can grow."""

    capacity: Integers
    used: Integers  # the highest slot so far
    free: Integers  # the first of those that are free again, linked by `behind`
    behind: Integers
    ahead: Integers
    unit: Integers  # or NONE
    stream: Integers
    arrived: Reals
    period: Integers  # in which it arrived; only under a `JobLog`
    entered: Reals  # its queue
    waited: Reals  # so far, less `now` while it waits
    work: Reals  # left when it last waited, in mean services; or NOT_DRAWN
    # Only with deadlines; see deadlines.py.
    deadline: Reals
    child: Integers  # the first in the heap
    sibling: Integers  # the next
    before: Integers  # the last sibling or, of a first child, its parent


class FullTrace(NamedTuple):
    """The sample path of any network, with the option and the target of each event."""

    first_event: Integers
    moves: Integers
    taken: Integers  # an option, or NONE
    joined: Integers  # a queue, or the outside
    durations: Reals
    n_changes: Integers
    most_changes: int  # less those that one event may bring
    changes: Integers  # [n, 3]: a step, a column of x, and its value from then on
    # Only where the state shows the units. A server that idles has the activity `n_activities` +
    # its own number.
    n_placements: Integers
    most_placements: int  # less those that one event may bring
    placements: Integers  # [n, 3]: a step, an activity, and the free units that it got


class Context(NamedTuple):
    """All that a step needs, as a `bundle`. Passing the groups themselves is slow to compile."""

    task: Task
    net: TopologyArrays
    dynamics: Dynamics
    parameters: JobsParameters
    episode: Episode
    state: JobsState
    slots: Slots
    job_log: JobLog
    trace: FullTrace
    # Three of those again, as bare addresses.
    net_at: int
    logs_jobs: int
    is_traced: int


@inlined
def context_of(task_at: Any, groups: Any) -> Context:
    """The context of the episode with these groups, under the task at an address."""
    task: Any = view(task_at, Task)
    addresses = Context(
        task=task_at,
        net=task.topology_arrays,
        dynamics=task.dynamics,
        parameters=task.jobs_parameters,
        episode=groups[EPISODE],
        state=groups[JOBS_STATE],
        slots=groups[SLOTS],
        job_log=groups[JOB_LOG],
        trace=groups[FULL_TRACE],
        net_at=task.topology_arrays,
        logs_jobs=groups[JOB_LOG],
        is_traced=groups[FULL_TRACE],
    )
    ctx: Context = bundle(addresses)
    return ctx
