import numpy as np
import pytest
import torch

from rl_routing import evaluate, load_network
from rl_routing.learners.ppo.learner import clipped_cost
from rl_routing.learners.ppo.networks import PolicyNetwork
from tests.helpers import trained


@pytest.mark.parametrize(
    ("ratio", "excess", "expected"), [(2, -1, -1.2), (2, 1, 2), (0.5, 1, 0.8), (0.5, -1, -0.5)]
)
def test_clipping_limits_gains_but_not_losses(ratio, excess, expected):
    log_ratio = torch.tensor([[np.log(ratio)]])
    assert clipped_cost(log_ratio, 0 * log_ratio, torch.tensor([[excess]]), 0.2) == pytest.approx(
        expected
    )


def test_untrained_it_routes_evenly_and_serves_in_proportion():
    network = PolicyNetwork(load_network("bridge").topology, 8)
    found = network(torch.tensor([[1.0, 3, 0, 9000, 0, 0, 2]])).exp()[0].tolist()
    assert found == pytest.approx([1 / 3, 1 / 3, 1 / 3, 0.25, 0.75, 0, 1, 0, 0, 1], abs=1e-5)


def test_it_comes_within_one_percent_on_the_criss_cross():
    policy = trained(
        "ppo", "criss_cross", 20, settings={"events_per_iteration": 200_000, "steps": 40}
    ).policy()
    # 2.829 is the optimum, from Dai and Gluzman (arXiv 2008.01644).
    assert evaluate("criss_cross", policy, 6e6).mean_jobs < 1.01 * 2.829
