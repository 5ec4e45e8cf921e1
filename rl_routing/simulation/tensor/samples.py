"""From rollouts on the device to a `Sample` on the host."""

from collections.abc import Callable
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from rl_routing.engine import row_layout_of
from rl_routing.engine.widths import TRACE_TYPE
from rl_routing.network.model import Topology
from rl_routing.simulation.replay import unit_changes
from rl_routing.simulation.sample import Sample
from rl_routing.simulation.tensor.rollout import Rollout
from rl_routing.simulation.totals import Totals
from rl_routing.support.arrays import Reals


class SampleBuilder:
    """Consecutive rollouts, of which it keeps only what a sample holds."""

    def __init__(self, topology: Topology, first_states: Any) -> None:
        self.topology, self.first_states = topology, first_states
        self._totals: list[Totals] = []
        self._parts: list[dict[str, np.ndarray]] = []

    def add(self, rollout: Rollout) -> None:
        """Append a rollout that has recorded its `serving`."""
        assert rollout.serving is not None
        self._totals = [reduce(add, self._totals, rollout.totals)]
        tensors = {"moves": rollout.moves, "stays": rollout.stays.T}
        tensors["serving"] = rollout.serving.permute(2, 0, 1).int().contiguous()
        if not self.topology.is_classic:
            tensors |= {"taken": rollout.options.T, "joined": rollout.targets.T}
        arrays = {name: tensor.cpu().numpy() for name, tensor in tensors.items()}
        self._parts.append(arrays | {"restarts": rollout.restarts})

    def _joined(self, name: str, dtype: Any) -> Any:
        joined = np.concatenate([part[name] for part in self._parts], axis=1, dtype=dtype)
        return np.ascontiguousarray(joined)

    def sample(
        self, time_unit: float, shield_level: int, may_idle: bool, policy: Callable[[Any], Reals]
    ) -> Sample:
        """The sample, in the form that the compiled back ends give on this network."""
        topology = self.topology
        changes = [np.zeros((0, 3), dtype=np.int64)] * len(self.first_states)
        if topology.is_classic:
            own = {"moves": self._joined("moves", TRACE_TYPE)}
            own["in_service"] = self._joined("serving", TRACE_TYPE)
        else:
            own = {name: self._joined(name, np.int64) for name in ("moves", "taken", "joined")}
            own["taken"][own["taken"] == len(topology.option_queue)] = -1
            idle, units_at = topology.n_activities, row_layout_of(topology).units
            changes = [unit_changes(e, idle, units_at) for e in self._joined("serving", np.int32)]
        return Sample(
            topology=topology,
            first_states=self.first_states,
            durations=time_unit * self._joined("stays", float),
            restarts=self._joined("restarts", bool),
            totals=self._totals[0],
            shield_level=shield_level,
            may_idle=may_idle,
            policy=policy,
            changes=np.concatenate(changes),
            change_start=np.cumsum([0, *map(len, changes)]),
            **own,
        )
