"""The compiled state against the simulator. test_control_variate.py checks the jumps' rates."""

import numpy as np
import pytest

from rl_routing import NotApplicableError, fixed_policy, load_network, simulate
from rl_routing.engine import Packed, compiled, row_layout_of
from rl_routing.markov import paths
from rl_routing.markov.clocks import clocks_of
from rl_routing.markov.state import empty_state, make_jump, release_unit, undo
from rl_routing.network.model.mechanisms import IN_GENERATOR
from tests.helpers import single_server
from tests.solver.small_networks import random_network
from tests.test_mechanisms import NETWORKS


@compiled
def replay_with_trials(state, path, rows):
    """Note x during each step, after every jump that could come next was tried and undone."""
    clocks = state.clocks
    paths.start(state, path)
    for step in range(path.n_steps):
        state.n_logged[0] = 0
        for clock in range(clocks.size):
            for jump in range(clocks.first_jump[clock], clocks.stop_jump[clock]):
                release_unit(state, clocks.activity[clock])
                make_jump(state, jump)
                undo(state, 0)
        for column in range(rows.shape[1]):
            rows[step, column] = state.x[column]
        paths.move_job(state, path, step)
        paths.update_columns(state, path, step + 1)


@pytest.mark.parametrize("source", [None, *sorted(IN_GENERATOR, key=str), 5, 15], ids=str)
def test_a_replayed_path_has_the_simulators_states_whatever_is_tried_on_the_way(source):
    network = load_network(random_network(source) if isinstance(source, int) else NETWORKS[source])
    policy, layout = fixed_policy(network, "rules"), row_layout_of(network.topology)
    sample, rows = simulate(network, policy, 500), np.zeros((500, layout.width), dtype=np.int64)
    no_idling = np.zeros(network.topology.n_servers, dtype=bool)
    state = Packed(empty_state(network, policy.controller(), no_idling, no_idling))
    path = Packed(next(paths.paths_of(sample)))
    replay_with_trials(state.reference, path.reference, rows)
    states, topology = sample.states(), network.topology
    assert np.array_equal(layout.states(rows), states)
    assert np.array_equal(rows[:, layout.held :], layout.rows(states)[:, layout.held :])
    in_service = np.eye(topology.n_buffers)[topology.activity_queue]
    in_service = rows[:, layout.units :][:, : topology.n_activities] @ in_service
    assert np.array_equal(rows[:, layout.waiting : layout.held], topology.jobs(states) - in_service)


def test_times_that_are_not_exponential_have_no_clocks():
    with pytest.raises(NotApplicableError, match="exponential service"):
        clocks_of(single_server(0.5, scv=2))
