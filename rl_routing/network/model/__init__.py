"""Queues, pools, activities and junctions, and their rates."""

from rl_routing.network.model.network import Network
from rl_routing.network.model.topology import Topology

__all__ = ["Network", "Topology"]
