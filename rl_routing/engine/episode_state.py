"""What the event loop reads and writes. Time is in mean gaps between arrivals."""

from typing import NamedTuple

from rl_routing.support.arrays import Int16s, Integers, Reals, UInt64s

# Why an episode stopped.
DONE, UNFINISHED, WAITING, FULL, NEEDS_MEMORY = range(5)

# The addresses that an episode has, or 0. The last three are for following single jobs.
EPISODE, TRACE, JOB_LOG, PROBES, FLOOR, SLOTS, WIDE_TRACE = ADDRESSES = range(7)


class Task(NamedTuple):
    """One call's orders. The first seven are addresses."""

    topology_arrays: int
    dynamics: int
    plant: int  # 0 unless single jobs are followed
    policy: int
    policy_parameters: int
    shield: int
    shield_parameters: int
    shield_level: int
    decision_bits: int
    arrival_limit: int
    event_limit: int
    job_limit: int
    time_limit: float  # only where single jobs are followed


class Dynamics(NamedTuple):
    n_streams: int
    stream_cumulative: Reals  # of the streams' shares of the Poisson arrivals ...
    mean_gap: float  # ... and between those
    mean_service: Reals  # by activity
    shape: Reals  # by activity, for `variates.draw_time`
    shapes: int  # the address of its `Shapes`
    n_clocks: int
    leaves: int  # of the calendar: the clocks, rounded up to a power of 2
    clock_mask: int
    reset_after: float


class Control(NamedTuple):
    """A rule, and the servers that must pick again after each event."""

    rule: int
    may_idle: int
    caches_decisions: int
    reads_all: int
    watcher_start: Integers  # by move, or where jobs are followed by queue; last, every server
    watchers: Integers
    only_watches: Integers  # by watcher: the move left its own buffers as they were
    frees: Integers  # by server: it is preemptive, and might place its units otherwise


class Episode(NamedTuple):
    """Everything that lets an episode pause between any two decisions."""

    # Single values.
    now: Reals
    epoch: Reals  # the time at which `now` was last 0
    last_event: Reals
    next_arrival: Reals
    next_gap: Reals
    next_stream: Integers
    jobs: Integers
    arrivals: Integers
    events: Integers
    last_move: Integers
    next_watcher: Integers  # how many of the last move's watchers have picked
    pending: Integers  # the decision that a paused episode waits for
    shielded: Integers
    shield_time: Reals  # still lacks `epoch + now` while the shield is in control
    arrival_generator: UInt64s
    service_generator: UInt64s
    decision_generator: UInt64s
    # By buffer, and one more for the outside.
    x: Integers  # longer where single jobs are followed; see row_layout.py
    work: Reals  # left on the first job, as of when its server last turned away
    next_work: Reals
    work_drawn: Reals
    job_time: Reals  # still lacks `x · now`
    # By server, and one more for the outside.
    serving: Integers  # a buffer, or the outside when idle
    due: Reals  # by clock: a server, or as in jobs/state.py
    options: Integers  # non-empty buffers
    option_sum: Integers  # Σ (buffer − outside) over those: names an only option without a search
    # Others.
    calendar: Integers
    move_count: Integers
    weights: Reals


# All that is saved of an episode that has just had an event. These names and their shapes are part
# of the run format. Any other field is private, and `counts.rebuild_episodes` derives it.
LOGICAL_FIELDS = (
    *("now", "epoch", "last_event", "next_arrival", "next_gap", "next_stream"),
    *("x", "work", "next_work", "serving", "due", "shielded"),
    *("arrival_generator", "service_generator", "decision_generator"),
    *("arrivals", "events", "move_count", "job_time", "work_drawn", "shield_time"),
)


class Trace(NamedTuple):
    """The sample path, one entry an event."""

    first_event: Integers
    moves: Int16s
    durations: Reals
    serving: Int16s  # [events, servers]


class Probes(NamedTuple):
    """States on the way, for the control variate. The episode pauses when it has `most`."""

    due: Integers  # the event before which the next is taken
    taken: Integers
    most: Integers
    mean_gap: Integers
    width: Integers
    generator: UInt64s
    rows: Integers


class JobLog(NamedTuple):
    """Arrival times of the jobs inside. Jobs on one route never overtake, so a queue each does."""

    arrived: Reals  # by slot
    behind: Integers  # the next slot on the same route, or the next free one
    free: Integers
    first: Integers  # by route
    last: Integers
    histogram: Integers  # [streams or 1, bins]
    stride: Integers  # from one stream's bins to the next's
