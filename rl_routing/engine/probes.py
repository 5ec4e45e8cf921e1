"""Probes: states sampled at random gaps, each once the servers have placed their units."""

from rl_routing.engine.compiler import inlined
from rl_routing.engine.episode_state import Episode, Probes
from rl_routing.engine.memory import shifted
from rl_routing.engine.topology_arrays import TopologyArrays
from rl_routing.engine.variates import uniform_at


@inlined
def take_probe(ep: Episode, net: TopologyArrays, probes: Probes, follows_jobs: bool) -> None:
    """Add the state to the probes, as a row that starts with the jobs, a 0, and the units."""
    width = probes.width[0]
    row = shifted(probes.rows, probes.taken[0] * width)
    for column in range(width):
        row[column] = ep.x[column] if follows_jobs or column < net.n_buffers else 0
    if not follows_jobs:
        for server in range(net.n_servers):
            row[net.n_buffers + 1 + ep.serving[server]] = 1  # a last column takes the idle ones
    probes.taken[0] += 1
    # Even gaps would see only every other state of a queue, whose length alternates in parity.
    gaps = 2 * probes.mean_gap[0] - 1
    probes.due[0] = ep.events[0] + 1 + int(gaps * uniform_at(probes.generator, ep.events[0]))
