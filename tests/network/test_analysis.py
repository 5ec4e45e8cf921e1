import itertools

import numpy as np
import pytest

from rl_routing import load_network
from rl_routing.network.analysis.capacity import capacity
from rl_routing.network.analysis.cuts import delta_g, minimal_cuts
from rl_routing.network.analysis.product_form import bernoulli_system_time, best_split
from rl_routing.network.analysis.summary import analyse
from tests.helpers import random_description, scaled


def test_the_bridges_state_is_the_papers():
    topology = load_network("bridge").topology
    assert topology.buffer_server.tolist() == [0, 0, 1, 2, 3, 4, 4]
    assert topology.buffer_route.tolist() == [0, 1, 0, 1, 2, 1, 2]
    assert topology.merged_buffer.tolist() == [0, 1, 2, 3, 4, 5, 5]
    assert sorted(minimal_cuts(topology)) == [[0, 3], [0, 4], [1, 2, 3], [1, 4]]


def test_the_bridges_constants():
    found = analyse(load_network("bridge"))
    assert (found["capacity"], found["m"], found["delta_g"]) == pytest.approx((0.3, 1.5, 0))
    assert found["beta_max"] == pytest.approx(1.5**0.5)
    assert found["limiting_servers"] == ["s1", "s2", "s4", "s5"]
    assert found["bernoulli_split"] == pytest.approx([0.2987, 0.1955, 0.5058], abs=1e-4)
    assert found["bernoulli_system_time"] == pytest.approx(40.102, abs=1e-3)  # product form


def test_the_counterexamples_constants():
    found = analyse(load_network("counterexample"))
    assert (found["capacity"], found["delta_g"]) == pytest.approx((0.2, 1))
    assert found["beta_max"] == pytest.approx((0.2 / 0.19) ** (1 / 3))
    assert found["limiting_servers"] == ["s1", "s5"]


def test_capacity_is_not_the_minimum_cut():
    routes = [["a", "b"], ["b", "c"], ["a", "c"]]
    network = load_network(
        {"arrival_rate": 1, "servers": dict.fromkeys("abc", 1), "routes": routes}
    )
    assert capacity(network).rate == pytest.approx(1.5)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_load_has_no_unit(factor):
    assert capacity(scaled(load_network("grid"), factor)).load == pytest.approx(0.7)


@pytest.mark.parametrize("load", [0.2, 0.7, 0.999])
def test_the_best_split_of_parallel_servers_follows_the_square_root_rule(load):
    rates = np.array([4.0, 2.0, 1.0, 0.05])
    servers = {"servers": dict(enumerate(rates)), "routes": [[n] for n in range(4)]}
    network = load_network({"arrival_rate": load * rates.sum(), **servers})
    for used in range(4, 0, -1):
        fast = rates[:used]
        flows = fast - np.sqrt(fast) * (fast.sum() - network.arrival_rate) / np.sqrt(fast).sum()
        if flows.min() >= 0:
            break
    expected = np.pad(flows, (0, 4 - used)) / network.arrival_rate
    assert best_split(network) == pytest.approx(expected, abs=1e-5)
    assert bernoulli_system_time(network, np.array([0, 0, 0, 1.0])) == np.inf


@pytest.mark.parametrize("seed", range(10))
def test_cuts_match_a_search_of_all_subsets(seed):
    topology = load_network(random_description(seed)).topology
    subsets = itertools.chain(
        *(itertools.combinations(range(topology.n_servers), n) for n in range(7))
    )
    cuts = [
        set(s) for s in subsets if all(set(s) & set(route.servers) for route in topology.routes)
    ]
    expected = [sorted(cut) for cut in cuts if not any(other < cut for other in cuts)]
    assert sorted(minimal_cuts(topology)) == sorted(expected)


def test_too_many_cuts_give_the_stricter_constant():
    routes = [[2 * n, 2 * n + 1] for n in range(128)]
    network = load_network(
        {"arrival_rate": 1, "servers": dict.fromkeys(range(256), 1), "routes": routes}
    )
    assert minimal_cuts(network.topology) is None
    assert delta_g(network) == 1
