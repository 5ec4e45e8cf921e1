"""The fluid policy, against the fluid model's known solutions and published costs."""

import numpy as np
import pytest

from benchmarks.optima import criss_cross
from rl_routing import NotApplicableError, evaluate, fixed_policy, load_network
from rl_routing.policies.fluid.program import DrainingProgram
from tests.helpers import scaled, single_server


def test_one_queue_drains_at_its_spare_rate():
    # V = x² / (2 (μ − λ)), with time in mean gaps between arrivals.
    (slope,) = DrainingProgram(single_server(0.8)).cut(np.array([7.0]))
    assert slope**2 == pytest.approx(1 / (2 * 0.25), rel=0.01)


def test_a_draw_sends_its_share_back():
    queues = {"q": {"served_by": "s", "next": {"q": 0.5}}}
    streams = {"a": {"enters": "q", "arrival_rate": 1}}
    network = load_network({"servers": {"s": 3}, "queues": queues, "streams": streams})
    assert DrainingProgram(network).cut(np.ones(1)) ** 2 == pytest.approx(1, rel=0.01)


def test_at_one_server_it_is_the_c_mu_rule_in_any_unit_of_time():
    streams = {
        name: {"arrival_rate": 0.3, "holding_cost": cost, "routes": [["s"]]}
        for name, cost in {"cheap": 1, "dear": 2}.items()
    }
    network = load_network({"servers": {"s": 1}, "streams": streams})
    for own in (network, scaled(network, 50)):
        served = fixed_policy(own, "fluid", states=16)([[1, 1], [9, 1], [900, 100], [1, 0]])[:, 2:]
        assert served.tolist() == [[0, 1], [0, 1], [0, 1], [1, 0]]


# Dai and Gluzman's figures (arXiv 2008.01644), which they credit to Bertsimas and others.
@pytest.mark.parametrize(
    ("network", "published"), [(criss_cross(0.6, 1), 2.965), ("six_class", 15.422)]
)
def test_it_costs_no_more_than_published(network, published):
    result = evaluate(network, "fluid", 400_000, episodes=8, control_variate=False)
    assert result.cost - result.cost_ci95 < published < 1.2 * result.cost


@pytest.mark.parametrize(("name", "cause"), [("grid", "at most 100"), ("two_pools", "patience")])
def test_what_it_cannot_model_is_refused(name, cause):
    with pytest.raises(NotApplicableError, match=cause):
        fixed_policy(name, "fluid")
