"""Reasons not to trust a score. A policy is called stable only if there is none.

The interval holds if each episode is many times longer than the network's memory, and if the start
is forgotten before the measuring begins. The checks look at the shape of the backlog over time and
not at its size: one that passed small backlogs would pass just the runs that read too low.
"""

import math

import numpy as np
from scipy.special import ndtri

from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.analysis.reach import first_stream
from rl_routing.network.model import Network
from rl_routing.simulation.totals import StreamTotals, Totals
from rl_routing.simulation.windows import Windows, surely_positive
from rl_routing.support.arrays import Reals

# Between successive batches. This much is left when a batch lasts about three relaxation times.
MOST_CORRELATION = 0.2
# One visit to a seldom used buffer gives just over 0.5 if it happens to straddle two batches.
MOST_BUFFER_CORRELATION = 0.6
# In a batch. A single queue with batches this long usually passes MOST_CORRELATION.
LEAST_MEMORIES = 2.5
MOST_BIAS = 0.25  # in standard errors; it takes under one point from the interval's 95%
RISK = 1e-4  # of a false alarm from one test
PATIENCE = 20  # mean stays; an exponential stay is longer once in 5e8 times
# Waiting follows the squares of service times, whose mean over n jobs has skewness 8 √(scv / n).
JOBS_PER_SCV = 500
LOAD_WITH_LOSSES = 0.7

TOO_FEW = "There are too few jobs for the interval to hold. Raise evaluation.jobs."
TOO_SHORT = (
    "The episodes are too short for this load: the backlog changes too slowly for the interval "
    "to hold, and the system time may be far too low. Raise evaluation.jobs."
)
TOO_MANY = (
    "The episodes are so many and so short that their means are biased by more than the interval "
    "allows. Raise evaluation.jobs, or lower evaluation.episodes."
)
SHORT_WARMUP = (
    "The warm-up is too short for this load: the network was still filling when it ended, so the "
    "system time is too low. Raise evaluation.warmup."
)
FALLING = (
    "The backlog is still falling after the warm-up, so the system time is not the long-run one. "
    "Raise evaluation.warmup until it has drained."
)
HELD = (
    "The backlog stays near evaluation.initial_backlog, so its level may come from the start and "
    "not from the policy. Raise evaluation.warmup, or lower evaluation.initial_backlog."
)


def first_doubt(
    network: Network,
    windows: Windows,
    measured: Totals,
    by_stream: StreamTotals,
    usual: float,
    may_idle: bool,
) -> str | None:
    """The warning for a score that cannot be trusted. Of several, the most specific."""
    if not windows.has_batches:
        return TOO_FEW
    scv = max(network.scv[network.topology.activity_server].max(), *(g.scv for g in network.gaps))
    bias = _start_bias(windows, windows.job_time) or _start_bias(windows, windows.cost)
    return (
        _unserved_buffer(network, windows, measured)
        or _drifting_buffer(network, windows)
        or (FALLING if bias > 0 and windows.horizon.initial_backlog else None)
        or (HELD if _is_near_its_start(windows, usual) else None)
        or _too_short_for_load(network, windows)
        or (TOO_SHORT if _remembers(windows) else None)
        or _slow_buffer(network, windows)
        or (SHORT_WARMUP if bias < 0 else FALLING if bias > 0 else None)
        or (TOO_FEW if windows.horizon.measured_arrivals < JOBS_PER_SCV * scv else None)
        or (TOO_MANY if _has_ratio_bias(measured) else None)
        or _unseen_stream(network, windows, measured, by_stream, may_idle)
    )


def _buffer_name(network: Network, buffer: int) -> str:
    topology = network.topology
    if not topology.has_routes:
        return topology.queue_names[buffer]
    server, step = topology.servers[topology.buffer_server[buffer]], topology.buffer_step[buffer]
    return f"{server} (step {step + 1} of {topology.route_names[topology.buffer_route[buffer]]})"


def _services(network: Network, measured: Totals) -> Reals:
    """By queue, with the jobs that gave up."""
    topology = network.topology
    served = measured.moves[:, topology.n_options :].sum(axis=0, dtype=float)
    return np.bincount(topology.activity_queue, served) + measured.abandoned.sum(axis=0)


def _batch_time(windows: Windows, measured: Totals) -> float:
    return float(measured.time.mean()) / windows.buffers.batches


def _unserved_buffer(network: Network, windows: Windows, measured: Totals) -> str | None:
    served, waited = _services(network, measured), measured.job_time.sum(axis=0)
    # The first job of a seldom used buffer may have come just before the end.
    longest_stay = (waited[served > 0] / served[served > 0]).max(initial=0)
    patience = min(PATIENCE * longest_stay, _batch_time(windows, measured))
    starved = np.flatnonzero((served == 0) & (waited > patience))
    if not len(starved):
        return None
    return (
        f"Jobs wait at {_buffer_name(network, starved[0])} and are never served, so their time "
        "has no end. If the policy does serve them in the end, raise evaluation.jobs."
    )


