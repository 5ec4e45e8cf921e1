"""The critic V = w·φ, by least-squares temporal differences on the newest probes.

It asks for E[(φ − τ·Lφ) · δ] = 0, with states weighted by time / (1 + cost). With τ = 0 that is
LSTD(0); τ leans it towards small errors δ, which are the noise of the actor's gradient.
"""

from typing import Any

import numpy as np
from scipy import sparse

from rl_routing.learners.common.actor_critic.drift import COST, PHASE, TOTAL_RATE
from rl_routing.learners.common.actor_critic.features import Features
from rl_routing.learners.common.actor_critic.replay import Batch, centred
from rl_routing.learners.common.actor_critic.ridge_solver import Broad, Scaling
from rl_routing.support.arrays import Integers, Reals

BATCHES = 5  # that fill the rows
LEANING, LEANING_OF_A_STAY = 25, 0.1  # τ: so many events, or this share of a job's stay if less
STEP = 0.5
MOST_RISE, HALVINGS = 1.25, 8  # a step is halved while it would multiply the TD error by more
BROAD = Broad(share=0.01, least=1)
SOLVER_STEPS = 22
CHUNK = 64  # rows
CEILING_FACTOR, CEILING_MARGIN = 1.25, 3  # over the longest queue seen, which may so grow
EPISODE_GROUPS = 16
RUNAWAY = 1.5  # times the median episode's largest backlog


class Critic:
    def __init__(self, features: Features, shape: Reals) -> None:
        """It starts as a multiple of `shape`, and stays so in the states that it never sees."""
        self.features, self.weights, self.fits = features, features.fees(), 0
        self.shape = (shape * (features.fees() == 0)).astype(np.float32)
        self.n_rows = int(max(min(max(10 * len(features), 4000), 9000), 1.25 * len(features)))
        # The rows are a ring. They are too large to save, so a loaded critic computes them again.
        self.bases: Any = np.zeros((self.n_rows, features.size), np.float32)
        self.drifts: Any = np.zeros((self.n_rows, len(features)), np.float32)
        self.instruments = np.zeros_like(self.drifts)
        self.readings = np.zeros((self.n_rows, 3))
        self.batches: list[Batch] = []
        self.rows_written, self._batches_written = 0, 0

    @property
    def batch_size(self) -> int:
        return self.n_rows // BATCHES

    @property
    def seen(self) -> Reals:
        """z of the rows in use."""
        return self.bases[: self.rows_written]

    def _states(self) -> Any:
        return sparse.vstack([batch.states for batch in self.batches], format="csr")

    def states(self) -> Integers | None:
        """Of its rows, as the start of a rule's x."""
        width = self.features.topology.n_columns + 1
        return self._states()[:, :width].toarray() if self.batches else None

    def ceilings(self) -> Integers:
        """The ceilings of each queue, and then of all jobs.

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

    def _write(self, batch: Batch, start: int) -> None:
        rows, (p, q) = (start + np.arange(len(batch))) % self.n_rows, self.features.pairs.T
        batch.fill(self.features, rows, self.readings, self.bases, self.drifts)
        is_free = self.features.fees() == 0  # a loss cost is given, and must not be fitted
        events = min(LEANING, LEANING_OF_A_STAY * batch.stay)
        leaning = (events * batch.estimates.mean_step * is_free).astype(np.float32)
        for part in np.array_split(rows, len(rows) // CHUNK + 1):
            z = self.bases[part]
            self.instruments[part] = z.take(p, 1) * z.take(q, 1) - leaning * self.drifts[part]

    def _add(self, batch: Batch) -> None:
        self.batches.append(batch)
        self.rows_written += len(batch)
        for place in range(self._batches_written, len(self.batches)):
            self._write(
                self.batches[place], self.rows_written - sum(map(len, self.batches[place:]))
            )
        while sum(map(len, self.batches[1:])) >= self.n_rows:
            del self.batches[0]
        self._batches_written = len(self.batches)

    def update(self, batch: Batch, flows: Reals) -> dict[str, float]:
        self._add(batch)
        used = slice(self.rows_written)
        readings, drifts, instruments = (
            self.readings[used],
            self.drifts[used],
            self.instruments[used],
        )
        cost, phase = readings[:, COST], np.unique(readings[:, PHASE], return_inverse=True)[1]
        time = 1 / readings[:, TOTAL_RATE]
        weight = time / (cost + (self.features.topology.buffer_cost.mean() or 1))
        weight /= weight.sum()

        def projected(errors: Reals) -> Reals:
            return np.asarray(
                (weight * centred(errors, weight, phase)).astype(np.float32) @ instruments
            )

        def spread(errors: Reals) -> float:
            return float(np.sqrt(weight @ centred(errors, weight, phase) ** 2))

        errors = cost + drifts @ self.weights.astype(np.float32)
        if self.fits == 0 and (pull := -projected(drifts @ self.shape) @ self.shape) > 0:
            self.weights = self.weights + max(projected(errors) @ self.shape / pull, 0) * self.shape
            errors = cost + drifts @ self.weights.astype(np.float32)
        ridge = max(0.1 * (len(self.features) / len(cost)) ** 2, 1e-3)
        scaling = Scaling(self.features, self.seen, flows, BROAD)
        change = scaling.solve(
            lambda w: -projected(drifts @ w), projected(errors), ridge, SOLVER_STEPS
        )
        # The equations can be nearly singular, and their solution then fits far worse than before.
        step, effect = STEP if self.fits else 1.0, drifts @ change.astype(np.float32)
        for _ in range(HALVINGS):
            if spread(errors + step * effect) <= MOST_RISE * spread(errors):
                break
            step /= 2
        self.weights = self.weights + step * change
        self.fits += 1
        return {
            "average_cost": float(np.average(errors, weights=time)),
            "td_error": spread(errors),
        }

    def state(self) -> dict[str, Any]:
        numbers = {key: getattr(self, key) for key in ("weights", "fits", "rows_written")}
        return numbers | {"batches": [batch.state() for batch in self.batches]}

    def load_state(self, state: dict[str, Any]) -> None:
        self.weights, self.fits = state["weights"], state["fits"]
        self.batches = [Batch.from_state(self.features.topology, own) for own in state["batches"]]
        self.rows_written, self._batches_written = state["rows_written"], 0
