import copy
import pickle
from functools import cache

import numpy as np
import pytest

from rl_routing import fixed_policy, load_network, load_policy, simulate
from rl_routing.policies.shield import shielded
from rl_routing.support import catalogue
from tests.helpers import ROOT, SMALL, trained
from tests.processes import in_another_process

FORMAT_1 = ROOT / "tests" / "format1"
NAMES = catalogue.names("algorithm")


@cache
def policies(name):
    """The network, and the algorithm's policies on it: as they are, shielded, and exploring."""
    network = load_network("criss_cross" if name == "optimal" else "bridge")
    if name in SMALL:
        iterations = int(name in ("ppo", "pathwise"))  # before, they have no network
        trainer, stored = trained(name, network, iterations, device="cpu"), FORMAT_1 / name
        found = [load_policy(stored) if stored.exists() else trainer.policy()]
        found.append(trainer.learner.exploring_policy())
    else:
        found = [fixed_policy(network, name)]
    return network, [*found, shielded(found[0], network, 3)]


def moves(network, policy):
    return simulate(network, policy, 100).moves.tolist()


@pytest.mark.parametrize("name", NAMES)
def test_a_copy_decides_alike(name):
    network, originals = policies(name)
    states = np.random.default_rng(0).poisson(0.7, (50, network.topology.n_buffers))
    for policy in originals:
        expected = moves(network, policy)  # first, so that a table has been filled
        for twin in (copy.deepcopy(policy), pickle.loads(pickle.dumps(policy))):
            assert moves(network, twin) == expected
            assert np.array_equal(twin(states), policy(states))


def test_every_policy_decides_alike_in_another_process():
    cases = [(network, policy) for network, found in map(policies, NAMES) for policy in found]
    code = """
from rl_routing import simulate
result = [simulate(network, policy, 100).moves.tolist() for network, policy in given]
"""
    assert in_another_process(code, cases) == [moves(*case) for case in cases]
