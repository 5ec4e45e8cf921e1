"""What the event loop reads and writes. Time is in mean gaps between arrivals."""

from typing import NamedTuple

from rl_routing.support.arrays import Int16s, Integers, Reals, UInt64s

# Why an episode stopped.
DONE, UNFINISHED, WAITING, FULL, NEEDS_MEMORY = range(5)

# The groups that an episode may have. A missing one has the address 0.
EPISODE, COMPACT_TRACE, JOB_LOG, PROBES, JOBS_STATE, SLOTS, FULL_TRACE = ADDRESSES = range(7)


class Task(NamedTuple):
    """What one call of the loop is to do: the network, the rules and the limits."""

    topology_arrays: int  # an address, as are the next two
    dynamics: int
    jobs_parameters: int  # 0 unless single jobs are followed
    decision_bits: int  # each event has 2**this places in the sequence of the decisions' draws
    arrival_limit: int
    event_limit: int
    job_limit: int
    time_limit: float  # only where single jobs are followed
    # The addresses of the two `Control`s, and of their rules' parameters.
    policy: int = 0
    policy_parameters: int = 0
    shield: int = 0
    shield_parameters: int = 0
    shield_level: int = 0


class Dynamics(NamedTuple):
    """A network's arrival and service times, and the size of its calendar."""

    n_streams: int
    stream_cumulative: Reals  # of the streams' shares of the Poisson arrivals
    mean_gap: float  # between Poisson arrivals
    mean_service: Reals  # by activity
    shape: Reals  # by activity, for `variates.draw_time`
    shapes: int  # the address of its `Shapes`
    n_clocks: int
    leaves: int  # of the calendar: the clocks, rounded up to a power of 2
    clock_mask: int
    reset_after: float  # the value of `now` above which the clocks are reset


class Control(NamedTuple):
    """A rule, and the *watchers* of each event: the servers that must decide again after it."""

    rule: int
    may_idle: int
    caches_decisions: int
    reads_all: int
    watcher_start: Integers  # by move, or where jobs are followed by queue; last, every server
    watchers: Integers
    is_untouched: Integers  # by watcher: the move left its own queues as they were
    # Only where single jobs are followed; see `Rule`.
    frees: Integers  # by server: the most units of each activity that it frees before it decides
    allocates: Integers  # by server
    reads_order: int
    ignores_units: int
    assignment: int


class Episode(NamedTuple):
    """An episode's state, with all that lets it pause between any two decisions."""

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
    next_watcher: Integers  # how many of the last move's watchers have decided
    pending: Integers  # the decision that a paused episode waits for
    shielded: Integers
    shield_time: Reals  # less `epoch + now` while the shield is in control
    arrival_generator: UInt64s
    service_generator: UInt64s
    decision_generator: UInt64s
    # By queue, and one more for the outside.
    x: Integers  # longer where single jobs are followed; see row_layout.py
    work: Reals  # left on the first job, as of when its server last turned away
    next_work: Reals
    work_drawn: Reals
    job_time: Reals  # ∫ x dt, less `x · now`
    # By server, and one more for the outside.
    serving: Integers  # a queue, or the outside when idle
    due: Reals  # by clock: a server, or as in jobs/state.py
    options: Integers  # non-empty queues
    option_sum: Integers  # Σ (queue − outside) over those: names an only option without a search
    # Others.
    calendar: Integers
    move_count: Integers
    weights: Reals  # the rule's scratch


class CompactTrace(NamedTuple):
    """The sample path of a classic network, whose moves tell where each job went."""

    first_event: Integers
    moves: Int16s
    durations: Reals
    in_service: Int16s  # [events, servers]


class Probes(NamedTuple):
    """States sampled along the path. The episode stops when it has `most` of them."""

    due: Integers  # the event before which the next is taken
    taken: Integers
    most: Integers
    mean_gap: Integers
    width: Integers
    generator: UInt64s
    rows: Integers


class JobLog(NamedTuple):
    """What single jobs have met; see job_log.py."""

    n_streams: Integers
    target: Reals  # by stream: its `target_wait`
    sums: Reals  # [periods, streams, sums]
    by_stream: Integers  # each stream has histograms of its own
    system_times: Integers  # [streams or 1, bins]
    waits: Integers  # of the jobs that were served
    by_period: Integers  # there are histograms of waits by period
    period_waits: Integers  # [periods, streams, bins]
    # The periods of the day.
    n_periods: Integers
    starts: Reals
    day_length: Reals
    leeway: Reals
    period: Integers  # the present one
    closed_at: Reals  # the time at which the last one ended
    busy_until_then: Reals
    period_time: Reals
    period_busy_time: Reals
    # Only for the back end `counts`. Jobs on one route never overtake, so each route has a list.
    arrived: Reals  # by slot
    in_service: Reals  # the time that the job has been served for
    behind: Integers  # the next slot on the same route, or the next free one
    free: Integers
    first: Integers  # by route
    last: Integers
    head: Integers  # by queue: the slot of the next job that it serves
    work_done: Reals  # on the jobs before that one
