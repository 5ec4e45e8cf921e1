"""The back end `counts`, which keeps only the length of each queue. It is the faster one."""

from typing import Any

import numpy as np

from rl_routing.engine import counts, loop
from rl_routing.network.model.mechanisms import Mechanism
from rl_routing.simulation.backends.compiled import SAVED_FIELDS, CompiledSimulator
from rl_routing.simulation.simulator import State, require_shapes
from rl_routing.simulation.totals import StreamTotals
from rl_routing.support.arrays import Integers

WORK_FIELDS = ("work", "next_work", "work_drawn")
SAVED = (*SAVED_FIELDS, *WORK_FIELDS, "x", "serving", "due")


class CountsSimulator(CompiledSimulator):
    """The simulator for routes through single preemptive servers, with Poisson arrivals."""

    supports = frozenset({Mechanism.GENERAL_SERVICE, Mechanism.WAITING_COSTS})
    follows_jobs = False
    _kernel = staticmethod(loop.run_counts)

    def _sizes(self) -> dict[str, int]:
        return super()._sizes() | dict.fromkeys(WORK_FIELDS, self.topology.n_buffers + 1)

    def _start(self, which: Integers, jobs: Integers, is_new: bool) -> None:
        counts.start_episodes(
            self._net.address, self._dynamics.address, self._addresses[which], jobs
        )

    def _flows(self) -> dict[str, Any]:
        episodes = self._episodes
        work_left, moves = episodes.work.copy(), episodes.move_count.copy()
        np.put_along_axis(work_left, episodes.serving, episodes.due - episodes.now, axis=1)
        none = np.broadcast_to(np.int64(0), (self.count, self.topology.n_buffers))
        return {
            "busy_time": self.time_unit * (episodes.work_drawn - work_left)[:, :-1],
            "moves": moves,
            "lost": none,
            "abandoned": none,
            "routed": moves,  # each queue has one junction, with one option
        }

    def stream_totals(self) -> StreamTotals:
        """The sums over each stream's queues."""
        topology, totals = self.topology, self.totals()

        def by_stream(values: Any, streams: Integers) -> Any:
            sums = np.zeros((topology.n_streams, self.count), dtype=values.dtype)
            np.add.at(sums, streams, values.T)
            return sums.T

        streams = topology.route_stream[topology.buffer_route]
        arrivals = by_stream(totals.moves[:, : topology.n_routes], topology.route_stream)
        return StreamTotals(
            job_time=by_stream(totals.job_time, streams),
            busy_time=by_stream(totals.busy_time, streams),
            arrivals=arrivals,
            entered=arrivals,
            lost=np.zeros_like(arrivals),
            left=arrivals - by_stream(self.states, streams),
        )

    def job_log_size(self, most_jobs: int) -> tuple[int, int]:
        """Every route and job, since only the log knows when a job arrived."""
        return self.topology.n_routes, most_jobs

    @property
    def probe_width(self) -> int:
        """Room for the jobs, the outside, the units, and a last column for idle servers."""
        return 2 * self.topology.n_buffers + 2

    def state(self) -> dict[str, np.ndarray]:
        """Copies of the episodes' saved fields."""
        return {name: getattr(self._episodes, name).copy() for name in SAVED}

    def load_state(self, saved: State) -> None:
        """Set the saved fields, and derive the private ones."""
        topology = self.topology
        require_shapes(saved, {name: getattr(self._episodes, name).shape for name in SAVED})
        # The loop indexes with these, and checks nothing.
        most = {"x": np.inf, "serving": topology.n_buffers, "next_stream": topology.n_streams - 1}
        for name, limit in most.items():
            if not ((saved[name] >= 0) & (saved[name] <= limit)).all():
                raise ValueError(f"the episodes' '{name}' is out of range")
        for name in SAVED:
            getattr(self._episodes, name)[:] = saved[name]
        counts.rebuild_episodes(self._net.address, self._dynamics.address, self._addresses)
