"""The simulator's back ends, and the choice among them."""

import numpy as np

from rl_routing.engine import Rule
from rl_routing.network.model import Network
from rl_routing.simulation.backends.compiled import CompiledSimulator
from rl_routing.simulation.backends.counts import CountsSimulator
from rl_routing.simulation.backends.jobs import JobsSimulator


def backend_for(network: Network, follows_jobs: bool = False) -> type[CompiledSimulator]:
    """The fastest back end for a network. `follows_jobs` is for a rule that reads single jobs."""
    can_count = network.mechanisms <= CountsSimulator.supports and network.topology.is_classic
    return CountsSimulator if can_count and not follows_jobs else JobsSimulator


def simulator_for(
    rule: Rule, network: Network, count: int, seed: np.random.SeedSequence, threads: int = 1
) -> CompiledSimulator:
    """The smallest and fastest simulator that can run a rule."""
    return backend_for(network, rule.follows_jobs)(network, count, seed, threads, rule.has_cache)
