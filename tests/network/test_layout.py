"""The columns of a state, and the numbers of events."""

import numpy as np
import pytest

from rl_routing import load_network, simulate
from rl_routing.engine.row_layout import row_layout_of
from rl_routing.network.model.events import EventKind
from tests.helpers import random_queues


def test_a_state_has_jobs_then_units_then_factors():
    layout = load_network("call_centre").topology.layout
    assert [(block.start, block.size) for block in layout.blocks] == [(0, 3), (3, 5), (8, 3)]
    assert layout.bounds[3:8].tolist() == [10, 10, 8, 8, 8]
    assert layout.is_count.tolist() == [True] * 8 + [False] * 3
    assert [block.size for block in load_network("bridge").topology.layout.blocks] == [7, 0, 0]


@pytest.mark.parametrize("seed", range(4))
def test_each_clock_rings_at_its_rate_times_its_multiplier(seed):
    network = load_network(random_queues(seed, markov=True))
    events, columns = network.topology.events, row_layout_of(network.topology)
    sample = simulate(network, "rules", 20_000, seed)
    rows = np.column_stack([columns.rows(sample.states()), np.ones(sample.events)])
    moves = sample.moves[0]
    assert EventKind.NONE not in events.kind[moves]
    for clock in events.clocks:
        rung = (events.kind[moves] == events.kind[clock]) & (
            events.owner[moves] == events.owner[clock]
        )
        exposure = sample.durations[0] @ rows[:, columns.multipliers[clock]]
        expected = network.event_rates[clock] * exposure
        assert abs(rung.sum() - expected) <= 4 * expected**0.5
