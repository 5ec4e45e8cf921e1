"""The critic V = w·φ, fitted by least-squares temporal differences on the newest probes.

With δ = c − g + w·Lφ, each update but the first moves w halfway to the solution of

    E[(φ − τ·Lφ) · δ] = 0

τ is a time. With τ = 0 this is LSTD(0), and as τ grows it turns into minimising E[δ²]. A τ between
the two keeps δ small, and so the noise of the actor's gradient. φ − τ·Lφ are the *instruments*, as
in instrumental-variable regression. g is not a weight: it is the mean of c + w·Lφ.

The means are over the probes of the last few samples, each with the Lφ of the policy that drew it.
A probe's weight is its mean duration / (c + a job's mean cost), so that the few states with long
queues do not govern the fit. There c counts the jobs in service as if they waited, on average. A
ridge on the change in w keeps the equations solvable.
"""

from typing import Any

import numpy as np
from scipy import sparse

from rl_routing.learners.common.actor_critic.drift import COST, PHASE, TOTAL_RATE
from rl_routing.learners.common.actor_critic.features import Features
from rl_routing.learners.common.actor_critic.replay import CriticBatch, centred
from rl_routing.learners.common.actor_critic.ridge_solver import BroadStates, RidgeSolver
from rl_routing.support.arrays import Integers, Reals

BATCHES = 5  # the fit uses one batch of probes from each of this many iterations
MOST_TAU, TAU_OF_A_STAY = 25, 0.1  # τ is a tenth of a job's stay, and at most the time of 25 events
STEP = 0.5
# A step is halved, up to 8 times, while it would multiply the root mean square of δ by over 1.25.
MOST_GROWTH, HALVINGS = 1.25, 8
BROAD_STATES = BroadStates(share=0.01, least=1)
SOLVER_STEPS = 22
CHUNK = 64  # rows at a time, which fit in the CPU's cache
CEILING_FACTOR, CEILING_MARGIN = 1.25, 3  # a ceiling is 1.25 times the longest queue seen, plus 3
EPISODE_GROUPS = 16  # a batch is cut into this many equal parts, which stand for its episodes
RUNAWAY = 1.5  # a backlog over this many times the median episode's largest raises no ceiling


