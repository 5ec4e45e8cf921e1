"""V: for each cost, roughly how much more of it is to come from a state than on average."""

from dataclasses import dataclass, replace

import numpy as np

from rl_routing.evaluation.control_variate.basis import SCALES, Basis, feature_count
from rl_routing.evaluation.control_variate.jumps import Jumps
from rl_routing.evaluation.control_variate.probing import Prober
from rl_routing.evaluation.horizon import Horizon
from rl_routing.network.model import Network
from rl_routing.network.model.mechanisms import MARKOVIAN
from rl_routing.simulation.controller import Controller
from rl_routing.simulation.episodes import Episodes
from rl_routing.support.arrays import Integers, Reals

SUPPORTS = MARKOVIAN

MEAN_GAP = 24  # events between an evaluation's probes; cost + LV varies little, so few are enough
# An episode's mean over its probes is a ratio, whose bias falls with their number. It must stay far
# below the interval, which narrows with the number of episodes.
LEAST_PROBES, LEAST_PROBES_AN_EPISODE = 400, 10

EPISODES = 20
SHARE = 0.1  # of the evaluation's jobs
OPENING = 0.1  # of those, to count the events that a job brings
PROBES_A_FEATURE = 60
WORK_AN_EVENT = 750  # multiplications, in about the time of one of the evaluation's events
MOST_FEATURES = 1000
RIDGE = 1e-3
RELAXATIONS = 4  # after so many, an empty start shifts a score by a small part of its interval
BLOCK = 256  # rows, whose features fit in the CPU's cache


def _blocks(rows: Integers) -> list[slice]:
    return [slice(start, start + BLOCK) for start in range(0, len(rows), BLOCK)]


@dataclass(frozen=True)
class Values:
    jumps: Jumps
    basis: Basis
    weights: Reals  # [features, distinct costs]
    column: Integers  # by `Costs`; equal costs share one, and so stay equal to the last digit
    relaxation_time: float = np.inf  # in which the mean of V forgets the start, by a factor of e
    largest_rise: Reals | float = (
        0.0  # by `Costs`: of V with one more job, in the fullest state seen
    )

    def at(self, rows: Integers) -> Reals:
        """[rows, `Costs`]"""
        values = [self.basis.features(rows[own]) @ self.weights for own in _blocks(rows)]
        return np.vstack(values)[:, self.column]

    def drifts(self, rows: Integers, rates: Reals) -> Reals:
        """[rows, `Costs`]: LV."""
        drifts = [self.basis.drifts(rows[own], rates[own]) @ self.weights for own in _blocks(rows)]
        return np.vstack(drifts)[:, self.column]

    def forget_the_start(self, horizon: Horizon) -> bool:
        """A bias from the start that the plain interval hides may be far beyond the narrow one."""
        warmup = horizon.warmup_jobs / self.jumps.network.arrival_rate
        return not horizon.initial_backlog and warmup >= RELAXATIONS * self.relaxation_time


def _functions_a_queue(queues: int, events: float) -> int:
    """As many as an evaluation of so many events has the states and the time to fit; or 0."""
    most = min(
        (events * WORK_AN_EVENT / PROBES_A_FEATURE) ** (1 / 3),
        events * SHARE / PROBES_A_FEATURE,
        MOST_FEATURES,
    )
    return max((each for each in SCALES if feature_count(queues, each) <= most), default=0)


def _solve(jumps: Jumps, rows: Integers, per_queue: int) -> Values:
    """Least-squares TD: cost + LV, less its mean, is orthogonal to every feature."""
    rates = jumps.rates(rows)
    share = 1 / rates.sum(axis=1)  # a state lasts this long
    share /= share.sum()
    costs = jumps.costs(rows, rates)
    column = np.array([(costs == own[:, None]).all(axis=0).argmax() for own in costs.T])
    distinct, column = np.unique(column, return_inverse=True)
    costs = costs[:, distinct] - share @ costs[:, distinct]
    basis = Basis(rows[:, : jumps.topology.n_buffers], per_queue, jumps.source, jumps.target)
    matrix, right = np.zeros((basis.count,) * 2), np.zeros((basis.count, len(distinct)))
    means, squares = np.zeros((2, 2, basis.count))
    for own in _blocks(rows):
        both = features, drifts = basis.features_and_drifts(rows[own], rates[own])
        weighed = features.T * share[own]
        matrix -= weighed @ drifts
        right += weighed @ costs[own]
        means += [share[own] @ values for values in both]
        squares += [share[own] @ values**2 for values in both]
    matrix += np.outer(*means)
    scale = np.sqrt(squares[0] * squares[1])
    matrix += np.diag(RIDGE * scale + (scale == 0))
    values = Values(jumps, basis, np.linalg.solve(matrix, right).astype(float), column)
    jobs = rows[:, : jumps.topology.n_buffers]
    fullest = jobs[jobs.argmax(axis=0)]  # a row for each queue
    rises = values.at(fullest + np.eye(len(fullest), dtype=np.int64)) - values.at(fullest)
    values = replace(values, largest_rise=np.abs(rises).max(axis=0))
    # Var V over the rate at which V falls back to its mean, which is Cov(V, jobs).
    spread = np.cov(values.at(rows)[:, 0], costs[:, 0], aweights=share)[0]
    return replace(values, relaxation_time=spread[0] / spread[1]) if spread[1] > 0 else values


def fit_values(
    network: Network,
    controller: Controller,
    horizon: Horizon,
    seed: np.random.SeedSequence,
    threads: int,
    cap: int,
) -> Values | None:
    """From episodes of its own. None if they diverge, or the evaluation is too short to pay."""
    queues = network.topology.n_buffers
    if not network.mechanisms <= SUPPORTS or feature_count(queues, 1) > MOST_FEATURES:
        return None
    episodes = Episodes.suited_to(controller.rule, network, EPISODES, seed, threads)
    episodes.start()
    arrivals = int(SHARE * horizon.jobs / EPISODES)
    opening = max(int(OPENING * arrivals), 1)
    if episodes.run(controller, arrivals=opening, jobs=cap).any():
        return None
    events = horizon.jobs * episodes.state.events.mean() / opening
    per_queue, probes = _functions_a_queue(queues, events), events / horizon.episodes / MEAN_GAP
    if not per_queue or probes < max(LEAST_PROBES, LEAST_PROBES_AN_EPISODE * horizon.episodes):
        return None
    gap = SHARE * events / (PROBES_A_FEATURE * feature_count(queues, per_queue))
    taken: list[Integers] = []
    prober = Prober(episodes, controller, int(gap), lambda rows, _: taken.append(rows))
    if prober.run(arrivals=arrivals + opening, jobs=cap).any():
        return None
    prober.hand_on()
    return _solve(
        Jumps(network, controller, np.random.default_rng(seed.spawn(1)[0])),
        np.vstack(taken),
        per_queue,
    )
