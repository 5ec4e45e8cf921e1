"""Runs episodes, and hands on the states that the loop noted on the way."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rl_routing.engine.episode_state import PROBES, Probes
from rl_routing.engine.memory import PackedRows
from rl_routing.simulation.controller import Controller
from rl_routing.simulation.episodes import Episodes
from rl_routing.support.arrays import Flags, Integers

ENTRIES = 2**20  # of the rows that are held at one time
LEAST_ROWS = 4  # an episode


class Prober:
    """`take` is given rows, and the episode of each. The episodes' own paths do not change."""

    def __init__(
        self,
        episodes: Episodes,
        controller: Controller,
        mean_gap: int,
        take: Callable[[Integers, Integers], None],
    ) -> None:
        self.episodes, self.controller, self.take = episodes, controller, take
        self.width = (
            episodes.columns.width if episodes.jobs else 2 * episodes.topology.n_buffers + 2
        )
        self.most = max(ENTRIES // (self.width * episodes.count), LEAST_ROWS)
        self._probes = PackedRows(Probes, episodes.count, {"rows": self.most * self.width})
        own = self._probes.fields
        own.width[:], own.most[:], own.mean_gap[:] = self.width, self.most, mean_gap
        own.generator[:] = ~episodes.state.decision_generator
        own.due[:] = episodes.state.events + mean_gap // 2

    def run(self, **limits: Any) -> Flags:
        """As `Episodes.run`. Call `hand_on` after the last."""
        self.episodes.addresses[:, PROBES] = self._probes.addresses
        try:
            while True:
                is_full = self.episodes.run(self.controller, **limits)
                if (self._probes.fields.taken < self.most).all():
                    return is_full
                self.hand_on()
        finally:
            self.episodes.addresses[:, PROBES] = 0

    def hand_on(self) -> None:
        own, episodes = self._probes.fields, np.arange(self.episodes.count)
        rows = [rows[: count * self.width] for rows, count in zip(own.rows, own.taken[:, 0])]
        if own.taken.any():
            self.take(
                np.concatenate(rows).reshape(-1, self.width), episodes.repeat(own.taken[:, 0])
            )
        own.taken[:] = 0