class Critic:
    """The weights w, and a row for each of the newest probes.

    w starts as a fitted multiple of `shape`, the actor's first θ, so that V rises with the queues
    even in states that it never sees. The weight of the loss feature (see aggregates.py) is the
    known loss cost, and is not fitted.
    """

    def __init__(self, features: Features, shape: Reals) -> None:
        self.features, self.weights, self.fits = features, features.loss_weights(), 0
        self.is_fitted = self.weights == 0
        of_state = ~np.isin(features.pairs, features.first[features.is_event]).any(axis=1)
        self.shape = (shape * of_state).astype(np.float32)
        self.n_rows = int(max(min(max(10 * len(features), 4000), 9000), 1.25 * len(features)))
        # The rows are a ring buffer. They are too large to save, so a loaded critic redoes them.
        self.bases: Any = np.zeros((self.n_rows, features.size), np.float32)  # z
        self.drifts: Any = np.zeros((self.n_rows, len(features)), np.float32)  # Lφ
        self.instruments = np.zeros_like(self.drifts)
        self.readings = np.zeros((self.n_rows, 3))  # see drift.py
        self.batches: list[CriticBatch] = []
        self.rows_written, self._batches_written = 0, 0

    @property
    def batch_size(self) -> int:
        """The number of probes that it wants of each sample."""
        return self.n_rows // BATCHES

    @property
    def seen(self) -> Reals:
        """The basis z of each row in use."""
        return self.bases[: self.rows_written]

    def _states(self) -> Any:
        return sparse.vstack([batch.states for batch in self.batches], format="csr")

    def states(self) -> Integers | None:
        """The states of its rows, as the first columns of x."""
        width = self.features.topology.n_columns + 1
        return self._states()[:, :width].toarray() if self.batches else None

    def ceilings(self) -> Integers:
        """The actor's ceilings, for each queue and then for all jobs: a little above those seen.

        States far above most episodes' backlogs are left out. Otherwise one episode that runs away
        would raise, in each iteration, the ceilings that are there to stop it.
        """
        jobs = self._states()[:, : self.features.topology.n_buffers]
        # A batch lists its states episode by episode.
        groups = np.concatenate(
            [np.arange(n) * EPISODE_GROUPS // n for n in map(len, self.batches)]
        )
        backlogs = jobs.sum(axis=1)
        usual_peak = np.median([backlogs[groups == group].max() for group in np.unique(groups)])
        jobs = jobs[backlogs <= RUNAWAY * usual_peak]
        longest = np.append(jobs.max(axis=0).toarray(), jobs.sum(axis=1).max())
        return (CEILING_FACTOR * longest).astype(np.int64) + CEILING_MARGIN

    def _write(self, batch: CriticBatch, start: int) -> None:
        rows, (p, q) = (start + np.arange(len(batch))) % self.n_rows, self.features.pairs.T
        batch.fill(self.features, rows, self.readings, self.bases, self.drifts)
        events = min(MOST_TAU, TAU_OF_A_STAY * batch.stay)
        # The loss feature gets τ = 0. As it is 0 in every state, its instrument is then 0 too, and
        # its weight is not fitted.
        tau = (events * batch.estimates.mean_step * self.is_fitted).astype(np.float32)
        for part in np.array_split(rows, len(rows) // CHUNK + 1):
            z = self.bases[part]
            self.instruments[part] = z.take(p, 1) * z.take(q, 1) - tau * self.drifts[part]

    def _add(self, batch: CriticBatch) -> None:
        self.batches.append(batch)
        self.rows_written += len(batch)
        for place in range(self._batches_written, len(self.batches)):
            start = self.rows_written - sum(map(len, self.batches[place:]))
            self._write(self.batches[place], start)
        while sum(map(len, self.batches[1:])) >= self.n_rows:
            del self.batches[0]
        self._batches_written = len(self.batches)

    def update(self, batch: CriticBatch, input_rates: Reals) -> dict[str, float]:
        """Replace the oldest rows by a batch, take one step, and return metrics from before it."""
        self._add(batch)
        readings, drifts = self.readings[: self.rows_written], self.drifts[: self.rows_written]
        cost, phase = readings[:, COST], np.unique(readings[:, PHASE], return_inverse=True)[1]
        time = 1 / readings[:, TOTAL_RATE]
        topology, seen = self.features.topology, batch.estimates
        spared = seen.busy_time @ topology.waiting_cost[topology.activity_queue] / seen.time
        weight = time / (cost + spared + (topology.cost_while_waiting.mean() or 1))
        weight /= weight.sum()

        def moments(errors: Reals) -> Reals:
            """E[instruments · δ], given c + LV."""
            delta = (weight * centred(errors, weight, phase)).astype(np.float32)
            return np.asarray(delta @ self.instruments[: self.rows_written])

        def root_mean_square(errors: Reals) -> float:
            return float(np.sqrt(weight @ centred(errors, weight, phase) ** 2))

        errors = cost + drifts @ self.weights.astype(np.float32)
        # The first fit begins by solving the same equation along `shape` alone.
        if self.fits == 0 and (slope := -moments(drifts @ self.shape) @ self.shape) > 0:
            along = float(moments(errors) @ self.shape / slope)
            self.weights = self.weights + max(along, 0) * self.shape
            errors = cost + drifts @ self.weights.astype(np.float32)
        ridge = max(0.1 * (len(self.features) / len(cost)) ** 2, 1e-3)  # on the change in w
        solver = RidgeSolver(self.features, self.seen, input_rates, BROAD_STATES)
        change = solver.solve(lambda w: -moments(drifts @ w), moments(errors), ridge, SOLVER_STEPS)
        # The equations can be nearly singular, and their solution then fits far worse than before.
        step, effect = STEP if self.fits else 1.0, drifts @ change.astype(np.float32)
        td_error = root_mean_square(errors)
        for _ in range(HALVINGS):
            if root_mean_square(errors + step * effect) <= MOST_GROWTH * td_error:
                break
            step /= 2
        self.weights = self.weights + step * change
        self.fits += 1
        return {
            "average_cost": float(np.average(errors, weights=time)) + topology.wages,
            "td_error": td_error,
        }

    def state(self) -> dict[str, Any]:
        """What a checkpoint keeps."""
        numbers = {key: getattr(self, key) for key in ("weights", "fits", "rows_written")}
        return numbers | {"batches": [batch.state() for batch in self.batches]}

    def load_state(self, state: dict[str, Any]) -> None:
        """Restore it. The next update computes the rows again."""
        self.weights, self.fits, topology = state["weights"], state["fits"], self.features.topology
        self.batches = [CriticBatch.from_state(topology, own) for own in state["batches"]]
        self.rows_written, self._batches_written = state["rows_written"], 0
