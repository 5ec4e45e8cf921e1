"""Fitting V to Poisson's equation c + LV = g, on episodes of its own.

V(x) is then about the cost that is still to come from x, beyond the average: the relative value.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rl_routing.evaluation.control_variate.basis import SCALES, Basis, feature_count
from rl_routing.evaluation.control_variate.probing import Prober
from rl_routing.evaluation.horizon import Horizon
from rl_routing.markov.rates import Chain
from rl_routing.network.model import Network
from rl_routing.network.model.mechanisms import MARKOVIAN
from rl_routing.simulation.backends import simulator_for
from rl_routing.simulation.controller import Controller
from rl_routing.support.arrays import Integers, Reals

MEAN_GAP = 24  # events between an evaluation's probes
# An episode's mean over its probes is a ratio, whose bias falls with their number. The bias must
# stay far below the interval, which narrows with the number of episodes. So each episode needs at
# least 400 probes, and at least 10 times as many probes as there are episodes.
LEAST_PROBES, LEAST_PROBES_PER_EPISODE = 400, 10

EPISODES = 20  # of the fit
SHARE = 0.1  # the fit's jobs, as a share of the evaluation's
PILOT = 0.1  # a first run with this share of the fit's jobs warms up, and counts the events per job
PROBES_PER_FEATURE = 60
WORK_PER_EVENT = 750  # multiplications that take about as long as one simulated event
MOST_FEATURES = 1000
RIDGE = 1e-3
RELAXATIONS = 4  # after so many relaxation times, an empty start hardly biases a score
BLOCK = 256  # rows at a time, so that their features fit in the CPU's cache


class Costs(NamedTuple):
    """One value for each of the rates c that the scores are made of. Each has a V of its own."""

    jobs: Reals
    holding: Reals
    waiting: Reals  # its cost
    loss_costs: Reals
    lost: Reals
    kept_out: Reals  # arrivals that enter no queue


def cost_rates(chain: Chain, rows: Integers, rates: Reals) -> Reals:
    """[rows, `Costs`]: c in each state, given the rates of its jumps."""
    topology, jumps, outside = chain.topology, chain.jumps, chain.topology.n_buffers
    jobs = rows[:, :outside].astype(float)
    by_jump = [
        np.append(topology.loss_cost, 0)[jumps.lost_at],
        jumps.lost_at < outside,
        (jumps.source == outside) & (jumps.target == outside),
    ]
    held = jobs @ np.ones(outside), jobs @ topology.buffer_cost
    waiting = np.zeros(len(rows))
    if topology.waiting_cost.any():
        units = rows[:, jumps.units_at :][:, : topology.n_activities]
        waiting = (
            jobs @ topology.waiting_cost - units @ topology.waiting_cost[topology.activity_queue]
        )
    return np.column_stack([*held, waiting, rates @ np.transpose(by_jump)])


def _blocks(rows: Integers) -> list[slice]:
    return [slice(start, start + BLOCK) for start in range(0, len(rows), BLOCK)]


@dataclass(frozen=True)
class ValueFunction:
    """The fitted V = w·φ of each cost."""

    chain: Chain
    basis: Basis
    weights: Reals  # [features, distinct costs]
    column: Integers  # by `Costs`: its column of `weights`; equal costs share one, so stay equal
    relaxation_time: float = np.inf  # over which the start's effect on V's mean falls by a factor e
    # By `Costs`: the largest |ΔV| for one more job in a queue, at the probe where it was longest.
    largest_step: Reals | float = 0.0

    def at(self, rows: Integers) -> Reals:
        """[rows, `Costs`]: V."""
        values = [self.basis.features(rows[own]) @ self.weights for own in _blocks(rows)]
        return np.vstack(values)[:, self.column]

    def drifts(self, rows: Integers, rates: Reals) -> Reals:
        """[rows, `Costs`]: LV."""
        drifts = [self.basis.drifts(rows[own], rates[own]) @ self.weights for own in _blocks(rows)]
        return np.vstack(drifts)[:, self.column]

    def start_is_forgotten(self, horizon: Horizon) -> bool:
        """Whether the episodes start empty, and the warm-up leaves no bias that could show.

        A bias that is small beside the plain interval may be large beside the controlled one.
        """
        warmup = horizon.warmup_jobs / self.chain.network.arrival_rate
        return not horizon.initial_backlog and warmup >= RELAXATIONS * self.relaxation_time


def _functions_per_queue(queues: int, events: float) -> int:
    """The most functions of each queue that an evaluation of so many events can afford, or 0.

    The fit has `PROBES_PER_FEATURE` probes for each feature, and takes features² multiplications
    for each probe. It must not take longer than the evaluation, or have more probes than events.
    """
    most = min(
        (events * WORK_PER_EVENT / PROBES_PER_FEATURE) ** (1 / 3),
        events * SHARE / PROBES_PER_FEATURE,
        MOST_FEATURES,
    )
    return max((each for each in SCALES if feature_count(queues, each) <= most), default=0)


def _solve(chain: Chain, rows: Integers, per_queue: int) -> ValueFunction:
    """Least-squares TD: the w for which c + w·Lφ is uncorrelated with every feature.

    That is −Cov(φ, Lφ) w = Cov(φ, c), over the probes weighted by time, with a small ridge.
    """
    rates, jobs = chain.rates(rows), rows[:, : chain.topology.n_buffers]
    share = 1 / rates.sum(axis=1)  # of time
    share /= share.sum()
    costs = cost_rates(chain, rows, rates)
    column = np.array([(costs == own[:, None]).all(axis=0).argmax() for own in costs.T])
    distinct, column = np.unique(column, return_inverse=True)
    costs = costs[:, distinct] - share @ costs[:, distinct]
    basis = Basis(jobs, per_queue, chain.jumps.source, chain.jumps.target)
    matrix, right = np.zeros((basis.count,) * 2), np.zeros((basis.count, len(distinct)))
    means, squares = np.zeros((2, 2, basis.count))  # each of φ and of Lφ
    for own in _blocks(rows):
        both = features, drifts = basis.features_and_drifts(rows[own], rates[own])
        weighted = features.T * share[own]
        matrix -= weighted @ drifts
        right += weighted @ costs[own]
        means += [share[own] @ values for values in both]
        squares += [share[own] @ values**2 for values in both]
    matrix += np.outer(*means)
    scale = np.sqrt(squares[0] * squares[1])
    matrix += np.diag(RIDGE * scale + (scale == 0))
    values = ValueFunction(chain, basis, np.linalg.solve(matrix, right).astype(float), column)
    fullest = jobs[jobs.argmax(axis=0)]  # a row for each queue
    steps = values.at(fullest + np.eye(len(fullest), dtype=np.int64)) - values.at(fullest)
    values = replace(values, largest_step=np.abs(steps).max(axis=0))
    # With c the number of jobs, LV = g − c. Regressing that on V shows that V returns to its mean
    # at about the rate Cov(V, c) / Var V. The relaxation time is 1 over this rate.
    variance, covariance = np.cov(values.at(rows)[:, 0], costs[:, 0], aweights=share)[0]
    return replace(values, relaxation_time=variance / covariance) if covariance > 0 else values


def fit_values(
    network: Network,
    controller: Controller,
    horizon: Horizon,
    seed: np.random.SeedSequence,
    threads: int,
    cap: int,
) -> ValueFunction | None:
    """V for an evaluation with this horizon, or None if the control variate is not to be tried.

    It is not tried if the generator is inexact, if the queues are too many, if an episode reaches
    `cap` jobs, or if the evaluation is too short to pay for the fit or to have enough probes.
    """
    queues = network.topology.n_buffers
    if not network.mechanisms <= MARKOVIAN or feature_count(queues, 1) > MOST_FEATURES:
        return None
    if controller.rule.has_memory:
        return None  # the state does not tell where its next job goes
    episodes = simulator_for(controller.rule, network, EPISODES, seed, threads)
    episodes.start()
    arrivals = int(SHARE * horizon.jobs / EPISODES)
    pilot = max(int(PILOT * arrivals), 1)
    if episodes.run(controller, arrivals=pilot, jobs=cap).any():
        return None
    events = horizon.jobs * episodes.events.mean() / pilot
    per_queue, probes = _functions_per_queue(queues, events), events / horizon.episodes / MEAN_GAP
    if not per_queue or probes < max(LEAST_PROBES, LEAST_PROBES_PER_EPISODE * horizon.episodes):
        return None
    gap = SHARE * events / (PROBES_PER_FEATURE * feature_count(queues, per_queue))
    taken: list[Integers] = []
    prober = Prober(episodes, controller, int(gap), lambda rows, _: taken.append(rows))
    if prober.run(arrivals=arrivals + pilot, jobs=cap).any():
        return None
    prober.hand_on()
    chain = Chain(network, controller, np.random.default_rng(seed.spawn(1)[0]))
    return _solve(chain, np.vstack(taken), per_queue)
