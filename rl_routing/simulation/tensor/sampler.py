"""Training episodes on the tensor simulator."""

from collections.abc import Callable

import numpy as np
from torch import nn

from rl_routing.network.model import Network
from rl_routing.simulation.recorder import event_bytes
from rl_routing.simulation.sample import Sample
from rl_routing.simulation.sampler import SAMPLE_BYTES
from rl_routing.simulation.tensor.simulator import TensorSimulator


class TensorSampler:
    """A learner's source of samples, as `Sampler` is, for a policy that is a module."""

    def __init__(
        self, network: Network, episodes: int, seed: np.random.SeedSequence, device: str
    ) -> None:
        self.simulator = TensorSimulator(network, episodes, device, seed)
        self.state, self.load_state = self.simulator.state, self.simulator.load_state
        # Until a sample is complete, it holds a number for each server and event.
        topology = network.topology
        self.most_events = SAMPLE_BYTES // max(event_bytes(topology), 4 * topology.n_servers)

    def draw(
        self,
        module: nn.Module,
        events: int,
        restart_at: int,
        out_of_time: Callable[[], bool] | None = None,
    ) -> Sample:
        """A sample of at most `events` events, but of at least one in each episode."""
        steps = max(min(events, self.most_events) // self.simulator.count, 1)
        return self.simulator.record(module, steps, restart_at, out_of_time)