def _drifting_buffer(network: Network, windows: Windows) -> str | None:
    slow = np.flatnonzero(windows.buffers.correlation() > MOST_BUFFER_CORRELATION)
    rise, risk = windows.buffers.rise[:, slow], RISK / max(len(slow), 1)
    if len(rising := slow[surely_positive(rise, risk)]):
        return (
            f"The backlog at {_buffer_name(network, rising[0])} is still rising, so the system "
            "time may be far too low. Raise evaluation.jobs, or evaluation.warmup, to see whether "
            "it settles."
        )
    return FALLING if surely_positive(-rise, risk).any() else None


def _slow_buffer(network: Network, windows: Windows) -> str | None:
    """A small queue can wander or grow, unseen in the noise of the others."""
    correlation = windows.buffers.correlation()
    if correlation.max() <= MOST_BUFFER_CORRELATION:
        return None
    return (
        f"The backlog at {_buffer_name(network, int(correlation.argmax()))} changes too slowly "
        "to tell whether it settles. Raise evaluation.jobs."
    )


def _is_near_its_start(windows: Windows, usual: float) -> bool:
    horizon = windows.horizon
    level = windows.mean_jobs(horizon.total_jobs // 2, horizon.total_jobs).mean()
    return bool(level > usual and 0.5 * level < horizon.initial_backlog < 2 * level)


def _too_short_for_load(network: Network, windows: Windows) -> str | None:
    """No policy forgets faster than one queue at the network's load, whose memory is known.

    This needs no data. Left to `_remembers`, the few runs that passed would be those that read low.
    """
    topology, load, horizon = network.topology, capacity(network).load, windows.horizon
    if topology.can_lose.any():  # it then forgets sooner, by as much as only the data can tell
        load = min(load, LOAD_WITH_LOSSES)
    variability = min(gaps.scv for gaps in network.gaps) + network.scv.min()
    memory = variability * load / (1 - load) ** 2  # in arrivals, in heavy traffic
    least = math.ceil(LEAST_MEMORIES * memory * windows.buffers.batches) * horizon.episodes
    if horizon.measured_arrivals >= least:
        return None
    return f"{TOO_SHORT} This load needs at least {least:,}, and some policies more."


def _remembers(windows: Windows) -> bool:
    """Whether one batch foretells the next.

    By ranks, since a few long excursions raise both the plain correlation and the score.
    """
    time = windows.by_batch(windows.time)
    for total in (windows.job_time, windows.cost):
        ranks = np.empty(time.size)
        ranks[np.argsort(windows.by_batch(total) / time, axis=None)] = np.arange(time.size)
        centred = ranks.reshape(time.shape) - ranks.mean()
        if (centred[:, 1:] * centred[:, :-1]).mean() > MOST_CORRELATION * centred.var():
            return True
    return False


def _start_bias(windows: Windows, total: dict[int, Reals]) -> float:
    """What the opening of the measured part adds to `total`; 0 unless it is sure and it matters."""
    horizon = windows.horizon
    start, jobs = horizon.warmup_jobs, horizon.jobs_per_episode
    whole = total[start + jobs] - total[start]
    # The standard error of `whole` had it been settled throughout, from its second half.
    late = (windows.by_batch(total) / np.diff(windows.edges))[:, windows.buffers.batches // 2 :]
    error = max(jobs * late.std() / np.sqrt(2 * late.size), 1e-9 * whole.mean())
    for length in windows.openings:
        share = length / jobs
        excess = (total[start + length] - total[start] - share * whole) / (1 - share)
        bias = float(excess.mean())
        # Means over short openings are skewed, and a warm-up that is longer has seldom left a bias.
        risk = RISK if length >= start else RISK**2
        # Student's test is the keener with many episodes, and a Brownian bridge with few.
        is_sure = surely_positive(np.sign(bias) * excess, risk) or abs(bias) > (
            -ndtri(risk / 10) * error * np.sqrt(share / (1 - share))
        )
        if is_sure and abs(bias) > MOST_BIAS * error:
            return bias
    return 0.0


def _has_ratio_bias(measured: Totals) -> bool:
    """Mean jobs is a mean of ratios, whose bias does not shrink with more episodes."""
    job_time = measured.job_time.sum(axis=1)
    ratios = job_time / measured.time
    bias = ratios.mean() - job_time.sum() / measured.time.sum()
    return bool(abs(bias) > MOST_BIAS * ratios.std(ddof=1) / np.sqrt(len(ratios)))


def _unseen_stream(
    network: Network, windows: Windows, measured: Totals, by_stream: StreamTotals, may_idle: bool
) -> str | None:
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
    return (
        f"No job of the stream {topology.streams[doubtful[0]]} passed through, so nothing shows "
        "that the policy serves it. Raise evaluation.jobs."
    )
