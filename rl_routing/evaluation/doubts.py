"""Reasons not to trust a score. A policy is called stable only if there is none.

The interval holds if each episode is many times longer than the network's memory, and if the start
is forgotten before the measuring begins. The checks look at the shape of the backlog over time and
not at its size: one that passed small backlogs would pass just the runs that read too low.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtri

from rl_routing.evaluation.horizon import Horizon
from rl_routing.evaluation.tails import waiting_skewness
from rl_routing.evaluation.windows import SameMean, Windows, surely_positive
from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.analysis.reach import first_stream
from rl_routing.network.analysis.relaxation import least_batch
from rl_routing.network.model import Network
from rl_routing.simulation.totals import StreamTotals, Totals
from rl_routing.support.arrays import Reals

# Between successive batches. This much is left when a batch lasts about three relaxation times.
MOST_CORRELATION = 0.2
# One visit to a seldom used queue gives just over 0.5 if it happens to straddle two batches.
MOST_QUEUE_CORRELATION = 0.6
MOST_BIAS = 0.25  # in standard errors; it takes under one point from the interval's 95%
RISK = 1e-4  # of a false alarm from one test
PATIENCE = 20  # mean stays; an exponential stay is longer once in 5e8 times
# Waiting follows the squares of service times and gaps. For a gamma time, the mean of n squares
# has the skewness 8 √(scv / n), so the two limits agree.
JOBS_PER_SCV, MOST_SKEWNESS = 500, 0.36
STEP_UP = 4  # the advice multiplies a setting by this, if nothing says how much is enough


class Doubt(NamedTuple):
    """A reason not to trust a score, and the setting to raise."""

    reason: str
    key: Literal["jobs", "warmup"] = "jobs"
    otherwise: str = ""  # another remedy


TOO_FEW = Doubt("There are too few jobs for the interval to hold.")
TOO_SHORT = Doubt(
    "The episodes are too short for this load: the backlog changes too slowly for the interval "
    "to hold, and the system time may be far too low."
)
TOO_SKEWED = Doubt(
    "Much of the waiting comes from a few long services, and too few of them were met for the "
    "interval to hold."
)
TOO_MANY = Doubt(
    "The episodes are so many and so short that their means are biased by more than the interval "
    "allows.",
    otherwise="lower evaluation.episodes",
)
SHORT_WARMUP = Doubt(
    "The warm-up is too short for this load: the network was still filling when it ended, so the "
    "system time is too low.",
    "warmup",
)
NO_WARMUP = Doubt(
    "One period from an empty start cannot show whether the next would be like it.", "warmup"
)
FALLING = Doubt(
    "The backlog is still falling after the warm-up, so the system time is not the long-run one.",
    "warmup",
)
HELD = Doubt(
    "The backlog stays near evaluation.initial_backlog, so its level may come from the start and "
    "not from the policy.",
    "warmup",
    "lower evaluation.initial_backlog",
)


def first_doubt(
    network: Network,
    windows: Windows,
    measured: Totals,
    by_stream: StreamTotals,
    usual: float,
    may_idle: bool,
) -> str | None:
    """The warning for a score that cannot be trusted, or None. Of several, the most specific."""
    horizon = windows.horizon
    least = _LeastJobs.of(network, horizon, measured)
    doubt: Doubt | None = TOO_FEW
    if windows.has_batches:
        bias = _start_bias(windows, windows.job_time) or _start_bias(windows, windows.holding_cost)
        doubt = (
            _unserved_queue(network, windows, measured)
            or _drifting_queue(network, windows)
            or (FALLING if bias > 0 and horizon.initial_backlog else None)
            or (HELD if _is_near_its_start(windows, usual) else None)
            or _too_short_for_load(horizon, least.for_load)
            or (TOO_SHORT if _batches_are_correlated(windows) else None)
            or _slow_queue(network, windows)
            or (SHORT_WARMUP if bias < 0 else FALLING if bias > 0 else None)
            or (None if horizon.warmup or windows.openings else NO_WARMUP)
            or (TOO_FEW if horizon.measured_arrivals < least.for_variability else None)
            or (TOO_SKEWED if horizon.measured_arrivals < least.for_skewness else None)
            or (TOO_MANY if _has_ratio_bias(measured) else None)
            or _unseen_stream(network, windows, measured, by_stream, may_idle)
        )
    if not doubt:
        return None
    value = (
        _enough_jobs(horizon, least) if doubt.key == "jobs" else _enough_warmup(network, horizon)
    )
    otherwise = f", or {doubt.otherwise}" if doubt.otherwise else ""
    return f"{doubt.reason} Raise evaluation.{doubt.key} to {rounded_up(value)}{otherwise}."


class _LeastJobs(NamedTuple):
    """Lower limits on the measured arrivals of all episodes together."""

    for_load: int
    for_variability: float
    for_skewness: float

    @classmethod
    def of(cls, network: Network, horizon: Horizon, measured: Totals) -> "_LeastJobs":
        topology = network.topology
        # No policy forgets faster than one queue at the network's load. This needs no data: left
        # to `_batches_are_correlated`, the few runs that passed would be those that read low.
        batch = least_batch(network, capacity(network).load, network.scv.min())
        scv = max(network.step_scv.max(), *(g.scv for g in network.gaps))
        skewness = waiting_skewness(network, measured.services(topology))
        return cls(
            math.ceil(batch * horizon.batches) * horizon.episodes,
            JOBS_PER_SCV * scv,
            horizon.measured_arrivals * (skewness / MOST_SKEWNESS) ** 2,
        )


def _enough_jobs(horizon: Horizon, least: _LeastJobs) -> float:
    """The jobs to advise. At just the least number, many runs still fail the tests of batches."""
    one_to_a_batch = horizon.batches * horizon.episodes * (horizon.step or 1)
    return max(STEP_UP * horizon.measured_arrivals, 2 * max(least), one_to_a_batch)


def _enough_warmup(network: Network, horizon: Horizon) -> float:
    """The warm-up to advise: it drains the initial backlog twice over at the spare capacity."""
    load, step = min(capacity(network).load, 0.99), horizon.step or 1
    drained = 2 * horizon.initial_backlog * load / (1 - load)
    return max(step * max(STEP_UP * horizon.warmup_jobs, horizon.jobs_per_episode / 2), drained, 2)


def rounded_up(value: float) -> int:
    """The value, rounded up to two significant digits."""
    unit = 10 ** max(math.floor(math.log10(value)) - 1, 0)
    return math.ceil(value / unit - 1e-9) * unit


def _queue_name(network: Network, queue: int) -> str:
    topology = network.topology
    if not topology.has_routes:
        return topology.queue_names[queue]
    server, step = topology.servers[topology.buffer_server[queue]], topology.buffer_step[queue]
    return f"{server} (step {step + 1} of {topology.route_names[topology.buffer_route[queue]]})"


def _services(network: Network, measured: Totals) -> Reals:
    """The jobs that left each queue, served or by abandonment."""
    topology = network.topology
    served = np.bincount(topology.activity_queue, measured.services(topology))
    return served + measured.abandoned.sum(axis=0)


def _batch_time(windows: Windows, measured: Totals) -> float:
    return float(measured.time.mean()) / windows.queues.batches


def _unserved_queue(network: Network, windows: Windows, measured: Totals) -> Doubt | None:
    served, waited = _services(network, measured), measured.job_time.sum(axis=0)
    # The first job of a seldom used queue may have come just before the end.
    longest_stay = (waited[served > 0] / served[served > 0]).max(initial=0)
    patience = min(PATIENCE * longest_stay, _batch_time(windows, measured))
    starved = np.flatnonzero((served == 0) & (waited > patience))
    if not len(starved):
        return None
    return Doubt(
        f"Jobs wait at {_queue_name(network, starved[0])} and are never served, so their time "
        "has no end, unless the policy serves them later."
    )


def _drifting_queue(network: Network, windows: Windows) -> Doubt | None:
    slow = np.flatnonzero(windows.queues.correlation() > MOST_QUEUE_CORRELATION)
    if windows.same_mean is SameMean.AT_ONE_TIME and not windows.horizon.initial_backlog:
        return None  # the phases of a period rise and fall too, so `_slow_queue` judges alone
    rise, risk = windows.queues.rise[:, slow], RISK / max(len(slow), 1)
    if len(rising := slow[surely_positive(rise, risk)]):
        return Doubt(
            f"The backlog at {_queue_name(network, rising[0])} is still rising, so the system "
            "time may be far too low, and it may never settle."
        )
    return FALLING if surely_positive(-rise, risk).any() else None


def _slow_queue(network: Network, windows: Windows) -> Doubt | None:
    """A doubt if one queue changes slowly, which the noise of larger ones may hide."""
    correlation = windows.queues.correlation()
    if correlation.max() <= MOST_QUEUE_CORRELATION:
        return None
    return Doubt(
        f"The backlog at {_queue_name(network, int(correlation.argmax()))} changes too slowly "
        "to tell whether it settles."
    )


def _is_near_its_start(windows: Windows, usual: float) -> bool:
    horizon = windows.horizon
    level = windows.mean_jobs(horizon.total_jobs // 2, horizon.total_jobs).mean()
    return bool(level > usual and 0.5 * level < horizon.initial_backlog < 2 * level)


def _too_short_for_load(horizon: Horizon, least: int) -> Doubt | None:
    if horizon.measured_arrivals >= least:
        return None
    return Doubt(f"{TOO_SHORT.reason} This load needs at least {least:,} jobs.")


def _ranks(values: Reals) -> Reals:
    """The ranks, centred on 0. Values that are equal but for rounding share a rank."""
    values = np.round(values / float(np.abs(values).max() or 1), 9)
    ordered = np.sort(values)
    return (
        np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right") - len(values)
    )


def _batches_are_correlated(windows: Windows) -> bool:
    """Whether the means of successive batches are correlated.

    It compares ranks, since a few long excursions raise both the plain correlation and the score.
    """
    time, axis = windows.by_batch(windows.time), windows.same_mean.value
    for total in (windows.job_time, windows.holding_cost):
        means = windows.by_batch(total) / time
        if axis is None:
            ranks = _ranks(means.ravel()).reshape(means.shape)
        else:
            ranks = np.apply_along_axis(_ranks, axis, means)
        if (ranks[:, 1:] * ranks[:, :-1]).mean() > MOST_CORRELATION * ranks.var():
            return True
    return False


def _start_bias(windows: Windows, total: dict[int, Reals]) -> float:
    """What the opening of the measured part adds to `total`; 0 unless it is sure and it matters."""
    horizon = windows.horizon
    start, jobs = horizon.warmup_jobs, horizon.jobs_per_episode
    whole = total[start + jobs] - total[start]
    # The standard error of `whole` had it been settled throughout, from its second half.
    late = (windows.by_batch(total) / np.diff(windows.edges))[:, windows.queues.batches // 2 :]
    late = late - late.mean(axis=windows.same_mean.value, keepdims=True)
    error = max(jobs * late.std() / np.sqrt(2 * late.size), 1e-9 * whole.mean())
    for length in windows.openings:
        share = length / jobs
        excess = (total[start + length] - total[start] - share * whole) / (1 - share)
        bias = float(excess.mean())
        # Means over short openings are skewed, and a warm-up that is longer has seldom left a bias.
        risk = RISK if length >= start else RISK**2
        # Student's test is the keener with many episodes, and a Brownian bridge with few. The
        # start is common to all episodes, so the bridge must not answer to a burst in one of them.
        is_beyond_bridge = abs(bias) > -ndtri(risk / 10) * error * np.sqrt(share / (1 - share))
        is_typical = np.sign(bias) * np.median(excess) > abs(bias) / 4
        is_sure = surely_positive(np.sign(bias) * excess, risk) or (is_beyond_bridge and is_typical)
        if is_sure and abs(bias) > MOST_BIAS * error:
            return bias
    return 0.0


def _has_ratio_bias(measured: Totals) -> bool:
    """Whether the mean of the episodes' ratios is biased, which more episodes do not cure."""
    job_time = measured.job_time.sum(axis=1)
    ratios = job_time / measured.time
    bias = ratios.mean() - job_time.sum() / measured.time.sum()
    return bool(abs(bias) > MOST_BIAS * ratios.std(ddof=1) / np.sqrt(len(ratios)))


def _unseen_stream(
    network: Network, windows: Windows, measured: Totals, by_stream: StreamTotals, may_idle: bool
) -> Doubt | None:
    topology, unseen = network.topology, by_stream.left.sum(axis=0) == 0
    if not unseen.any():
        return None
    # Settled servers that never idle would soon finish a short job, whatever its class.
    is_long = network.step_rates * _batch_time(windows, measured) < 1
    has_a_long_step = np.isin(
        np.arange(len(unseen)), first_stream(topology)[topology.activity_queue[is_long]]
    )
    is_turned_away = (by_stream.arrivals > by_stream.entered).any(axis=0) & ~by_stream.job_time.any(
        axis=0
    )
    doubtful = np.flatnonzero(unseen & (has_a_long_step | may_idle) & ~is_turned_away)
    if not len(doubtful):
        return None
    return Doubt(
        f"No job of the stream {topology.streams[doubtful[0]]} passed through, so nothing shows "
        "that the policy serves it."
    )
