"""The memory in which the loop writes *probes*: states that it samples as it runs."""

import numpy as np

from rl_routing.engine.episode_state import Episode, Probes
from rl_routing.engine.memory import PackedRows
from rl_routing.support.arrays import Integers

MOST_ENTRIES = 2**20  # of all the probes that are held at one time
LEAST_PROBES = 4  # that one episode can hold


class ProbeBuffer:
    """Room for probes of `width` integers. An episode takes one about every `mean_gap` events."""

    def __init__(self, episodes: Episode, width: int, mean_gap: int) -> None:
        count = len(episodes.events)
        most = max(MOST_ENTRIES // (width * count), LEAST_PROBES)
        self._packed, self._width = PackedRows(Probes, count, {"rows": most * width}), width
        self.addresses, probes = self._packed.addresses, self._packed.fields
        probes.width[:], probes.most[:], probes.mean_gap[:] = width, most, mean_gap
        probes.generator[:] = ~episodes.decision_generator
        probes.due[:] = episodes.events + mean_gap // 2

    @property
    def is_full(self) -> bool:
        """Whether any episode has no room for another probe."""
        return bool((self._packed.fields.taken >= self._packed.fields.most).any())

    def take(self) -> tuple[Integers, Integers]:
        """The probes since the last call, [n, width], and the episode of each."""
        probes, width = self._packed.fields, self._width
        rows = [own[: taken * width] for own, taken in zip(probes.rows, probes.taken[:, 0])]
        episodes = np.arange(len(rows)).repeat(probes.taken[:, 0])
        probes.taken[:] = 0
        return np.concatenate(rows).reshape(-1, width), episodes
