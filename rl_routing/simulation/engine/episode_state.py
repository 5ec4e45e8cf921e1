"""What the event loop reads and writes. Time is in mean gaps between arrivals."""

from typing import NamedTuple

from rl_routing.support.arrays import Integers, Reals, Shorts, Words


class Dynamics(NamedTuple):
    stream_cumulative: Reals  # of the streams' shares of the arrivals
    mean_service: Reals
    scv: Reals
    leaves: int  # of the calendar: the servers, rounded up to a power of 2


class Control(NamedTuple):
    """A rule, and the servers that must pick again after each move."""

    rule: int
    may_idle: int
    use_memo: int
    watcher_start: Integers  # by move; one more entry lists every server
    watchers: Integers
    only_watches: Integers  # by watcher: the move left its own buffers as they were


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
    arrival_generator: Words
    service_generator: Words
    decision_generator: Words
    # By buffer, and one more for the outside.
    x: Integers
    work: Reals  # left on the first job, as of when its server last turned away
    next_work: Reals
    work_drawn: Reals
    job_time: Reals  # still lacks `x · now`
    # By server, and one more for the outside.
    serving: Integers  # a buffer, or the outside when idle
    due: Reals
    options: Integers  # non-empty buffers
    option_sum: Integers  # Σ (buffer − outside) over those: names an only option without a search
    # Others.
    calendar: Integers
    move_count: Integers
    weights: Reals


# All that is saved of an episode that has just had an event. These names and their shapes are part
# of the run format. Any other field is private, and `loop.rebuild_episodes` derives it.
LOGICAL_FIELDS = (
    *("now", "epoch", "last_event", "next_arrival", "next_gap", "next_stream"),
    *("x", "work", "next_work", "serving", "due", "shielded"),
    *("arrival_generator", "service_generator", "decision_generator"),
    *("arrivals", "events", "move_count", "job_time", "work_drawn", "shield_time"),
)


class Trace(NamedTuple):
    """The sample path, one entry an event."""

    first_event: Integers
    moves: Shorts
    durations: Reals
    serving: Shorts  # [events, servers]


class JobLog(NamedTuple):
    """Arrival times of the jobs inside. Jobs on one route never overtake, so a queue each does."""

    arrived: Reals  # by slot
    behind: Integers  # the next slot on the same route, or the next free one
    free: Integers
    first: Integers  # by route
    last: Integers
    histogram: Integers
